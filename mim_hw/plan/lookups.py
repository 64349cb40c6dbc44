"""The tables of all codes, laid out for the core's ROMs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mim_design.arrays import Array
from mim_design.tables import Design


@dataclass(frozen=True, eq=False)
class Lookup:
    """Each distinct table once, with a row for every pass."""

    tables: Array  # [distinct, passes, values]
    offsets: list[Array]  # per code, the first row of each of its groups or layers

    @classmethod
    def of(cls, tables: list[Array]) -> "Lookup":
        """From one array [passes, groups, values] for each code."""
        joined = np.concatenate(tables, axis=1).transpose(1, 0, 2)
        # np.unique(joined, axis=0) does the same, but takes long over rows of so many values.
        keys = list(map(tuple, joined.reshape(len(joined), -1).tolist()))
        places = {key: place for place, key in enumerate(sorted(set(keys)))}
        distinct = np.array(list(places), joined.dtype).reshape(-1, *joined.shape[1:])
        index = np.array([places[key] for key in keys])
        bounds = np.cumsum([table.shape[1] for table in tables])[:-1]
        return cls(distinct, np.split(index * joined.shape[1], bounds))

    @property
    def rows(self) -> Array:
        return self.tables.reshape(-1, self.tables.shape[2])


def reconstruction(designs: Sequence[Design]) -> Lookup:
    return Lookup.of([design.tables.reconstruction for design in designs])


def thresholds(designs: Sequence[Design], soft: bool = False) -> Lookup:
    """Each row: the thresholds minus 1, the decision threshold, and a `soft` output's gain."""
    rows = (
        [t.thresholds - 1, t.decision, *[t.soft_gains] * soft] for t in (d.tables for d in designs)
    )
    return Lookup.of([np.dstack(parts) for parts in rows])


def channel_values(designs: Sequence[Design]) -> Lookup:
    """Each row: 0 for an erasure, then the value of each level."""
    values = [design.tables.channel_values for design in designs]
    most = max(array.shape[2] for array in values)
    return Lookup.of([np.pad(v, ((0, 0), (0, 0), (1, most - v.shape[2]))) for v in values])


def input_map(designs: Sequence[Design], fixed: bool = True, least: int = 0) -> tuple[Array, int]:
    """What the channel memory holds for (code, byte), and its bits.

    It is the value itself, in at `least` so many bits, if that never changes and the core takes it
    as `fixed`. Otherwise it is the level with a sign on top.
    """
    tables = [design.tables for design in designs]
    if fixed and all(t.channel_is_fixed for t in tables):
        values = np.concatenate([t.byte_values for t in tables])
        bits = max(least, int(abs(values).max()).bit_length() + 1)
        return values % (1 << bits), bits
    levels, bits = np.concatenate([t.byte_levels for t in tables]), max(t.qch for t in tables)
    return abs(levels) + ((levels < 0) << bits), bits + 1


def magnitudes(designs: Sequence[Design]) -> tuple[int, ...]:
    """Those that a channel value can have in pass 0, from an erasure's up."""
    return tuple(np.unique([abs(design.tables.byte_values) for design in designs]).tolist())
