"""From a request to an encoder's job."""

from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from mim_design.standards.nr import blocks as nr
from mim_design.standards.nr.crc import CRCS

from ..lib.arithmetic import times
from ..lib.planes import choose, delay
from ..lib.rom import Rom
from ..ports import nr_fields as nr_ports
from ..stages.counts import Counts
from ..stages.nr_setup import Setup
from .shape import EncoderImage, EncoderShape


class Jobs(wiring.Component):
    """`request` must stay from `start` on. From `latency` clocks later, `job` holds, and so does
    the number of `bits` that the frame must bring. Bad parameters give a job of one zero."""

    def __init__(self, shape: EncoderShape, image: EncoderImage) -> None:
        self._shape, self._image = shape, image
        self.latency = 4 + (Setup.latency if shape.any_block else Counts.latency * shape.matches)
        given = {"start": In(1), "request": In(shape.request)}
        super().__init__(given | {"job": Out(shape.job), "bits": Out(range(shape.length + 1))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        job, bits = Signal.like(self.job), Signal.like(self.bits)
        bad = (self._block if self._shape.any_block else self._listed)(m, job, bits)
        m.d.comb += job.status.ok.eq(1)
        if self._shape.codes > 1 and not self._shape.any_block:
            with m.If(self.request.code >= self._shape.codes):
                m.d.comb += [job.status.ok.eq(0), job.status.unknown_code.eq(1)]
        if bad is not None:
            with m.If(bad):
                m.d.comb += [x.eq(0) for x in (bits, job.bits, job.data, job.circle, job.status.ok)]
                ones = job.parity, job.circle.size, job.circle.order, job.circle.count
                m.d.comb += [x.eq(1) for x in (*ones, job.status.bad_parameters)]
                if self._shape.any_block:
                    m.d.comb += [job.code.eq(0), job.z.eq(self._shape.sizes[0]), job.size.eq(0)]
        m.d.comb += [self.job.eq(delay(m, job, name="job")), self.bits.eq(delay(m, bits))]
        return m

    def _listed(self, m: Module, job: Any, bits: Value) -> Value | None:
        shape, image = self._shape, self._image
        assert image.codes
        m.submodules.codes = rom = Rom(image.codes, shape.placement)
        if shape.codes > 1:
            m.d.comb += job.code.eq(Mux(self.request.code < shape.codes, self.request.code, 0))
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
        m.d.comb += [job.circle.order.eq(1), job.circle.count.eq(counts.length)]
        return counts.bad

    def _block(self, m: Module, job: Any, bits: Value) -> Value:
        sizes, liftings = self._shape.sizes, self._image.liftings
        assert liftings
        layout = nr_ports.block(nr_ports.lifting(max(sizes), 1, len(sizes)))
        m.submodules.setup = setup = Setup(layout, liftings)
        block, circle, request = setup.block, job.circle, self.request
        head = delay(m, block.k - times(block.z, nr.PUNCTURED_COLUMNS), name="head")
        data = delay(m, Mux(head < setup.extent, head, setup.extent), name="data")
        payload = delay(m, block.k - choose(block.crc, [width for _, width, _ in CRCS]))
        m.d.comb += [
            setup.start.eq(self.start),
            setup.request.eq(request),
            job.code.eq(block.folding.shifts | block.second_graph << 3),
            job.z.eq(block.z),
            job.size.eq(block.folding.size),
            job.bits.eq(block.k),
            job.data.eq(data),
            job.parity.eq(setup.extent - data),
            bits.eq(payload),
            circle.order.eq(request.q_m),
            circle.count.eq(request.e),
            *(circle[name].eq(getattr(setup, name)) for name in ("size", "first", "stride")),
        ]
        return delay(m, ~setup.possible | (payload <= 0), name="bad")
