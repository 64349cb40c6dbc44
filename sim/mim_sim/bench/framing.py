"""Where a frame's request and status travel: on tuser and tid, or in band."""

from dataclasses import dataclass

from .bundle import Bundle

_WORD_BYTES = 4


@dataclass(frozen=True, slots=True)
class Packet:
    """One frame as it crosses a port, up to tlast. `data` has the bytes that tkeep keeps, or whole
    beats; `user` is tuser and `tag` is tid, or 0 where the core has none. `side` is what goes with
    it on the side stream: a soft buffer, or an image to load before it. A reply may have `soft`
    values.
    """

    data: bytes
    user: int
    tag: int
    side: bytes = b""
    soft: bytes = b""


@dataclass(frozen=True, slots=True)
class Frame:
    """What a packet means: its values or bits, its request or status, and its tag."""

    data: bytes
    fields: dict[str, int]
    tag: int
    side: bytes = b""
    soft: bytes = b""


def padded(data: bytes, width: int) -> bytes:
    return data + bytes(-len(data) % width)


def record_bytes(bundle: Bundle, word: str) -> int:
    """Of the "request" or the "status" in band: whole words."""
    bits = max(field["offset"] + field["width"] for field in bundle.fields(word).values())
    return _WORD_BYTES * -(-bits // (8 * _WORD_BYTES))


def header_bytes(bundle: Bundle) -> int:
    """In whole beats."""
    size = record_bytes(bundle, "request")
    return size + -size % bundle.input_bytes if bundle.in_band else 0


def pack_request(bundle: Bundle, frame: Frame) -> Packet:
    data, side = (padded(part, bundle.input_bytes) for part in (frame.data, frame.side))
    if not bundle.in_band:
        return Packet(data, bundle.pack("request", **frame.fields), frame.tag, side)
    header = bundle.pack("request", **frame.fields, tag=frame.tag)
    return Packet(header.to_bytes(header_bytes(bundle), "little") + data, 0, 0, side)


def unpack_request(bundle: Bundle, packet: Packet) -> Frame:
    """A packet that ends within its header has the default request, and no data."""
    if not bundle.in_band:
        return Frame(packet.data, bundle.unpack("request", packet.user), packet.tag, packet.side)
    header, data = packet.data[: header_bytes(bundle)], packet.data[header_bytes(bundle) :]
    fields = bundle.unpack("request", int.from_bytes(header, "little") if data else 0)
    return Frame(data, fields, fields.pop("tag"), packet.side)


def side_outputs(bundle: Bundle, packet: Packet) -> tuple[bool, bool]:
    """Whether its reply has something on the side output, and on the soft output."""
    kept = not bundle.encodes and unpack_request(bundle, packet).fields.get("harq_out", 0)
    return bool(kept), bundle.has("soft_output")


def pack_reply(bundle: Bundle, frame: Frame) -> Packet:
    if bundle.in_band:
        trailer = bundle.pack("status", **frame.fields, tag=frame.tag)
        data = padded(frame.data, bundle.output_bytes) + trailer.to_bytes(
            record_bytes(bundle, "status"), "little"
        )
        user = tag = 0
    else:
        data, user, tag = frame.data, bundle.pack("status", **frame.fields), frame.tag
    data = data if bundle.has_keep else padded(data, bundle.output_bytes)
    return Packet(
        data, user, tag, *(padded(x, bundle.input_bytes) for x in (frame.side, frame.soft))
    )


def unpack_reply(bundle: Bundle, packet: Packet) -> Frame:
    if not bundle.in_band:
        return Frame(
            packet.data, bundle.unpack("status", packet.user), packet.tag, packet.side, packet.soft
        )
    start = (
        max(0, len(packet.data) - record_bytes(bundle, "status"))
        // bundle.output_bytes
        * bundle.output_bytes
    )
    fields = bundle.unpack("status", int.from_bytes(packet.data[start:], "little"))
    return Frame(packet.data[:start], fields, fields.pop("tag"), packet.side, packet.soft)


def reply_bytes(bundle: Bundle, bits: int) -> int:
    return len(pack_reply(bundle, Frame(bytes(-(-bits // 8)), {}, 0)).data)
