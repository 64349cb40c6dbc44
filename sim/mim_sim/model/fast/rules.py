"""The arithmetic of each decoder, apart from its schedule.

Integer messages are 2 * magnitude + sign. A table is a staircase: its first value, then the rise
at each step, so that a lookup is a few comparisons and no gather. `tables` are the present pass's,
`layer` points to a layer's and `group` to an edge's reconstruction.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add, mul
from typing import Any

from .vectors import Pointer, Vector


def _signed(magnitude: Vector, negative: Vector) -> Vector:
    return (magnitude ^ negative) - negative


def _staircase(table: Pointer, reached: Sequence[Vector]) -> Vector:
    rises = (table.spread(1 + step) & flag for step, flag in enumerate(reached))
    return reduce(add, rises, table.spread(0))


@dataclass(frozen=True)
class MinSum:
    """MIM min-sum.

    A layer's tables are the decision threshold, the thresholds minus 1, and the channel's
    staircase if it has `channel_levels` (otherwise the channel comes reconstructed). With a
    `shuffle` instruction, a group's table lists the signed value of each message. The type holds
    the sum of any `run` terms, the channel's included; 0 stands for any number.
    """

    steps: int
    channel_levels: int
    run: int
    shuffle: str | None = None
    silent = 0  # the term that changes no total

    @property
    def neutral(self) -> int:
        """The message that changes no other."""
        return 2 * self.steps

    def combine(self, a: Vector, b: Vector) -> Vector:
        return a.minimum(b) ^ (a.maximum(b) & 1)

    def reconstruct(self, tables: Pointer, group: Pointer, message: Vector) -> Vector:
        if self.shuffle:
            return group.look_up(0, message, self.shuffle)
        reached = [message > 2 * step + 1 for step in range(self.steps)]
        return _signed(_staircase(group, reached), (message & 1) > 0)

    def channel(self, layer: Pointer, level: Vector) -> Vector:
        if not self.channel_levels:
            return level
        negative = level < 0
        size = _signed(level, negative)
        reached = [size > step for step in range(1, self.channel_levels)]
        return _signed(_staircase(layer + (1 + self.steps), reached) & (size > 0), negative)

    def total(self, terms: Sequence[Vector]) -> Vector:
        """Saturated. That changes no message, since a term and a threshold fit the type."""
        run = self.run or len(terms)
        sums = [reduce(add, terms[start : start + run]) for start in range(0, len(terms), run)]
        if len(sums) > 2:
            return reduce(add, (part.widen() for part in sums)).narrow()
        return reduce(Vector.saturating_sum, sums)

    def limits(self, layer: Pointer) -> list[Vector]:
        return [layer.spread(1 + step) for step in range(self.steps)]

    def send(
        self, tables: Pointer, limits: list[Vector], total: Vector, term: Vector | None
    ) -> Vector:
        term = term or total.like(0)
        extrinsic = total.saturating_difference(term)
        size = extrinsic.maximum(term.saturating_difference(total))
        count = total.like(0) - reduce(add, (limit < size for limit in limits))
        return count + count - (extrinsic < 0)

    def decide(self, layer: Pointer, total: Vector) -> Any:
        return total.bits_below(layer.spread(0))


@dataclass(frozen=True)
class QuantizedSumProduct(MinSum):
    """MIM-QBP, whose variable node is otherwise `MinSum`'s. A message's magnitude is its phi_c.

    The check's tables come first: the staircase of phi_c, then Gamma_c in falling order.
    """

    @property
    def neutral(self) -> int:
        return 0

    def combine(self, a: Vector, b: Vector) -> Vector:
        return (a + (b & -2)) ^ (b & 1)

    def reconstruct(self, tables: Pointer, group: Pointer, message: Vector) -> Vector:
        reached = [message >> 1 < tables.spread(1 + self.steps + s) for s in range(self.steps)]
        return _signed(_staircase(group, reached), (message & 1) > 0)

    def send(
        self, tables: Pointer, limits: list[Vector], total: Vector, term: Vector | None
    ) -> Vector:
        extrinsic = total - (term or 0)
        size = _signed(extrinsic, extrinsic < 0)
        cost = _staircase(tables, [limit < size for limit in limits])
        return cost + cost - (extrinsic < 0)


@dataclass(frozen=True)
class SumProduct:
    """Belief propagation in float64, with no logarithm in the loop.

    A message is tanh(LLR / 2), and a variable's total is the likelihood ratio exp(LLR).
    """

    largest: float  # of a message's magnitudes
    neutral = silent = 1

    def combine(self, a: Vector, b: Vector) -> Vector:
        return a * b

    def reconstruct(self, tables: Pointer, group: Pointer, message: Vector) -> Vector:
        scaled = message * self.largest
        return (scaled + 1) / (scaled.like(1) - scaled)

    def channel(self, layer: Pointer, level: Vector) -> Vector:
        return level

    def total(self, terms: Sequence[Vector]) -> Vector:
        return reduce(mul, terms)

    def limits(self, layer: Pointer) -> list[Vector]:
        return []

    def send(
        self, tables: Pointer, limits: list[Vector], total: Vector, term: Vector | None
    ) -> Vector:
        return (total - (term or 1)) / (total + (term or 1))

    def decide(self, layer: Pointer, total: Vector) -> Any:
        return total.bits_below(1)


Rule = MinSum | SumProduct
