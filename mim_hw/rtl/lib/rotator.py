"""The cyclic shift between a check's lanes and a variable's."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .planes import choose, delay, planes, wire

FEW_SIZES = 4


class Rotator(wiring.Component):
    """output[l] = input[(l + amount) % sizes[size]], in the lanes below that size.

    A logarithmic shifter, with levels only for the bits of `used`. With a few sizes,
    the input is first continued periodically, so that a plain shift rotates it at any of them.
    With more, the lanes that wrap round come from a shift the other way, by `back`, which is
    -amount % size.
    """

    def __init__(self, bits: int, sizes: Sequence[int], used: int = -1, per_clock: int = 3) -> None:
        self._sizes = sizes
        self._stages = self.stages(sizes, used, per_clock)
        self.latency = len(self._stages)
        layout = planes(bits, max(sizes))
        super().__init__(
            {
                "input": In(layout),
                "amount": In(range(max(sizes))),
                "back": In(range(max(sizes))),
                "size": In(range(len(sizes))),
                "output": Out(layout),
            }
        )

    @staticmethod
    def stages(sizes: Sequence[int], used: int = -1, per_clock: int = 3) -> list[list[int]]:
        """The bits of the amount that each clock applies. The first leaves room for the logic
        that feeds it."""
        levels = [bit for bit in reversed(range((max(sizes) - 1).bit_length())) if used >> bit & 1]
        head = 0 if 1 < len(sizes) <= FEW_SIZES else per_clock - 1
        rest = range(head, len(levels), per_clock)
        return [levels[:head], *(levels[start : start + per_clock] for start in rest)]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lanes, cyclic = max(self._sizes), len(self._sizes) == 1
        vectors = list(self.input)
        if len(self._sizes) > FEW_SIZES:
            m.d.comb += self.output.eq(Cat(self._both_ways(m)))
            return m
        if not cyclic:
            vectors = [
                wire(m, choose(self.size, [Cat(plane[:z], plane[: z - 1]) for z in self._sizes]))
                for plane in vectors
            ]
        for clock, levels in enumerate(self._stages):
            for bit in levels:
                shift = delay(m, self.amount[bit], clock, name="shift")
                vectors = [
                    wire(m, Mux(shift, v.rotate_right(1 << bit) if cyclic else v[1 << bit :], v))
                    for v in vectors
                ]
                vectors = [vector[: lanes + (1 << bit) - 1] for vector in vectors]
            vectors = [delay(m, vector, name="rotated") for vector in vectors]
        m.d.comb += self.output.eq(Cat(vector[:lanes] for vector in vectors))
        return m

    def _both_ways(self, m: Module) -> list[Value]:
        lanes, pairs = max(self._sizes), [(plane, plane) for plane in self.input]
        amount, back = self.amount, self.back
        for levels in self._stages:
            for bit in levels:
                step = 1 << bit  # so many lanes at the edge are never chosen, and need no logic
                pairs = [
                    (
                        wire(m, Cat(Mux(amount[bit], down[step:], down[:-step]), down[-step:])),
                        wire(m, Cat(up[:step], Mux(back[bit], up[:-step], up[step:]))),
                    )
                    for down, up in pairs
                ]
            if levels is not self._stages[-1]:
                pairs = [(delay(m, down), delay(m, up)) for down, up in pairs]
                stays = delay(m, Cat(lane < back for lane in range(lanes)), name="stays")
                amount, back = delay(m, amount), delay(m, back)
        if len(self._stages) == 1:
            stays = Cat(lane < back for lane in range(lanes))
        return [delay(m, down & stays | up & ~stays, name="rotated") for down, up in pairs]
