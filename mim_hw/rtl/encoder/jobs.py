"""From a request to an encoder's job."""

from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.planes import delay
from ..lib.rom import Rom
from ..stages.counts import Counts
from .shape import EncoderImage, EncoderShape


class Jobs(wiring.Component):
    """Works out the machine's job for a core with a list of codes.

    `request` must stay from `start` on. From `latency` clocks later, `job` holds, and so does the
    number of `bits` that the frame must bring. Bad parameters give a job of one zero.
    """

    def __init__(self, shape: EncoderShape, image: EncoderImage) -> None:
        self._shape, self._image = shape, image
        self.latency = 4 + Counts.latency * bool(image.limits)
        given = {"start": In(1), "request": In(shape.request)}
        super().__init__(given | {"job": Out(shape.job), "bits": Out(range(shape.length + 1))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        job, bits = Signal.like(self.job), Signal.like(self.bits)
        m.d.comb += job.status.ok.eq(1)
        if (bad := self._work_out(m, job, bits)) is not None:
            with m.If(bad):
                m.d.comb += [x.eq(0) for x in (bits, job.bits, job.data, job.circle, job.status.ok)]
                ones = (job.circle[name] for name in ("size", "order", "symbols", "count"))
                m.d.comb += [x.eq(1) for x in (*ones, job.parity, job.status.bad_parameters)]
        m.d.comb += [self.job.eq(delay(m, job, name="job")), self.bits.eq(delay(m, bits))]
        return m

    def _work_out(self, m: Module, job: Any, bits: Value) -> Value | None:
        """Fill in the job and its bits. Returns whether the request is impossible, if one can
        be."""
        shape, image = self._shape, self._image
        assert image.codes
        m.submodules.codes = rom = Rom(image.codes, shape.placement)
        if shape.codes > 1:
            with m.If(self.request.code < shape.codes):
                m.d.comb += job.code.eq(self.request.code)
            with m.Else():
                m.d.comb += [job.status.ok.eq(0), job.status.unknown_code.eq(1)]
        m.d.comb += [job[name].eq(rom.word[name]) for name in image.codes.fields]
        m.d.comb += [rom.address.eq(job.code), bits.eq(rom.word.bits)]
        if not image.limits:
            return None
        m.submodules.counts = counts = Counts(shape.request, image.limits, shape.placement)
        data, parity = (
            delay(m, own - self.request[name])
            for own, name in ((rom.word.data, "shortened"), (rom.word.parity, "punctured"))
        )
        m.d.comb += [counts.request.eq(self.request), counts.code.eq(job.code)]
        m.d.comb += [job.bits.eq(counts.bits), bits.eq(counts.bits)]
        m.d.comb += [job.data.eq(data), job.parity.eq(parity), job.circle.size.eq(data + parity)]
        m.d.comb += [
            job.circle.order.eq(1),
            job.circle.count.eq(counts.length),
            job.circle.symbols.eq(counts.length),
        ]
        return counts.bad
