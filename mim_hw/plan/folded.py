"""The ROM words of a program that is stored by circulants: see `rtl/program/folded.py`."""

from collections.abc import Sequence

import numpy as np

from mim_design.arrays import Array

from ..rtl.lib.rom import Words
from ..rtl.program.folded import FoldedPrograms
from .program import Program

Fields = dict[str, Array]


def joined(parts: Sequence[Fields]) -> Fields:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def starts(lengths: Sequence[int]) -> list[int]:
    return np.cumsum([0, *lengths[:-1]]).tolist()


def fold(
    programs: Sequence[Program], steps: Sequence[Fields], bursts: Sequence[Fields]
) -> FoldedPrograms:
    """From each code's steps and bursts, as a stored program would have them."""
    parts: dict[str, list[Fields]] = {name: [] for name in ("bursts", "edges", "rows", "groups")}
    kinds, folds = [], programs[0].folds

    def stored(name: str) -> int:
        return sum(len(next(iter(part.values()))) for part in parts[name])

    for step, burst in zip(steps, bursts, strict=True):
        step = {name: values.reshape(len(values)) for name, values in step.items()}
        opening = burst["pc"] - burst["pc"][0]
        kept = step["word"] % folds == 0
        row, check_fold = np.divmod(step["row"][kept], folds)
        heads = np.unique(step["row"], return_index=True)[1][::folds]
        offsets, group = np.unique(step["group"][kept], return_inverse=True)
        kind = {name: step[name][opening] for name in ("layer", "channel_layer", "blank")}
        kind["incomplete"] = np.add.reduceat(step["lacks"], opening) > 0
        kinds.append(kind | {name: 0 * opening + stored(name) for name in ("rows", "groups")})
        layer = {"pc": stored("edges") + opening // folds, "column": step["word"][opening] // folds}
        parts["bursts"].append(burst | layer | {"remaining": step["remaining"][opening]})
        edge = {name: step[name][kept] for name in ("rotate", "first", "last")}
        parts["edges"].append(edge | {"row": row, "fold": check_fold, "group": group})
        parts["rows"].append({"fresh": step["fresh"][heads], "stack": step["fresh_stack"][heads]})
        parts["groups"].append({"offset": offsets})

    fields, each = {name: joined(part) for name, part in parts.items()}, joined(kinds)
    distinct, index = np.unique(np.column_stack([*each.values()]), axis=0, return_inverse=True)
    fields["kinds"] = dict(zip(each, distinct.T, strict=True))
    fields["bursts"]["kind"] = index.ravel()
    # The address counts up within a burst, so the field must hold the last edge's too.
    last = {name: values[-1:] for name, values in fields["bursts"].items()}
    fields["bursts"] = joined([fields["bursts"], last | {"pc": last["pc"] + last["remaining"]}])
    extremes = joined([{n: v.max(axis=0, keepdims=True) for n, v in s.items()} for s in steps])
    return FoldedPrograms(
        **{name: Words(f"program {name}", values) for name, values in fields.items()},
        firsts=starts([len(burst["pc"]) for burst in bursts]),
        folds=folds,
        lanes=programs[0].lanes,
        step=Words("program", extremes).layout,
    )
