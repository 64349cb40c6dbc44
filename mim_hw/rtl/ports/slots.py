"""What all loaders have in common, and all unloaders: frames take the slots in turn."""

from typing import Any, NamedTuple

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..engine.frames import Capacity, FrameStores
from ..lib.arithmetic import wrapped_next
from ..lib.planes import choose, delay
from ..lib.ram import register_file


class Arrivals(wiring.Component):
    """A loader. It writes the frames of its `input` to the `channel` memory, and hands each on as
    `loaded`. `released` frees the oldest frame's slot."""

    def __init__(self, capacity: Capacity, frames: FrameStores, source: wiring.Signature) -> None:
        self._capacity, self._frames = capacity, frames
        super().__init__(
            {
                "input": In(source),
                "channel": Out(frames.channel.writer),
                "loaded": Out(stream.Signature(capacity.job)),
                "released": In(1),
            }
        )

    def _next_slot(self, m: Module, job: Any) -> tuple[Value, Value]:
        """The slot that is being filled, and whether it is free. It goes into `loaded` with the
        job."""
        slots, leaves = self._capacity.slots, self.loaded.valid & self.loaded.ready
        slot, held = Signal(range(slots)), Signal(range(slots + 1))
        m.d.comb += [self.loaded.payload.eq(job), self.loaded.payload.slot.eq(slot)]
        m.d.sync += held.eq(held + leaves - self.released)
        with m.If(leaves):
            m.d.sync += slot.eq(wrapped_next(slot, slots))
        return slot, held != slots

    def _accepted(self, job: Any, request: Any, tag: Value) -> list[Any]:
        """The statements that start a job from its request."""
        most, codes, wanted = self._capacity.iterations, self._capacity.codes, request.iterations
        statements = [
            job.limit.eq(Mux((wanted == 0) | (wanted > most), most, wanted)),
            job.early_stop.eq(~request.no_early_stop),
            job.tag.eq(tag),
            job.framing_error.eq(0),
        ]
        if codes > 1:
            unknown = request.code >= codes
            statements += [job.rejected.eq(unknown), job.code.eq(Mux(unknown, 0, request.code))]
        return statements


class Oldest(NamedTuple):
    """The frame that leaves next. `start` is high for a clock once its `job` is known, and
    `decoded` from when its `verdict` is known too."""

    slot: Value
    job: Any
    verdict: Any
    start: Value
    decoded: Value


class Departures(wiring.Component):
    """An unloader. It learns of each `job` as that `starts`, and of each `verdict` once its frame
    has `finished`. It sends the oldest frame's `decisions`, and reports its slot as `released`.
    While `hold` is high, the memory's read stands still."""

    def __init__(self, capacity: Capacity, frames: FrameStores, beat: data.StructLayout) -> None:
        self._capacity, self._frames, self.store = capacity, frames, frames.decisions
        super().__init__(
            {
                "starts": In(1),
                "job": In(capacity.job),
                "finished": In(1),
                "verdict": In(capacity.verdict),
                "decisions": Out(frames.decisions.reader),
                "hold": Out(1),
                "output": Out(stream.Signature(beat)),
                "released": Out(1),
            }
        )

    def _oldest(self, m: Module, rejection: str | None) -> Oldest:
        """Also gives `output` its tag and its status, where a rejected frame has this flag."""
        slots, output = self._capacity.slots, self.output
        slot, done, busy = Signal(range(slots)), Signal(slots), Signal()
        job = self._record(m, "jobs", self.starts, self.job, slot)
        verdict = self._record(m, "verdicts", self.finished, self.verdict, slot)

        held, start, decoded = Signal(range(slots + 1)), Signal(), Signal()
        m.d.sync += [held.eq(held + self.starts - self.released), start.eq(0)]
        with m.If(~busy & (held != 0)):
            m.d.sync += [busy.eq(1), start.eq(1)]
        m.d.sync += decoded.eq(busy & choose(slot, list(done)) & ~self.released)
        m.d.sync += self.released.eq(output.valid & output.ready & output.payload.last)
        with m.If(self.released):
            m.d.sync += [busy.eq(0), slot.eq(wrapped_next(slot, slots))]
        for index, flag in enumerate(done):
            with m.If(self.finished & (self.verdict.slot == index)):
                m.d.sync += flag.eq(1)
            with m.Elif(self.released & (slot == index)):
                m.d.sync += flag.eq(0)

        status = output.payload.user
        m.d.comb += [
            output.payload.id.eq(job.tag),
            status.ok.eq(verdict.ok & ~job.rejected),
            status.iterations.eq(verdict.iterations),
            status.framing_error.eq(job.framing_error),
        ]
        if rejection:
            m.d.comb += status[rejection].eq(job.rejected)
        return Oldest(slot, job, verdict, start, decoded)

    def _record(self, m: Module, name: str, valid: Value, record: Any, slot: Value) -> Any:
        """Keep a record for each slot, and return that of `slot`."""
        write, read = register_file(m, name, record.shape(), self._capacity.slots)
        m.d.comb += [write.en.eq(valid), write.addr.eq(record.slot), write.data.eq(record)]
        m.d.comb += read.addr.eq(slot)
        return delay(m, read.data, name=name)
