"""The arithmetic of each decoder, apart from its schedule.

A rule is a named tuple. Its static methods are compiled, and the kernel reaches them through the
functions at the end of this file, which Numba resolves from the rule's type.

Integer messages are 2 * magnitude + sign. `lookup` holds each lane's tables for the pass that the
lane is in. A table is a staircase: its first value, then the rise at each step, so that a lookup
is a few comparisons and no gather.
"""

from typing import Any, NamedTuple

from numba import njit
from numba.extending import overload

from mim_design.arrays import Array

from .vectors import (
    greater,
    less,
    less_bits,
    load,
    maximum,
    minimum,
    narrow,
    saturating_difference,
    widen,
)


@njit(inline="always")
def _signed(magnitude: Any, negative: Any) -> Any:
    return (magnitude ^ negative) - negative


class MinSum(NamedTuple):
    """MIM min-sum. `steps` has one item per threshold: its length is known when compiling.

    Rows of `lookup`, from a layer's offset: the decision threshold, the thresholds minus 1, and
    the channel's staircase if it has `channel_levels` (otherwise the channel is reconstructed).
    """

    lookup: Array
    steps: tuple[int, ...]
    neutral: int
    channel_levels: int

    def combine(rule: Any, a: Any, b: Any) -> Any:
        return (minimum(a, b) & -2) | ((a ^ b) & 1)

    def reconstruct(rule: Any, message: Any, group: int) -> Any:
        value = load(rule.lookup, group)
        for step in range(len(rule.steps)):
            reached = greater(message, 2 * step + 1)
            value = value + (load(rule.lookup, group + 1 + step) & reached)
        return _signed(value, greater(message & 1, 0))

    def channel(rule: Any, level: Any, layer: int) -> Any:
        if rule.channel_levels == 0:
            return widen(level)
        negative, value = less(level, 0), level * 0
        size = _signed(level, negative)
        for step in range(rule.channel_levels):
            rise = load(rule.lookup, layer + 1 + len(rule.steps) + step)
            value = value + (rise & greater(size, step))
        return widen(_signed(value, negative))

    def add(rule: Any, total: Any, term: Any) -> Any:
        return total + widen(term)

    def settle(rule: Any, total: Any) -> Any:
        """Saturation changes no message, since a term and a threshold together fit the type."""
        return narrow(total, rule.lookup)

    def send(rule: Any, total: Any, term: Any, layer: int) -> Any:
        extrinsic = saturating_difference(total, term)
        size, count = maximum(extrinsic, saturating_difference(term, total)), total * 0
        for step in range(len(rule.steps)):
            count = count - less(load(rule.lookup, layer + 1 + step), size)
        return count + count - less(extrinsic, 0)

    def decide(rule: Any, total: Any, layer: int) -> Any:
        return less_bits(total, load(rule.lookup, layer))


class QuantizedSumProduct(NamedTuple):
    """MIM-QBP, whose variable node is otherwise `MinSum`'s. A message's magnitude is its phi_c.

    The check's tables start `lookup`: the staircase of phi_c, then Gamma_c in falling order.
    """

    lookup: Array
    steps: tuple[int, ...]
    neutral: int
    channel_levels: int

    def combine(rule: Any, a: Any, b: Any) -> Any:
        return (a + (b & -2)) ^ (b & 1)

    def reconstruct(rule: Any, message: Any, group: int) -> Any:
        value, cost = load(rule.lookup, group), message >> 1
        for step in range(len(rule.steps)):
            reached = less(cost, load(rule.lookup, 1 + len(rule.steps) + step))
            value = value + (load(rule.lookup, group + 1 + step) & reached)
        return _signed(value, greater(message & 1, 0))

    def send(rule: Any, total: Any, term: Any, layer: int) -> Any:
        extrinsic = total - term
        size, cost = maximum(extrinsic, term - total), load(rule.lookup, 0)
        for step in range(len(rule.steps)):
            reached = less(load(rule.lookup, layer + 1 + step), size)
            cost = cost + (load(rule.lookup, 1 + step) & reached)
        return cost + cost - less(extrinsic, 0)


class SumProduct(NamedTuple):
    """Belief propagation in float64, with no logarithm in the loop.

    A message is tanh(LLR / 2), and a variable's total is the likelihood ratio exp(LLR). Row 0 of
    `lookup` is the largest message magnitude: 0 in pass 0, when the checks know nothing yet.
    """

    lookup: Array
    neutral: float

    def combine(rule: Any, a: Any, b: Any) -> Any:
        return a * b

    def reconstruct(rule: Any, message: Any, group: int) -> Any:
        scaled = message * load(rule.lookup, 0)
        return (scaled + 1) / (scaled * -1 + 1)

    def channel(rule: Any, level: Any, layer: int) -> Any:
        return level

    def add(rule: Any, total: Any, term: Any) -> Any:
        return total * term

    def settle(rule: Any, total: Any) -> Any:
        return total

    def send(rule: Any, total: Any, term: Any, layer: int) -> Any:
        return (total - term) / (total + term)

    def decide(rule: Any, total: Any, layer: int) -> Any:
        return less_bits(total, 1)


def _by_rule(name: str) -> Any:
    def call(rule: Any, *args: Any) -> Any:
        raise TypeError(f"{name} runs in compiled code only")

    @overload(call, jit_options={"_nrt": False, "forceinline": True})
    def choose(rule: Any, *args: Any) -> Any:
        function = getattr(rule.instance_class, name, getattr(MinSum, name))
        method = njit(_nrt=False, forceinline=True)(function)

        def forward(rule: Any, *args: Any) -> Any:
            return method(rule, *args)

        return forward

    return call


combine, reconstruct, channel, add, settle, send, decide = map(
    _by_rule, ("combine", "reconstruct", "channel", "add", "settle", "send", "decide")
)
