"""The variable nodes' sums."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from .memory import DelayLine
from .planes import delay, wire
from .reconstruction import terms

_LEVELS_PER_CLOCK = 2


def add(a: Value, b: Value, carry: Value, width: int) -> Value:
    """a + b + carry in at most `width` bits, as one carry chain."""
    return (Cat(1, a).as_signed() + Cat(carry, b).as_signed())[1 : width + 1].as_signed()


class AdderTree(wiring.Component):
    """totals = channel + every term of a word; extrinsics = totals - each term.

    A word takes up to `span` clocks. `opens` marks its first, in which `channel` counts, and
    `remaining` says how many more follow. The terms wait as long as the longest word takes, so
    the latency is fixed and words of any length follow each other without a gap.
    """

    def __init__(
        self, lanes: int, slices: int, span: int, widths: tuple[int, int, int], *, block: bool
    ) -> None:
        """`widths` are the bits of a term's magnitude, of a channel value and of a sum."""
        value_bits, channel_bits, self._width = widths
        self._lanes, self._span, self._block = lanes, span, block
        self._tree_clocks, self.latency = self.latencies(slices, span)
        sums = data.ArrayLayout(signed(self._width), lanes)
        super().__init__(
            {
                "terms": In(terms(value_bits, lanes)).array(slices),
                "channel": In(data.ArrayLayout(signed(channel_bits), lanes)),
                "opens": In(1),
                "remaining": In(range(span)),
                "totals": Out(sums),
                "extrinsics": Out(sums).array(slices),
            }
        )

    @staticmethod
    def latencies(slices: int, span: int) -> tuple[int, int]:
        """Clocks through the tree, and through the whole block."""
        operands = slices + (span == 1)
        tree = -(-(operands - 1).bit_length() // _LEVELS_PER_CLOCK)
        return tree, tree + (span + DelayLine.shortest if span > 1 else 0) + 1

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sums = [self._tree(m, lane) for lane in range(self._lanes)]
        totals = Signal.like(self.totals)
        if self._span == 1:
            m.d.comb += [total.eq(value) for total, (value, _) in zip(totals, sums, strict=True)]
        else:
            m.d.comb += totals.eq(self._accumulate(m, sums))

        wait = self.latency - 1
        for index, (early, extrinsics) in enumerate(zip(self.terms, self.extrinsics, strict=True)):
            if self._span == 1:
                late = delay(m, early, wait, "terms")
            else:
                line = DelayLine(early.shape().size, wait, block=self._block)
                m.submodules[f"terms_{index}"] = line
                m.d.comb += line.input.eq(early)
                late = early.shape()(line.output)
            differences = Cat(
                (Cat(0, total).as_signed() - Cat(term[-1], term).as_signed())[1 : self._width + 1]
                for total, term in zip(totals, late, strict=True)
            )
            m.d.comb += extrinsics.eq(delay(m, differences, name="extrinsics"))
        m.d.comb += self.totals.eq(delay(m, totals, name="totals"))
        return m

    def _tree(self, m: Module, lane: int) -> tuple[Value, Value]:
        """One lane's sum over the slices, and the one carry that is still to be added."""
        nodes = [(vector[lane], vector[lane][-1]) for vector in self.terms]
        if self._span == 1:
            nodes.insert(0, (self.channel[lane], Const(0)))
        for _ in range(self._tree_clocks):
            for _ in range(_LEVELS_PER_CLOCK):
                pairs = zip(nodes[::2], nodes[1::2], strict=False)
                nodes = [
                    (wire(m, add(a, b, b_carry, self._width), "sum"), a_carry)
                    for (a, a_carry), (b, b_carry) in pairs
                ] + nodes[len(nodes) // 2 * 2 :]
            nodes = [(delay(m, value), delay(m, carry)) for value, carry in nodes]
        return nodes[0]

    def _accumulate(self, m: Module, sums: list[tuple[Value, Value]]) -> Value:
        """Add up each word's steps, and repeat its total for each of them."""
        channel = delay(m, self.channel, self._tree_clocks, "channel")
        opens = delay(m, self.opens, self._tree_clocks, "opens")
        running = Signal.like(self.totals, reset_less=True)
        m.d.sync += running.eq(
            Cat(
                add(Mux(opens, start, total), value, carry, self._width)
                for start, total, (value, carry) in zip(channel, running, sums, strict=True)
            )
        )
        longest = self._span - 1 + DelayLine.shortest
        m.submodules.totals = line = DelayLine(running.shape().size, longest, block=self._block)
        m.d.comb += [
            line.input.eq(running),
            line.skip.eq(delay(m, self.remaining, self.latency - 1 - line.shortest, "remaining")),
        ]
        return line.output
