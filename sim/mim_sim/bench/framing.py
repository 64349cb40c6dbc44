"""Where a frame's request and status travel: on tuser and tid, or in band."""

from dataclasses import dataclass

from .bundle import Bundle

_RECORD_BYTES = 4


@dataclass(frozen=True, slots=True)
class Packet:
    """One frame as it crosses a port, up to tlast. `data` has the bytes that tkeep keeps, or whole
    beats; `user` is tuser and `tag` is tid, or 0 where the core has none."""

    data: bytes
    user: int
    tag: int


@dataclass(frozen=True, slots=True)
class Frame:
    """What a packet means: its values or bits, its request or status, and its tag."""

    data: bytes
    fields: dict[str, int]
    tag: int


def _padded(data: bytes, width: int) -> bytes:
    return data + bytes(-len(data) % width)


def header_bytes(bundle: Bundle) -> int:
    return _RECORD_BYTES + -_RECORD_BYTES % bundle.input_bytes if bundle.in_band else 0


def pack_request(bundle: Bundle, frame: Frame) -> Packet:
    data = _padded(frame.data, bundle.input_bytes)
    if not bundle.in_band:
        return Packet(data, bundle.pack("request", **frame.fields), frame.tag)
    header = bundle.pack("request", **frame.fields, tag=frame.tag)
    return Packet(header.to_bytes(header_bytes(bundle), "little") + data, 0, 0)


def unpack_request(bundle: Bundle, packet: Packet) -> Frame:
    """A packet that ends within its header has the default request, and no data."""
    if not bundle.in_band:
        return Frame(packet.data, bundle.unpack("request", packet.user), packet.tag)
    data = packet.data[header_bytes(bundle) :]
    header = int.from_bytes(packet.data[:_RECORD_BYTES], "little") if data else 0
    fields = bundle.unpack("request", header)
    return Frame(data, fields, fields.pop("tag"))


def pack_reply(bundle: Bundle, frame: Frame) -> Packet:
    if bundle.in_band:
        trailer = bundle.pack("status", **frame.fields, tag=frame.tag)
        data = _padded(frame.data, bundle.output_bytes) + trailer.to_bytes(_RECORD_BYTES, "little")
        user = tag = 0
    else:
        data, user, tag = frame.data, bundle.pack("status", **frame.fields), frame.tag
    return Packet(data if bundle.has_keep else _padded(data, bundle.output_bytes), user, tag)


def unpack_reply(bundle: Bundle, packet: Packet) -> Frame:
    if not bundle.in_band:
        return Frame(packet.data, bundle.unpack("status", packet.user), packet.tag)
    start = max(0, len(packet.data) - _RECORD_BYTES) // bundle.output_bytes * bundle.output_bytes
    fields = bundle.unpack("status", int.from_bytes(packet.data[start:], "little"))
    return Frame(packet.data[:start], fields, fields.pop("tag"))


def reply_bytes(bundle: Bundle, code: int) -> int:
    bits = bytes(-(-len(bundle.designs[code].code.outputs) // 8))
    return len(pack_reply(bundle, Frame(bits, {}, 0)).data)
