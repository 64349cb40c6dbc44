"""Transport blocks through a core for all of 5G NR: their requests, and what the replies say."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mim_design.arrays import Array
from mim_design.standards.nr.transport import TransportBlock

from ..model.decoded import Decoded
from . import nr_traffic
from .bundle import Bundle
from .framing import Packet, unpack_reply
from .requests import read_replies


class Outcome(NamedTuple):
    """`blocks` has each frame's status for each code block, and `soft` their buffers."""

    decoded: Decoded
    blocks: list[list[dict[str, int]]]
    soft: Array


def requests(
    bundle: Bundle, code: TransportBlock, received: Array, earlier: Array | None, **options: Any
) -> list[Packet]:
    """For [frames, n] bytes, a frame's blocks in turn. Zeros at a buffer's end stay behind."""
    packets: list[Packet] = []
    for frame, parts in enumerate(zip(*code.split(received), strict=True)):
        for index, (block, llrs) in enumerate(zip(code.blocks, parts, strict=True)):
            known = None if earlier is None else np.trim_zeros(earlier[frame, index], "b")
            known = known if known is not None and len(known) else None
            tag = len(packets)
            packets.append(
                nr_traffic.request(bundle, block, llrs, tag=tag, earlier=known, **options)
            )
    return packets


def outcome(
    bundle: Bundle, code: TransportBlock, received: Array, replies: Sequence[Packet]
) -> Outcome:
    count, block = len(code.blocks), code.blocks[0]
    parts = [read_replies(bundle, replies[index::count], block.k) for index in range(count)]
    status = [unpack_reply(bundle, reply).fields for reply in replies]
    soft = b"".join(reply.side[: block.size].ljust(block.size, b"\0") for reply in replies)
    buffers = np.frombuffer(soft, np.int8).reshape(-1, count, block.size)
    inputs = list(buffers.swapaxes(0, 1)) if replies[0].side else code.split(received)
    return Outcome(
        Decoded.assembled(code, parts, inputs),
        [status[start : start + count] for start in range(0, len(status), count)],
        buffers,
    )
