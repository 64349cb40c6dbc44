"""What a user asks of a core with a list of codes, or of an encoder, through any `Exchange`."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from mim_design.arrays import Array
from mim_design.codes.code import Code
from mim_design.errors import CheckFailed, InputError
from mim_design.standards.catalogue import Composite, load_composite
from mim_design.standards.nr.transport import TransportBlock, for_core
from mim_design.standards.wifi.packet import WifiPacket

from ..model.decoded import Decoded
from ..model.decoding import as_sent
from . import encoder_traffic
from .bundle import Bundle
from .framing import Packet, unpack_reply
from .requests import read_bits, read_replies, request

# The model, the Verilog or a board: a reply for each packet.
Exchange = Callable[[list[Packet]], list[Packet]]


def code_in(bundle: Bundle, name: str | None) -> Code | Composite:
    """What --code means for this core."""
    if bundle.family:
        return for_core(name)
    if not isinstance(packet := load_composite(name or ""), WifiPacket):
        return bundle.designs[bundle.code_index(name)].code
    if not bundle.has("rate_matching"):
        raise InputError(f"{packet.name} needs a core that was built with --rate-matching")
    index_of(bundle, packet)
    return packet


def index_of(bundle: Bundle, code: Code | WifiPacket) -> int:
    if isinstance(code, Code):
        return [design.code for design in bundle.designs].index(code)
    for index, design in enumerate(bundle.designs):
        if design.code.same_as(code.code) and design.code.named is None:
            return index
    raise InputError(f"{code.name} needs the code {code.code.name}, which {bundle.path} lacks")


def decode_codewords(
    bundle: Bundle, code: Code, received: Array, exchange: Exchange, **settings: Any
) -> Decoded:
    """From the bytes that the core takes."""
    index = index_of(bundle, code)
    replies = exchange([request(bundle, x, i, index, **settings) for i, x in enumerate(received)])
    decoded = read_replies(bundle, replies, len(code.outputs))
    if not all(reply.side for reply in replies):
        return decoded
    soft = np.array([np.frombuffer(reply.side, np.int8) for reply in replies])
    return replace(decoded, soft=as_sent(code, soft))


def decode_packets(
    bundle: Bundle, code: WifiPacket, received: Array, exchange: Exchange, **settings: Any
) -> tuple[Decoded, list[list[dict[str, int]]]]:
    """From [frames, n] bytes. Second, the status of each frame's codewords."""
    index, count, packets = index_of(bundle, code), len(code.blocks), list[Packet]()
    for parts in zip(*code.split(received), strict=True):
        for block, part in zip(code.blocks, parts, strict=True):
            asked: dict[str, Any] = settings | block.counts
            packets.append(request(bundle, part, len(packets), index, **asked))
    replies = exchange(packets)
    found = [read_replies(bundle, replies[i::count], b.k) for i, b in enumerate(code.blocks)]
    status = [unpack_reply(bundle, reply).fields for reply in replies]
    decoded = Decoded.assembled(code, found, code.split(received))
    if all(reply.side for reply in replies):
        soft = np.array([np.frombuffer(reply.side, np.int8) for reply in replies])
        sent = [soft[i::count][:, block.places] for i, block in enumerate(code.blocks)]
        decoded = replace(decoded, soft=np.hstack(sent))
    return decoded, [status[start : start + count] for start in range(0, len(status), count)]


def encode_frames(
    encoder: Bundle, code: Code | Composite, bits: Array, exchange: Exchange
) -> Array:
    """[frames, k] bits to the [frames, n] that are sent."""
    if isinstance(code, TransportBlock):  # a block's own CRC is left to the encoder
        pairs = zip(code.blocks, code.segment(bits), strict=True)
        parts = [(part[:, : encoder_traffic.payload_bits(b)], asdict(b), b.e) for b, part in pairs]
    elif isinstance(code, WifiPacket):
        own = {"code": index_of(encoder, code)}
        blocks = zip(code.blocks, code.segment(bits), strict=True)
        parts = [(part, own | block.counts, block.n) for block, part in blocks]
    else:
        parts = [(bits, {"code": index_of(encoder, code)}, len(code.inputs))]
    packets = [
        encoder_traffic.request(encoder, part[frame], frame, **fields)
        for frame in range(len(bits))
        for part, fields, _ in parts
    ]
    replies, count = exchange(packets), len(parts)
    if not all(unpack_reply(encoder, reply).fields["ok"] for reply in replies):
        raise CheckFailed(f"{encoder.name} refused a frame of {code.name}")
    sent = np.hstack([read_bits(encoder, replies[i::count], p[2]) for i, p in enumerate(parts)])
    return as_sent(code, sent) if isinstance(code, Code) else sent
