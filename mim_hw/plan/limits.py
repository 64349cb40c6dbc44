"""What a loadable core has room for, and whether other designs fit into it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from mim_design.errors import InputError
from mim_design.tables import Design

from .program import Program

_SMALLEST_VALUE_BITS = 6  # the most that a tuned design with up to 4-bit messages takes


def _dimension(words: str) -> Any:
    return field(metadata={"words": words})


@dataclass(frozen=True)
class Room:
    """The largest of each dimension, among designs as the datapath runs them."""

    codes: int = _dimension("number of codes")
    z: int = _dimension("z")
    rows: int = _dimension("number of block rows")
    columns: int = _dimension("number of block columns")
    circulants: int = _dimension("number of circulants")
    check_degree: int = _dimension("check degree (ones in a row)")
    bit_degree: int = _dimension("variable degree (ones in a column)")
    iterations: int = _dimension("number of iterations")
    qm: int = _dimension("message width (qm)")
    lag: int = _dimension("lag")
    fillers: int = _dimension("number of fillers")
    value_bits: int = _dimension("value width in bits")
    threshold_bits: int = _dimension("threshold width in bits")
    decision_bits: int = _dimension("decision threshold's width in bits")
    qch: int = _dimension("width of a channel level that changes with the iteration (qch)")
    lanes: int = _dimension("number of lanes")
    folds: int = _dimension(
        "number of words a column (set by z, the lanes and a block's circulants)"
    )

    @classmethod
    def taken_by(cls, designs: Sequence[Design], programs: Sequence[Program]) -> "Room":
        codes, tables = [d.code for d in designs], [d.tables for d in designs]

        def bits(*names: str) -> int:
            return max(int(abs(getattr(t, n)).max()) for t in tables for n in names).bit_length()

        return cls(
            codes=len(codes),
            **{name: max(getattr(c, name) for c in codes) for name in ("z", "rows", "columns")},
            circulants=max(len(code.circulants) for code in codes),
            check_degree=max(int(code.row_degrees.max()) for code in codes),
            bit_degree=max(int(code.column_degrees.max()) for code in codes),
            **{n: max(getattr(t, n) for t in tables) for n in ("iterations", "qm")},
            lag=max(int(program.lag.max()) for program in programs),
            fillers=max(len(code.fillers) for code in codes),
            value_bits=bits("reconstruction", "channel_values"),
            threshold_bits=bits("thresholds"),
            decision_bits=bits("decision"),
            qch=max(t.qch for t in tables) * (not all(t.channel_is_fixed for t in tables)),
            **{name: max(getattr(p, name) for p in programs) for name in ("lanes", "folds")},
        )

    def widened(self, foldable: bool) -> "Room":
        """With a spare bit for values, and spare words for a z that folds less well."""
        bits = max(self.value_bits + 1, _SMALLEST_VALUE_BITS)
        limit = max(self.threshold_bits + 1, bits)
        return replace(
            self,
            fillers=self.columns * self.z * bool(self.fillers),
            value_bits=bits,
            threshold_bits=limit,
            decision_bits=limit * bool(self.decision_bits or self.qch),
            folds=self.folds * (1 + (foldable and self.folds > 1)),
        )

    def check(self, needed: "Room") -> None:
        for dimension in fields(self):
            wanted, most = getattr(needed, dimension.name), getattr(self, dimension.name)
            if wanted > most:
                words = dimension.metadata["words"]
                raise InputError(f"the {words} is {wanted}, and the core has room for {most}")

    def padded(self, design: Design) -> Design:
        """The same decoder with all the room's levels. Those that it lacks are never reached."""

        def pad(table: Any, size: int) -> Any:
            widths = [(0, 0)] * (table.ndim - 1) + [(0, max(0, size - table.shape[-1]))]
            return np.pad(table, widths, mode="edge")

        tables, levels, channel = design.tables, 1 << self.qm - 1, 1 << max(0, self.qch - 1)
        sizes = {"reconstruction": levels, "thresholds": levels - 1}
        sizes |= {"channel_values": channel, "channel_thresholds": channel - 1}
        wider = {name: pad(getattr(tables, name), size) for name, size in sizes.items()}
        return Design(design.code, replace(tables, **wider))

    def bank(self, width: int) -> int:
        """The lanes of a port's bank, for so many symbols a beat."""
        return min(self.lanes, 1 << ((width - 1) // self.folds + 1).bit_length() - 1)
