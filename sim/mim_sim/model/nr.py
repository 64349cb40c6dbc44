"""What a core for all of 5G NR makes of a transmission: rate recovery, HARQ, decoding and CRC."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mim_design.arrays import Array
from mim_design.channels import BYTE_LIMIT
from mim_design.jit import compiled
from mim_design.standards.nr import crc
from mim_design.standards.nr.blocks import Block
from mim_design.standards.nr.family import Family
from mim_design.tables import Design

from .decoded import Decoded

Model = Callable[[Design, Array, int, bool], Decoded]


class Received(NamedTuple):
    """`soft` is the combined soft buffer, up to the last place that anything was sent to."""

    bits: Array
    ok: bool
    iterations: int
    crc_ok: bool
    soft: Array


def receive(
    family: Family,
    block: Block,
    llrs: Array,
    earlier: Array,
    limit: int,
    early_stop: bool,
    model: Model,
) -> Received:
    """`llrs` are up to e bytes in the order sent, and `earlier` is the start of a soft buffer.

    A place counts as received if one of the `llrs` is for it, or if its earlier value is not 0.
    """
    places, earlier = block.places[: len(llrs)], earlier[: block.size]
    soft = _accumulate(places, llrs, block.size)
    soft[: len(earlier)] = np.clip(
        soft[: len(earlier)] + earlier.astype(int), -BYTE_LIMIT, BYTE_LIMIT
    )
    rows = block.rows(np.append(places, np.flatnonzero(earlier)))
    design = _design(family, block.basegraph, block.z_c, block.n_filler, rows)
    values, known = np.zeros(design.code.length, dtype=np.int8), np.flatnonzero(soft)
    values[block.kept(rows, block.buffer[known])] = soft[known]
    decoded = model(design, values[None, design.code.inputs], limit, early_stop)
    crc_ok = bool(block.crc and crc.holds(decoded.bits, block.crc)[0])
    extent = max(len(earlier), min(block.size, block.start + block.e))
    return Received(decoded.bits[0], decoded.ok[0], decoded.iterations[0], crc_ok, soft[:extent])


@compiled(nogil=True)
def _accumulate(places: Array, llrs: Array, size: int) -> Array:
    """Each sum saturates, in the order of arrival."""
    soft = np.zeros(size, dtype=np.int8)
    for index, place in enumerate(places):
        soft[place] = min(BYTE_LIMIT, max(-BYTE_LIMIT, np.int64(soft[place]) + llrs[index]))
    return soft


@lru_cache(64)
def _design(family: Family, basegraph: int, z: int, fillers: int, rows: tuple[int, ...]) -> Design:
    shape = Block(basegraph=basegraph, z_c=z, n_filler=fillers, n_cb=1, q_m=1, e=1, rv_index=0)
    return family.design(shape.code_with(rows))
