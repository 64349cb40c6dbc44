"""The contents of the core's ROMs, as plain arrays.

Each frame in the core has a slot, and word w of slot s lies at address w * frames + s. The ROMs
hold w * frames, so that no number of frames needs a multiplier or wastes memory.
"""

from dataclasses import dataclass

import numpy as np

from mim_design.arrays import Array

from .geometry import Geometry

Fields = dict[str, Array]


@dataclass(frozen=True, eq=False)
class Lookup:
    """Tables of all codes, each distinct one stored once, at address (index, pass)."""

    rows: Array  # [index * 2^bits + pass, values]
    indices: list[Array]  # per code, the index of each of its groups or layers

    @classmethod
    def of(cls, tables: list[Array]) -> "Lookup":
        """From one array [passes, groups, values] for each code."""
        joined = np.concatenate(tables, axis=1).transpose(1, 0, 2)
        distinct, index = np.unique(joined, axis=0, return_inverse=True)
        passes = joined.shape[1]
        spare = (1 << (passes - 1).bit_length()) - passes
        rows = np.pad(distinct, ((0, 0), (0, spare), (0, 0)), mode="edge")
        bounds = np.cumsum([table.shape[1] for table in tables])[:-1]
        return cls(rows.reshape(-1, rows.shape[2]), np.split(index.ravel(), bounds))


def reconstruction(geometry: Geometry) -> Lookup:
    return Lookup.of([design.tables.reconstruction for design in geometry.schedule.designs])


def thresholds(geometry: Geometry) -> Lookup:
    """Each row: the thresholds minus 1, then the decision threshold."""
    tables = [design.tables for design in geometry.schedule.designs]
    return Lookup.of([np.dstack([t.thresholds - 1, t.decision]) for t in tables])


def channel_values(geometry: Geometry) -> Lookup:
    """Each row: 0 for an erasure, then the value of each level."""
    values = [design.tables.channel_values for design in geometry.schedule.designs]
    most = max(array.shape[2] for array in values)
    return Lookup.of([np.pad(v, ((0, 0), (0, 0), (1, most - v.shape[2]))) for v in values])


def input_map(geometry: Geometry) -> tuple[Array, int]:
    """What the channel memory holds for (code, byte), and its bits.

    It is the value itself if that never changes, and otherwise the level with a sign on top.
    """
    tables = [design.tables for design in geometry.schedule.designs]
    if geometry.channel_is_fixed:
        values = np.concatenate([t.byte_values for t in tables])
        bits = int(abs(values).max()).bit_length() + 1
        return values % (1 << bits), bits
    levels, bits = np.concatenate([t.byte_levels for t in tables]), max(t.qch for t in tables)
    return abs(levels) + ((levels < 0) << bits), bits + 1


def decoding(geometry: Geometry) -> Fields:
    """The programs of all codes, end to end. `next_rest` is the next burst's length - 1."""
    groups, layers = reconstruction(geometry).indices, thresholds(geometry).indices
    channels = channel_values(geometry).indices
    parts = []
    for code, (design, program) in enumerate(
        zip(geometry.schedule.designs, geometry.programs, strict=True)
    ):
        layer, steps = design.layers[program.word // program.folds], np.arange(program.steps)
        next_rest = np.zeros_like(steps)
        next_rest[program.bursts[1:-1] - 1] = np.diff(program.bursts)[1:] - 1
        parts.append(
            {
                "begins": steps == 0,
                "ends": steps == steps[-1],
                "next_rest": next_rest,
                "opens": np.diff(program.word, prepend=-1) != 0,
                "size": np.full_like(steps, geometry.sizes.index(program.lanes)),
                "layer": layers[code][layer],
                "channel_layer": channels[code][layer] * (not geometry.channel_is_fixed),
                "group": groups[code][design.groups[program.circulant]] * program.active,
            }
        )
    fields = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    for name in ("remaining", "active", "first", "last", "rotation"):
        fields[name] = geometry.joined(name)
    for name in ("word", "row", "edge"):
        fields[name] = geometry.joined(name) * geometry.frames
    return fields | {"back_rotation": geometry.back_rotations}


def sweeping(geometry: Geometry) -> Fields:
    """The backward sweeps of all codes, end to end."""
    edges = [np.arange(program.sweep_steps) for program in geometry.programs]
    owned = [program.active.sum(axis=0) for program in geometry.programs]
    return {
        "edge": np.concatenate(edges) * geometry.frames,
        "active": np.concatenate([e[:, None] < n for e, n in zip(edges, owned, strict=True)]),
        "continues": geometry.joined("sweep_continues"),
    }


def starts(lengths: list[int]) -> list[int]:
    """Where each code's program begins."""
    return np.cumsum([0, *lengths[:-1]]).tolist()
