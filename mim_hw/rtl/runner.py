"""Queues of frames' tokens."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .memory import register_file


class Queue(wiring.Component):
    """A FIFO that cannot be full: a frame has one token, so `depth` items always fit."""

    latency = 1

    def __init__(self, layout: data.Layout, depth: int) -> None:
        self._bits = max(1, (depth - 1).bit_length())
        super().__init__({"push": In(1), "item": In(layout), "head": Out(stream.Signature(layout))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        write, read = register_file(m, "items", self.item.shape(), 1 << self._bits)
        written, taken = Signal(self._bits + 1), Signal(self._bits + 1)
        m.d.comb += [
            write.en.eq(self.push),
            write.addr.eq(written),
            write.data.eq(self.item),
            read.addr.eq(taken),
            self.head.payload.eq(read.data),
            self.head.valid.eq(written != taken),
        ]
        with m.If(self.push):
            m.d.sync += written.eq(written + 1)
        with m.If(self.head.valid & self.head.ready):
            m.d.sync += taken.eq(taken + 1)
        return m


class Runner(wiring.Component):
    """Each `run` that is pushed plays the addresses pc to pc + rest, with no gap between runs."""

    latency = Queue.latency + 1

    def __init__(self, context: data.Layout, steps: int, longest: int, depth: int) -> None:
        layout = data.StructLayout({"context": context, "pc": range(steps), "rest": range(longest)})
        self._queue = Queue(layout, depth)
        super().__init__({"push": In(1), "run": In(layout), "valid": Out(1), "step": Out(layout)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.queue = queue = self._queue
        step, more = Signal.like(self.step, reset_less=True), Signal()
        m.d.comb += [queue.push.eq(self.push), queue.item.eq(self.run), self.step.eq(step)]
        with m.If(more):
            m.d.sync += [step.pc.eq(step.pc + 1), step.rest.eq(step.rest - 1)]
            m.d.sync += more.eq(step.rest != 1)
        with m.Else():
            m.d.comb += queue.head.ready.eq(1)
            m.d.sync += [step.eq(queue.head.payload), self.valid.eq(queue.head.valid)]
            m.d.sync += more.eq(queue.head.valid & (queue.head.payload.rest != 0))
        return m
