"""The frames that wait for their turn."""

from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .planes import delay
from .ram import register_file


class Queue(wiring.Component):
    """A FIFO whose items have a time. It cannot be full: a frame has one item, so `depth` fit.

    An item is offered `latency` + `wait` clocks after it was pushed, or once those before it have
    been taken. None may stay for longer than `longest` clocks.
    """

    latency = 2

    def __init__(self, layout: data.Layout, depth: int, longest: int) -> None:
        self._bits, self._time_bits = max(1, (depth - 1).bit_length()), longest.bit_length() + 1
        super().__init__(
            {
                "push": In(1),
                "item": In(layout),
                "wait": In(range(longest + 1)),
                "head": Out(stream.Signature(layout)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        entry = data.StructLayout({"item": self.item.shape(), "due": self._time_bits})
        write, read = register_file(m, "items", entry, 1 << self._bits)
        written, taken = Signal(self._bits + 1), Signal(self._bits + 1)
        now = Signal(self._time_bits, init=1, reset_less=True)
        m.d.sync += now.eq(now + 1)
        before = delay(m, now, name="before")
        m.d.comb += [
            write.en.eq(self.push),
            write.addr.eq(written),
            write.data.item.eq(self.item),
            write.data.due.eq(now + self.wait),
            read.addr.eq(taken),
        ]
        with m.If(self.push):
            m.d.sync += written.eq(written + 1)

        def reached(due: Value) -> Value:
            return ~(before - due)[self._time_bits - 1]

        first, held, stored = Signal(entry, reset_less=True), Signal(), written != taken
        m.d.comb += self.head.payload.eq(first.item)
        with m.If(~held | self.head.valid & self.head.ready):
            m.d.sync += [
                first.eq(read.data),
                held.eq(stored),
                taken.eq(Mux(stored, taken + 1, taken)),
            ]
            m.d.sync += self.head.valid.eq(stored & reached(read.data.due))
        with m.Elif(before == first.due):
            m.d.sync += self.head.valid.eq(1)
        return m
