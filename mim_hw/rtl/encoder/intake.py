"""An encoder's input: a job and exactly its bits, whatever comes in."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..lib.unpacker import part_of
from .jobs import Jobs
from .shape import EncoderShape


class Intake(wiring.Component):
    """After each of the `jobs`, `output` has the words of so many `bits` that hold its input, and
    one more, the `final`, which is 1 after a framing error. What is missing counts as zeros."""

    def __init__(self, shape: EncoderShape, jobs: Jobs, bits: int) -> None:
        self._jobs = jobs
        source, job, sink = map(stream.Signature, (part_of(shape.source, bits), shape.job, bits))
        streams = {"input": In(source), "jobs": Out(job), "output": Out(sink)}
        super().__init__(streams | {"request": Out(shape.request), "final": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.jobs = jobs = self._jobs
        source, sink, part = self.input, self.output, self.input.payload
        left, wait = Signal.like(jobs.bits, reset_less=True), Signal(range(jobs.latency + 1))
        tag, cut, flawed, final = Signal.like(part.id), Signal(), Signal(), Signal()
        width = len(part.data)
        m.d.comb += [jobs.request.eq(self.request), self.jobs.payload.eq(jobs.job)]
        m.d.comb += self.jobs.payload.tag.eq(tag)
        with m.FSM():
            with m.State("idle"):
                m.d.sync += [self.request.eq(part.user), tag.eq(part.id), wait.eq(jobs.latency)]
                m.d.sync += [cut.eq(0), flawed.eq(0)]
                with m.If(source.valid):
                    m.next = "plan"
            with m.State("plan"):
                m.d.comb += jobs.start.eq(wait == jobs.latency)
                m.d.sync += [wait.eq(wait - 1), left.eq(jobs.bits), final.eq(jobs.bits <= width)]
                with m.If(wait == 0):
                    m.next = "announce"
            with m.State("announce"):
                m.d.comb += self.jobs.valid.eq(1)
                with m.If(self.jobs.ready & (left == 0)):
                    m.next = "rest"
                with m.Elif(self.jobs.ready):
                    m.next = "pass"
            with m.State("pass"):
                m.d.comb += [sink.valid.eq(source.valid | cut), source.ready.eq(sink.ready & ~cut)]
                m.d.comb += sink.payload.eq(part.data & ~cut.replicate(width))
                with m.If(sink.valid & sink.ready):
                    m.d.sync += [left.eq(left - width), final.eq(left <= 2 * width)]
                    m.d.sync += [cut.eq(cut | part.last), flawed.eq(cut)]
                    with m.If(final & (cut | part.last)):
                        m.next = "final"
                    with m.Elif(final):
                        m.next = "rest"
            with m.State("rest"):  # of the last beat, and any surplus
                m.d.comb += source.ready.eq(1)
                m.d.sync += flawed.eq(flawed | source.valid & part.opens & (jobs.bits != 0))
                with m.If(source.valid & part.last):
                    m.next = "final"
            with m.State("final"):
                m.d.comb += [sink.valid.eq(1), sink.payload.eq(flawed), self.final.eq(1)]
                with m.If(sink.ready):
                    m.next = "idle"
        return m
