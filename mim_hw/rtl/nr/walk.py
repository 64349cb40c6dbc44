"""The bits of a codeword in their order, as lanes and words at any lifting size."""

from typing import Any

from amaranth import Module, Mux, Signal, Value

from ..lib.planes import delay


class Walk:
    """Starts at bit 0 on `start`, and goes to the next bit on `moves`. The `folding` must hold
    from a clock before. A column's words start at its `base`, a multiple of the `stride`."""

    def __init__(
        self, m: Module, folding: Any, stride: int, words: int, start: Value, moves: Value
    ):
        self.fold, self.lane = (
            Signal.like(x, reset_less=True) for x in (folding.folds, folding.lanes)
        )
        self.base = Signal(range(words + 1), reset_less=True)
        top_fold, top_lane = (delay(m, (x - 1)[: len(x)]) for x in (folding.folds, folding.lanes))
        last_fold = self.fold == top_fold
        self.ends_column = last_fold & (self.lane == top_lane)
        with m.If(start):
            m.d.sync += [self.fold.eq(0), self.lane.eq(0), self.base.eq(0)]
        with m.Elif(moves):
            m.d.sync += self.fold.eq(Mux(last_fold, 0, self.fold + 1))
            with m.If(self.ends_column):
                m.d.sync += [self.lane.eq(0), self.base.eq(self.base + stride)]
            with m.Elif(last_fold):
                m.d.sync += self.lane.eq(self.lane + 1)
