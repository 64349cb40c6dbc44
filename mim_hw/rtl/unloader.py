"""The output port: from the decision memory to beats, frames in order."""

from typing import Any

import numpy as np
from amaranth import Cat, Const, EnableInserter, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from . import ports
from .geometry import Geometry
from .memory import Ram, register_file
from .planes import choose, delay, wire
from .rotator import Rotator
from .sequencer import Sequencer


class Unloader(wiring.Component):
    """Waits for the oldest frame's verdict, sends its bits, and reports its slot as `released`.

    The pipeline stands still while a beat waits, so no path leads from `ready` into the core.
    """

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = g = geometry
        port = g.schedule.output
        places, amounts = [], []
        for transfer, program in zip(port.transfers, g.programs, strict=True):
            steps, lanes = np.nonzero(transfer.mask)
            filled = np.zeros((len(transfer.mask), port.width), dtype=bool)
            filled[steps, (transfer.rotation[steps] + lanes * program.folds) % port.width] = True
            places.append(filled)
            amounts.append(-transfer.rotation % port.width)
        extra = {"places": np.concatenate(places), "rotation": np.concatenate(amounts)}
        self._sequencer = Sequencer(g, port, extra)
        self._rotator = Rotator(1, [port.width], extra["rotation"].tolist())
        self.decisions = Ram(g.lanes, g.depth("word"), block=g.block)
        beat = ports.beat(port.width, ports.status(g.codes > 1))
        super().__init__(
            {
                "starts": In(1),
                "job": In(g.job),
                "finished": In(1),
                "verdict": In(g.verdict),
                "output": Out(stream.Signature(beat)),
                "released": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.sequencer = sequencer = self._sequencer
        g, output = self._geometry, self.output
        slot, done, busy = Signal(range(g.frames)), Signal(g.frames), Signal()
        job = self._record(m, "jobs", self.starts, self.job, slot)
        verdict = self._record(m, "verdicts", self.finished, self.verdict, slot)
        m.d.sync += sequencer.start.eq(0)
        with m.If(~busy & choose(slot, list(done))):
            m.d.sync += [busy.eq(1), sequencer.start.eq(1)]
        m.d.sync += self.released.eq(output.valid & output.ready & output.payload.last)
        with m.If(self.released):
            m.d.sync += [busy.eq(0), slot.eq(Mux(slot == g.frames - 1, 0, slot + 1))]
        for index, flag in enumerate(done):
            with m.If(self.finished & (self.verdict.slot == index)):
                m.d.sync += flag.eq(1)
            with m.Elif(self.released & (slot == index)):
                m.d.sync += flag.eq(0)

        advance, reader = ~output.valid, Module()
        bits, ends_beat, ends = self._read(reader, advance, slot)
        m.submodules.reader = EnableInserter(advance)(reader)
        collected, last = Signal.like(bits), Signal()
        with m.If(advance):
            m.d.sync += [collected.eq(collected | bits), output.valid.eq(ends_beat), last.eq(ends)]
        with m.Elif(output.ready):
            m.d.sync += [collected.eq(0), output.valid.eq(0)]

        status = output.payload.user
        m.d.comb += [
            sequencer.code.eq(job.code),
            sequencer.steps.ready.eq(advance),
            output.payload.data.eq(collected),
            output.payload.last.eq(last),
            output.payload.id.eq(job.tag),
            status.ok.eq(verdict.ok & ~job.unknown_code),
            status.iterations.eq(verdict.iterations),
            status.framing_error.eq(job.framing_error),
        ]
        if g.codes > 1:
            m.d.comb += status.unknown_code.eq(job.unknown_code)
        return m

    def _record(self, m: Module, name: str, valid: Value, record: Any, slot: Value) -> Any:
        """Keep a record for each slot, and return that of `slot`."""
        write, read = register_file(m, name, record.shape(), self._geometry.frames)
        m.d.comb += [write.en.eq(valid), write.addr.eq(record.slot), write.data.eq(record)]
        m.d.comb += read.addr.eq(slot)
        return delay(m, read.data, name=name)

    def _read(self, m: Module, advance: Value, slot: Value) -> tuple[Value, Value, Value]:
        """Each step's bits at their places in the beat, and whether it ends the beat and frame."""
        port, ram = self._geometry.schedule.output, self.decisions
        steps, step = self._sequencer.steps, self._sequencer.steps.payload
        m.submodules.rotator = rotator = self._rotator
        wanted = delay(m, steps.valid, name="wanted", reset=True)
        m.d.comb += ram.read(wanted & advance, delay(m, step.word + slot, name="address"))

        clocks = 1 + ram.latency + 1
        word, late = delay(m, ram.read_data, name="word"), delay(m, step, clocks, "step")
        banks = [word[low : low + port.bank_lanes] for low in range(0, len(word), port.bank_lanes)]
        bank = wire(m, choose(late.bank, banks), "bank")
        spaced = [
            Cat(Cat(bit, Const(0, folds - 1)) for bit in bank) for folds in self._sequencer.strides
        ]
        m.d.comb += [
            rotator.input.eq(choose(late.stride, spaced)),
            rotator.amount.eq(late.rotation),
        ]

        valid = delay(m, steps.valid, clocks + rotator.latency, "valid", reset=True)
        late = delay(m, late, rotator.latency, "step")
        bits = Mux(valid, rotator.output[0] & late.places.as_value(), 0)
        return bits, valid & late.ends_beat, valid & late.ends
