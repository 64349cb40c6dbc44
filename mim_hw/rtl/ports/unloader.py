"""The output port: from the decision memory to beats, frames in order."""

from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Const, EnableInserter, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..engine.frames import Capacity, FrameStores
from ..lib.planes import choose, delay, planes, transpose, wire
from ..lib.ram import read, register_file
from ..lib.rotator import Rotator
from . import bus as ports


@dataclass(frozen=True)
class OutputShape(ports.PortShape):
    keep: bool  # whether a beat says which of its bytes hold bits
    bank_clocks: int = 0  # for choosing a bank, before the rotator
    planes: int = 1  # bits of a symbol

    def beat(self, capacity: Capacity) -> data.StructLayout:
        return ports.beat(self.planes * self.width, ports.status(capacity.may_reject), self.keep)


class Unloader(wiring.Component):
    """Waits for the oldest frame's verdict, sends its bits, and reports its slot as `released`.

    The pipeline stands still while a beat is valid, and so must the read of the `decisions`.
    That way no path leads from `ready` into the core.
    """

    def __init__(
        self, shape: OutputShape, capacity: Capacity, frames: FrameStores, sequencer: Any
    ) -> None:
        self._shape, self._capacity, self._frames = shape, capacity, frames
        self._sequencer, self.store = sequencer, frames.decisions
        super().__init__(
            {
                "starts": In(1),
                "job": In(capacity.job),
                "finished": In(1),
                "verdict": In(capacity.verdict),
                "decisions": Out(frames.decisions.reader),
                "output": Out(stream.Signature(shape.beat(capacity))),
                "oldest": Out(capacity.job),
                "released": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.sequencer = sequencer = self._sequencer
        slots, output = self._capacity.slots, self.output
        slot, done, busy = Signal(range(slots)), Signal(slots), Signal()
        job = self._record(m, "jobs", self.starts, self.job, slot)
        verdict = self._record(m, "verdicts", self.finished, self.verdict, slot)
        m.d.sync += sequencer.start.eq(0)
        # The oldest frame's first step is fetched while the frame is still being decoded.
        held, decoded = Signal(range(slots + 1)), Signal()
        m.d.sync += held.eq(held + self.starts - self.released)
        with m.If(~busy & (held != 0)):
            m.d.sync += [busy.eq(1), sequencer.start.eq(1)]
        m.d.sync += decoded.eq(busy & choose(slot, list(done)) & ~self.released)
        m.d.sync += self.released.eq(output.valid & output.ready & output.payload.last)
        with m.If(self.released):
            m.d.sync += [busy.eq(0), slot.eq(Mux(slot == slots - 1, 0, slot + 1))]
        for index, flag in enumerate(done):
            with m.If(self.finished & (self.verdict.slot == index)):
                m.d.sync += flag.eq(1)
            with m.Elif(self.released & (slot == index)):
                m.d.sync += flag.eq(0)

        advance, reader = ~output.valid, Module()
        bits, places, ends_beat, ends = self._read(reader, decoded, slot, verdict.iterations)
        m.submodules.reader = EnableInserter(advance)(reader)
        collected, last = Signal.like(bits), Signal()
        with m.If(advance):
            m.d.sync += [collected.eq(collected | bits), output.valid.eq(ends_beat), last.eq(ends)]
        with m.Elif(output.ready):
            m.d.sync += [collected.eq(0), output.valid.eq(0)]
        if self._shape.keep:
            keep = Signal.like(output.payload.keep)
            m.d.comb += output.payload.keep.eq(keep)
            filled = Cat(places.word_select(index, 8).any() for index in range(len(keep)))
            with m.If(advance | output.ready):
                m.d.sync += keep.eq(Mux(advance, keep | filled, 0))

        status, vectors = output.payload.user, planes(self._shape.planes, self._shape.width)
        m.d.comb += [
            sequencer.job.eq(job),
            self.oldest.eq(job),
            sequencer.steps.ready.eq(advance & decoded),
            output.payload.data.eq(Cat(transpose(list(vectors(collected))))),
            output.payload.last.eq(last),
            output.payload.id.eq(job.tag),
            status.ok.eq(verdict.ok & ~job.unknown_code),
            status.iterations.eq(verdict.iterations),
            status.framing_error.eq(job.framing_error),
        ]
        if self._capacity.may_reject:
            m.d.comb += status.unknown_code.eq(job.unknown_code)
        return m

    def _record(self, m: Module, name: str, valid: Value, record: Any, slot: Value) -> Any:
        """Keep a record for each slot, and return that of `slot`."""
        write, read = register_file(m, name, record.shape(), self._capacity.slots)
        m.d.comb += [write.en.eq(valid), write.addr.eq(record.slot), write.data.eq(record)]
        m.d.comb += read.addr.eq(slot)
        return delay(m, read.data, name=name)

    def _read(self, m: Module, decoded: Value, slot: Value, iteration: Value) -> tuple[Value, ...]:
        """Each step's bits in the beat, their places, and whether it ends the beat and frame."""
        port, frames = self._shape, self._frames
        steps, step = self._sequencer.steps, self._sequencer.steps.payload
        m.submodules.rotator = rotator = Rotator(port.planes, [port.width], port.rotations)
        wanted = delay(m, steps.valid & decoded, name="wanted", reset=True)
        address = delay(m, frames.decision_address(step.word, slot, iteration), name="address")
        m.d.comb += read(self.decisions, wanted, address)

        clocks = 1 + frames.decisions.latency
        words, late = planes(port.planes, frames.lanes), delay(m, step, clocks, "step")
        chosen = delay(m, late, port.bank_clocks, "step")
        for word, target in zip(words(self.decisions.data), rotator.input, strict=True):
            banks = [word[low:][: port.bank_lanes] for low in range(0, len(word), port.bank_lanes)]
            bank = delay(m, wire(m, choose(late.bank, banks), "bank"), port.bank_clocks)
            spaced = [Cat(Cat(bit, Const(0, folds - 1)) for bit in bank) for folds in port.strides]
            m.d.comb += target.eq(choose(chosen.stride, spaced))
        m.d.comb += rotator.amount.eq(chosen.rotation)
        late, clocks = chosen, clocks + port.bank_clocks

        valid = delay(m, wanted, clocks - 1 + rotator.latency, "valid", reset=True)
        late = delay(m, late, rotator.latency, "step")
        places = wire(m, Mux(valid, late.places.as_value(), 0), "places")
        bits = Cat(vector & places for vector in rotator.output)
        return bits, places, valid & late.ends_beat, valid & late.ends
