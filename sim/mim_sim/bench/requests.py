"""Requests for a list of codes, and the reading of the replies."""

from collections.abc import Sequence

import numpy as np

from mim_design.arrays import Array
from mim_design.codes.matching import COUNTS, Matched

from ..model.decoded import Decoded
from . import nr_traffic
from .bundle import Bundle
from .framing import Frame, Packet, pack_request, unpack_reply, unpack_request


def request(
    bundle: Bundle,
    received: Array,
    tag: int = 0,
    code: int = 0,
    iterations: int | None = None,
    early_stop: bool = True,
    **counts: int,
) -> Packet:
    """The packet for one frame of bytes. `counts` are those of rate matching."""
    fields = {"iterations": iterations or 0, "no_early_stop": not early_stop, "code": code}
    return pack_request(bundle, Frame(received.tobytes(), fields | counts, tag % 256))


def code_of(bundle: Bundle, asked: dict[str, int]) -> tuple[int, bool]:
    """The code that a request gets, and whether it asked for an unknown one."""
    unknown = asked.get("code", 0) >= len(bundle.designs)
    return asked.get("code", 0) * (not unknown), unknown


def matched_by(bundle: Bundle, asked: dict[str, int]) -> tuple[Matched | None, bool]:
    """The counts that a request gets, if the core takes any, and whether its own are impossible."""
    if not bundle.has("rate_matching"):
        return None, False
    code = bundle.designs[code_of(bundle, asked)[0]].code
    matched = Matched(code, *(asked[name] for name in COUNTS))
    possible = matched.is_possible(bundle.manifest["count_bits"])
    return matched if possible else Matched(code), not possible


def output_bits(bundle: Bundle, packet: Packet) -> int:
    """Of a decoder's reply to a request."""
    asked = unpack_request(bundle, packet).fields
    if bundle.family:
        return nr_traffic.output_bits(asked)
    if matched := matched_by(bundle, asked)[0]:
        return matched.k
    return len(bundle.designs[code_of(bundle, asked)[0]].code.outputs)


def read_bits(bundle: Bundle, replies: Sequence[Packet], size: int) -> Array:
    """[replies, size]."""
    data = (np.frombuffer(unpack_reply(bundle, reply).data, np.uint8) for reply in replies)
    bits = [np.unpackbits(part, count=size, bitorder="little") for part in data]
    return np.array(bits, dtype=np.uint8).reshape(-1, size)


def read_replies(bundle: Bundle, replies: Sequence[Packet], size: int) -> Decoded:
    """Those with `size` bits each."""
    status = [unpack_reply(bundle, reply).fields for reply in replies]
    ok, iterations = (
        np.array([fields[name] for fields in status]) for name in ("ok", "iterations")
    )
    return Decoded(read_bits(bundle, replies, size), ok.astype(bool), iterations)
