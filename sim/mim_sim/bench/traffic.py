"""Frames as they cross the core's ports, and what the model says must come out."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mim_design.arrays import Array
from mim_design.channels import transmit
from mim_design.codes.crc import CRC16
from mim_design.codes.nr import Block
from mim_design.nr_family import LARGEST_Z
from mim_design.tables import Design
from mim_design.words import counted

from ..model import golden
from ..model.decoded import Decoded
from ..model.fast import fast_decode
from ..model.fast.source import random_codewords
from ..model.nr import Model
from . import nr_traffic
from .bundle import Bundle
from .framing import (
    Frame,
    Packet,
    header_bytes,
    pack_reply,
    pack_request,
    unpack_reply,
    unpack_request,
)

_ROUND = 24
_SMALL_Z = 16


def request(
    bundle: Bundle,
    received: Array,
    tag: int = 0,
    code: int = 0,
    iterations: int | None = None,
    early_stop: bool = True,
) -> Packet:
    """The packet for one frame of int8 values."""
    fields = {"iterations": iterations or 0, "no_early_stop": not early_stop, "code": code}
    return pack_request(bundle, Frame(received.tobytes(), fields, tag % 256))


def output_bits(bundle: Bundle, packet: Packet) -> int:
    """Of the reply to a request."""
    asked = unpack_request(bundle, packet).fields
    if bundle.family:
        return nr_traffic.output_bits(asked)
    code = asked.get("code", 0)
    return len(bundle.designs[code * (code < len(bundle.designs))].code.outputs)


def read_replies(bundle: Bundle, replies: Sequence[Packet], size: int) -> Decoded:
    """Those with `size` bits each."""
    frames = [unpack_reply(bundle, reply) for reply in replies]
    bits = [
        np.unpackbits(np.frombuffer(f.data, np.uint8), count=size, bitorder="little")
        for f in frames
    ]
    ok, iterations = (np.array([f.fields[name] for f in frames]) for name in ("ok", "iterations"))
    return Decoded(np.array(bits, dtype=np.uint8).reshape(-1, size), ok.astype(bool), iterations)


def expected_replies(
    bundle: Bundle, packets: Sequence[Packet], model: Model = golden.decode
) -> list[Packet]:
    """The ports' specification, for well-formed packets and for all others."""
    frames, alike = [unpack_request(bundle, packet) for packet in packets], defaultdict(list)
    if bundle.family:
        return [pack_reply(bundle, nr_traffic.expected(bundle, frame, model)) for frame in frames]
    for index, frame in enumerate(frames):
        alike[tuple(frame.fields.values())].append(index)
    replies = {}
    for indices in alike.values():
        asked = frames[indices[0]].fields
        unknown = asked.get("code", 0) >= len(bundle.designs)
        design = bundle.designs[0 if unknown else asked.get("code", 0)]
        size, most = len(design.code.inputs), design.tables.iterations
        data = b"".join(frames[index].data[:size].ljust(size, b"\0") for index in indices)
        received = np.frombuffer(data, np.int8).reshape(-1, size)
        limit = min(asked["iterations"] or most, most)
        decoded = model(design, received, limit, not asked["no_early_stop"])
        packed = np.packbits(decoded.bits, axis=1, bitorder="little")
        for row, index in enumerate(indices):
            status = {
                "ok": decoded.ok[row] and not unknown,
                "iterations": decoded.iterations[row],
                "framing_error": len(frames[index].data) != size + -size % bundle.input_bytes,
                "unknown_code": unknown,
            }
            reply = Frame(packed[row].tobytes(), status, frames[index].tag)
            replies[index] = pack_reply(bundle, reply)
    return [replies[index] for index in range(len(packets))]


def difference(bundle: Bundle, found: Packet | None, expected: Packet) -> str | None:
    """How a reply departs from the model's, in words."""
    if found is None:
        return "no reply"
    if len(found.data) != len(expected.data):
        return f"{len(found.data)} bytes came, not {len(expected.data)}"
    theirs, ours = unpack_reply(bundle, found), unpack_reply(bundle, expected)
    if theirs.tag != ours.tag:
        return f"the tag is {theirs.tag}, not {ours.tag}"
    if theirs.fields != ours.fields:
        return f"the status is {theirs.fields}, not {ours.fields}"
    if found.side != expected.side:
        return (
            f"m_axis_{bundle.side} differs, with {len(found.side)} bytes for {len(expected.side)}"
        )
    wrong = (int.from_bytes(found.data) ^ int.from_bytes(expected.data)).bit_count()
    return f"{counted(wrong, 'bit')} wrong" if found != expected else None


def noisy_frames(design: Design, sigmas: Array, rng: np.random.Generator) -> Array:
    """The input bytes of a random codeword for each noise level."""
    sent = random_codewords(design.code, len(sigmas), rng)[:, design.code.sent]
    signal = 1.0 - 2 * sent
    return design.to_bytes(signal + sigmas[:, None] * (transmit(sent, 1, rng) - signal))


def mixed_packets(
    bundle: Bundle, count: int, rng: np.random.Generator, small: bool = False
) -> list[Packet]:
    """Noisy frames on both sides of the waterfall, mixed with every awkward case.

    Each round of 24 frames holds all the cases, shuffled, so that a case meets every slot of the
    core and follows every other case. `small` keeps the blocks of 5G NR short.
    """
    if bundle.family:
        return nr_traffic.mixed_packets(bundle, count, rng, _SMALL_Z if small else LARGEST_Z)
    codes = rng.permutation(np.resize(rng.permutation(len(bundle.designs)), count))
    noisy = {}
    for code, design in enumerate(bundle.designs):
        # The paper's design noise ignores puncturing, and can lie far beyond the waterfall.
        sigma = (
            design.tables.sigma
            * design.code.n
            / max(design.code.n, design.code.length - len(design.code.fillers))
        )
        spread = rng.uniform(0.7, 1.15, int((codes == code).sum()))
        noisy[code] = iter(noisy_frames(design, sigma * spread, rng))
    cases = rng.permuted(np.tile(np.arange(_ROUND), (-(-count // _ROUND), 1)), axis=1).ravel()
    return [
        _vary(bundle, int(case), next(noisy[code]), int(code), rng)
        for case, code in zip(cases, codes, strict=False)
    ]


def _vary(bundle: Bundle, case: int, frame: Array, code: int, rng: np.random.Generator) -> Packet:
    design, width = bundle.designs[code], bundle.input_bytes
    iterations, early_stop = None, True
    if case == 1:
        frame = np.zeros_like(frame)
    elif case == 3:
        clean = noisy_frames(design, np.zeros(1), rng)[0]
        frame = np.where(clean < 0, -128, 127).astype(np.int8)
    elif case == 5:
        frame = np.where(frame < 0, -128, 127).astype(np.int8)
    elif case == 7:
        frame = rng.integers(-128, 128, len(frame), dtype=np.int8)
    elif case in (9, 11):
        iterations, early_stop = int(rng.integers(1, design.tables.iterations + 1)), case == 9
    elif case == 13:
        iterations, early_stop = int(rng.choice([0, 255, design.tables.iterations | 128])), False
    elif case == 15 and 1 < len(bundle.designs) < 64:
        code = int(rng.integers(len(bundle.designs), 64))
    packet = request(bundle, frame, int(rng.integers(256)), code, iterations, early_stop)
    beats = len(packet.data) // width
    if case in (17, 19):  # tlast comes early
        kept = rng.integers(1, beats + 1) if case == 17 else rng.choice([1, max(1, beats - 1)])
        return replace(packet, data=packet.data[: width * kept])
    if case == 21:  # tlast comes late
        return replace(packet, data=packet.data + rng.bytes(width * int(rng.integers(1, 4))))
    if case == 23 and bundle.in_band:  # tlast comes within the header
        return replace(
            packet, data=packet.data[: width * rng.integers(header_bytes(bundle) // width) + width]
        )
    data = packet.data[: header_bytes(bundle) + len(frame)]
    return replace(packet, data=data + rng.bytes(len(packet.data) - len(data)))  # to be ignored


def self_test_packet(bundle: Bundle) -> Packet:
    """The hardest of some noisy frames that the model decodes."""
    rng, design, noises = np.random.default_rng(0), bundle.designs[0], np.linspace(0.6, 1, 16)
    if bundle.family:
        block = Block.of(120, 300, 2, q_m=2, crc=CRC16)
        frames = [nr_traffic.noisy_values(bundle, block, rng, noise)[0] for noise in noises]
        packets = [nr_traffic.request(bundle, block, frame, tag=0x42) for frame in frames]
    else:
        noisy = noisy_frames(design, design.tables.sigma * noises, rng)
        packets = [request(bundle, frame, tag=0x42) for frame in noisy]
    status = [
        unpack_reply(bundle, r).fields for r in expected_replies(bundle, packets, fast_decode)
    ]
    return packets[np.argmax([fields["iterations"] * fields["ok"] for fields in status])]
