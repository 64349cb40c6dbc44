"""The encoder for every code block of 5G NR.

input -> Intake -> Attacher -> FIFOs -> Machine -> Sender -> output
"""

from collections.abc import Mapping
from typing import Any

from amaranth import Module, Mux, Value
from amaranth.lib import fifo, wiring

from mim_design.standards.nr import blocks as nr
from mim_design.standards.nr.crc import CRCS
from mim_design.standards.nr.family import LARGEST_Z

from ..lib.arithmetic import times
from ..lib.planes import choose, delay
from ..ports import nr_fields
from ..stages.nr_setup import Setup
from .attacher import Attacher
from .jobs import Jobs
from .shape import EncoderImage, EncoderShape
from .top import Encoder

Liftings = Mapping[int, Mapping[str, int]]  # as `Setup` takes them
_BLOCK_BITS = nr.INFORMATION_COLUMNS[1] * LARGEST_Z  # the most that wait for the machine


class BlockEncoder(Encoder):
    """Adds each block's CRC. A block's bits come in while the one before is being encoded."""

    def __init__(self, shape: EncoderShape, image: EncoderImage, liftings: Liftings) -> None:
        self._liftings = liftings
        super().__init__(shape, image)

    def _front(self, m: Module) -> tuple[Any, Any]:
        shape = self.shape
        intake = self._intake(m, BlockJobs(shape, self.image, self._liftings), 1)
        m.submodules.attacher = attacher = Attacher(shape.width)
        wiring.connect(m, intake.output, attacher.input)
        m.d.comb += [attacher.kind.eq(intake.request.crc), attacher.final.eq(intake.final)]
        words = _queued(m, "words", attacher.output, _BLOCK_BITS // shape.width + 8)
        return _queued(m, "jobs", intake.jobs, 2), words


class BlockJobs(Jobs):
    """There is a program for each base graph and set of lifting sizes."""

    def __init__(self, shape: EncoderShape, image: EncoderImage, liftings: Liftings) -> None:
        super().__init__(shape, image)
        self._liftings, self.latency = liftings, self.latency + Setup.latency

    def _work_out(self, m: Module, job: Any, bits: Value) -> Value:
        sizes = self._shape.sizes
        layout = nr_fields.block(nr_fields.lifting(max(sizes), 1, len(sizes)))
        m.submodules.setup = setup = Setup(layout, self._liftings)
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
            *(
                circle[name].eq(getattr(setup, name))
                for name in ("size", "first", "stride", "symbols")
            ),
        ]
        bad = delay(m, ~setup.possible | (payload <= 0), name="bad")
        with m.If(bad):
            m.d.comb += [job.code.eq(0), job.z.eq(sizes[0]), job.size.eq(0)]
        return bad


def _queued(m: Module, name: str, source: Any, depth: int) -> Any:
    sink = source.signature.create()
    width = len(Value.cast(source.payload))
    m.submodules[name] = queue = fifo.SyncFIFOBuffered(width=width, depth=depth)
    m.d.comb += [queue.w_data.eq(source.payload), queue.w_en.eq(source.valid)]
    m.d.comb += [source.ready.eq(queue.w_rdy), queue.r_en.eq(sink.ready)]
    m.d.comb += [sink.payload.eq(queue.r_data), sink.valid.eq(queue.r_rdy)]
    return sink
