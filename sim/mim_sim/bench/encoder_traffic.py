"""Frames for a bundle's encoder, and what the model says must come out."""

from dataclasses import asdict, replace

import numpy as np

from mim_design.arrays import Array
from mim_design.standards.nr import blocks as nr
from mim_design.standards.nr import crc
from mim_design.standards.nr.blocks import Block

from . import nr_traffic
from .bundle import Bundle
from .faults import ROUND, misframed, random_counts, shuffled_cases, unknown_code
from .framing import Frame, Packet, pack_request
from .requests import code_of, matched_by


def request(encoder: Bundle, bits: Array, tag: int = 0, **fields: int) -> Packet:
    data = np.packbits(bits.astype(np.uint8), bitorder="little").tobytes()
    return pack_request(encoder, Frame(data, fields, tag % 256))


def payload_bits(block: Block) -> int:
    """Those that an encoder takes; it adds the CRC. There are none if it refuses the block."""
    return 0 if block.problem else max(0, block.k - crc.CRCS[block.crc][1])


def expected(encoder: Bundle, frame: Frame) -> Frame:
    unknown = False
    if encoder.family:
        block = nr_traffic.block_of(frame.fields)
        size = payload_bits(block)
    else:
        index, unknown = code_of(encoder, frame.fields)
        matched, bad = matched_by(encoder, frame.fields)
        code = encoder.designs[index].code
        size = (matched.k if matched else code.k) * (not bad)
    bits = np.unpackbits(
        np.frombuffer(frame.data + bytes(1), np.uint8), count=size, bitorder="little"
    )
    if not size:
        sent = np.zeros(1, dtype=np.uint8)
    elif encoder.family:
        sent = nr_traffic.codeword(block, bits)[block.places]
    else:
        sent = code.codewords(np.pad(bits, (0, code.k - size))[None])[0, code.inputs]
        sent = sent[matched.places] if matched else sent
    beats = -(-size // (8 * encoder.input_bytes))
    status = dict[str, int](
        ok=size > 0 and not unknown, unknown_code=unknown, bad_parameters=not size
    )
    status["framing_error"] = size > 0 and len(frame.data) != beats * encoder.input_bytes
    return Frame(np.packbits(sent, bitorder="little").tobytes(), status, frame.tag)


def mixed_packets(
    encoder: Bundle, count: int, rng: np.random.Generator, largest: int
) -> list[Packet]:
    """Every code in turn, or every lifting size up to the `largest`, with every awkward case."""
    sizes, packets = [z for z in nr.LIFTING_SIZES if z <= largest], []
    turns = rng.permutation(2 * len(sizes) if encoder.family else len(encoder.designs)).tolist()
    for index, case in enumerate(shuffled_cases(count, ROUND, rng)):
        turn = turns[index % len(turns)]
        if encoder.family:
            block = nr_traffic.random_block(1 + turn % 2, sizes[turn // 2], rng)
            if case == 1:
                block = replace(block, n_cb=int(rng.integers(1, block.k + block.n_filler)))
            size, fields = payload_bits(block), asdict(block)
            if case == 15:
                fields |= nr_traffic.IMPOSSIBLE[rng.integers(len(nr_traffic.IMPOSSIBLE))]
        else:
            code = encoder.designs[turn].code
            size, fields = (
                code.k,
                {"code": unknown_code(encoder, turn, rng) if case == 15 else turn},
            )
            if encoder.has("rate_matching"):
                matched, counts = random_counts(encoder, code, case, rng)
                size, fields = matched.k, fields | counts
        bits = rng.integers(2, size=size + -size % 8)  # the last ones are to be ignored
        packet = request(encoder, bits, int(rng.integers(256)), **fields)
        packets.append(misframed(encoder, packet, len(bits) // 8, case, rng))
    return packets
