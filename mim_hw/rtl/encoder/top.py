"""The encoder's top level, which only wires its stages together.

input -> Intake -> (Attacher) -> Machine -> (Sender) -> output
"""

from typing import Any

from amaranth import Module, Value
from amaranth.lib import data, fifo, stream, wiring
from amaranth.lib.wiring import In, Out

from ..framing import from_bus, to_bus
from ..lib.unpacker import Unpacker
from ..ports import bus as ports
from ..ports import nr_fields as nr_ports
from .attacher import Attacher
from .intake import Intake
from .jobs import Jobs
from .machine import Machine
from .sender import Sender
from .shape import EncoderImage, EncoderShape

_BLOCK_BITS = 8448  # the most that wait for the machine


class Encoder(wiring.Component):
    """Bits in, and the bits that are sent out, both packed. The decoder's request and status
    serve here too."""

    def __init__(self, shape: EncoderShape, image: EncoderImage) -> None:
        self.shape, self._image = shape, image
        source, sink = shape.bus.streams(shape.source, shape.sink).values()
        super().__init__(
            {"input": In(stream.Signature(source)), "output": Out(stream.Signature(sink))}
        )

    @property
    def records(self) -> tuple[data.Layout, data.Layout]:
        """The request and the status, as they cross the ports."""
        shape = self.shape
        if not shape.bus.in_band:
            return shape.request, shape.status
        header = nr_ports.HEADER if shape.any_block else ports.header(shape.request)
        return header, ports.trailer(shape.status)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shape, bits = self.shape, 1 if self.shape.any_block else self.shape.width
        m.submodules.unpacker = unpacker = Unpacker(shape.source, bits)
        m.submodules.intake = intake = Intake(shape, Jobs(shape, self._image), bits)
        m.submodules.machine = machine = Machine(shape, self._image)
        from_bus(m, self.input, unpacker.input, self.records[0], shape.bus.stub)
        wiring.connect(m, unpacker.output, intake.input)
        jobs, words, sink = intake.jobs, intake.output, machine.output
        if shape.any_block:  # a block's bits come in while the one before is being encoded
            m.submodules.attacher = attacher = Attacher(shape.width)
            wiring.connect(m, words, attacher.input)
            m.d.comb += [attacher.kind.eq(intake.request.crc), attacher.final.eq(intake.final)]
            jobs = _queued(m, "jobs", jobs, 2)
            words = _queued(m, "words", attacher.output, _BLOCK_BITS // shape.width + 8)
        wiring.connect(m, jobs, machine.jobs)
        wiring.connect(m, words, machine.input)
        if shape.matches:
            m.submodules.sender = sender = Sender(shape)
            wiring.connect(m, sink, sender.input)
            m.d.comb += sender.circle.eq(machine.job.circle)
            sink = sender.output
        to_bus(m, sink, self.output)
        return m


def _queued(m: Module, name: str, source: Any, depth: int) -> Any:
    sink = source.signature.create()
    width = len(Value.cast(source.payload))
    m.submodules[name] = queue = fifo.SyncFIFOBuffered(width=width, depth=depth)
    m.d.comb += [queue.w_data.eq(source.payload), queue.w_en.eq(source.valid)]
    m.d.comb += [source.ready.eq(queue.w_rdy), queue.r_en.eq(sink.ready)]
    m.d.comb += [sink.payload.eq(queue.r_data), sink.valid.eq(queue.r_rdy)]
    return sink
