"""The input port: from beats to the channel memory."""

from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from mim_design.channels import BYTE_LIMIT

from ..engine.frames import Capacity, FrameStores
from ..gatherer import Gatherer
from ..lib.planes import choose, delay, transpose
from ..lib.ram import locate, write
from ..lib.rom import Rom, Words
from ..lib.rotator import Rotator
from . import bus as ports


@dataclass(frozen=True)
class InputShape(ports.PortShape):
    """If `alignments` lists pairs of a rotation and a stride, a step's `rotation` picks one."""

    alignments: tuple[tuple[int, int], ...]

    def beat(self, capacity: Capacity) -> data.StructLayout:
        return ports.beat(8 * self.width, ports.request(capacity.codes > 1))


class Loader(wiring.Component):
    """Fills the slots in turn, and hands each frame on as `loaded`. `released` frees the oldest.

    If `last` comes early, the missing bytes count as erasures; if late, the surplus is dropped.
    Nothing may read a frame within `head_start` clocks of `loaded`.
    """

    def __init__(
        self,
        shape: InputShape,
        capacity: Capacity,
        frames: FrameStores,
        sequencer: Any,
        input_map: Words,
        head_start: int,
    ) -> None:
        self._shape, self._capacity, self._frames = shape, capacity, frames
        self._sequencer = sequencer
        self._map, self._head_start = input_map, head_start
        if frames.staged:
            self._gatherer = Gatherer(frames.by_lane.channel, frames.staging, frames.channel)
        super().__init__(
            {
                "input": In(stream.Signature(shape.beat(capacity))),
                "channel": Out(frames.channel.writer),
                "loaded": Out(stream.Signature(capacity.job)),
                "released": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.sequencer = sequencer = self._sequencer
        slots, beat, step = self._capacity.slots, self.input.payload, sequencer.steps.payload
        job = Signal(self._capacity.job, reset_less=True)
        slot, held = Signal(range(slots)), Signal(range(slots + 1))
        cut, surplus = Signal(reset_less=True), Signal()
        fires = sequencer.steps.valid & sequencer.steps.ready
        written = self._write(m, fires, step.sent & ~cut, slot, job.code)
        m.d.comb += [
            sequencer.job.eq(job),
            sequencer.steps.ready.eq(self.input.valid | cut),
            self.input.ready.eq(surplus | sequencer.steps.valid & step.ends_beat & ~cut),
            self.loaded.payload.eq(job),
            self.loaded.payload.slot.eq(slot),
        ]
        m.d.sync += held.eq(held + (self.loaded.valid & self.loaded.ready) - self.released)

        with m.If(fires & step.ends_beat & ~cut & (beat.last != step.ends)):
            m.d.sync += [job.framing_error.eq(1), cut.eq(beat.last), surplus.eq(step.ends)]
        with m.If(surplus & self.input.valid & beat.last):
            m.d.sync += surplus.eq(0)

        with m.FSM():
            with m.State("idle"):
                self._accept(m, job)
                m.d.sync += cut.eq(0)
                with m.If(self.input.valid & ~surplus & (held != slots)):
                    m.next = "start"
            with m.State("start"):
                m.d.comb += sequencer.start.eq(1)
                m.next = "load"
            with m.State("load"):
                # The frame's first read must come after its last write.
                wait = max(0, written - self._head_start)
                with m.If(delay(m, fires & step.ends, wait, "complete", reset=True)):
                    m.next = "hand_on"
            with m.State("hand_on"):
                m.d.comb += self.loaded.valid.eq(1)
                with m.If(self.loaded.ready):
                    m.d.sync += slot.eq(Mux(slot == slots - 1, 0, slot + 1))
                    m.next = "idle"
        return m

    def _accept(self, m: Module, job: Any) -> None:
        beat, most, codes = self.input.payload, self._capacity.iterations, self._capacity.codes
        wanted = beat.user.iterations
        m.d.sync += [
            job.limit.eq(Mux((wanted == 0) | (wanted > most), most, wanted)),
            job.early_stop.eq(~beat.user.no_early_stop),
            job.tag.eq(beat.id),
            job.framing_error.eq(0),
        ]
        if codes > 1:
            unknown = beat.user.code >= codes
            m.d.sync += [job.unknown_code.eq(unknown), job.code.eq(Mux(unknown, 0, beat.user.code))]

    def _write(self, m: Module, fires: Value, real: Value, slot: Value, code: Value) -> int:
        """Align, quantize and store each step's bytes. Returns the clocks until the write."""
        frames, port, target = self._frames, self._shape, self.channel
        if gathers := bool(frames.staged):
            m.submodules.gatherer = self._gatherer
            wiring.connect(m, self._gatherer.output, wiring.flipped(self.channel))
            frames, target = frames.by_lane, self._gatherer.input
        step, offered = self._sequencer.steps.payload, self.input.payload.data
        filler = Mux(step.known, int.from_bytes([BYTE_LIMIT] * port.width), 0)
        received = delay(m, Mux(real, offered, filler), name="received")
        symbols, clocks = self._align(m, [received.word_select(i, 8) for i in range(port.width)])

        m.submodules.input_rom = rom = Rom(self._map, frames.placement)
        code = delay(m, code, clocks)
        for symbol, address in zip(symbols, rom.addresses, strict=True):
            m.d.comb += address.eq(Cat(symbol, code))
        stored = Signal(frames.channel_bits * port.bank_lanes)
        for lane, word in enumerate(rom.words):
            m.d.comb += stored.word_select(lane, frames.channel_bits).eq(word.stored)

        clocks += rom.latency
        valid, late = delay(m, fires, clocks - 1, reset=True), delay(m, step, clocks - 1, "step")
        banks = -(-frames.lanes // port.bank_lanes)
        enables = Cat(Mux(valid & (late.bank == bank), late.mask, 0) for bank in range(banks))
        address = locate(late.word, delay(m, slot, clocks - 1), frames.words, frames.slots)
        m.d.comb += write(target, delay(m, enables), delay(m, address), stored.replicate(banks))
        return clocks + gathers * Gatherer.latency

    def _align(self, m: Module, symbols: list[Value]) -> tuple[list[Value], int]:
        """The byte for each lane of a bank, and how many clocks after the step it comes."""
        port, step = self._shape, self._sequencer.steps.payload
        lanes, clocks = range(port.bank_lanes), 1
        if port.alignments:
            index = delay(m, step.rotation, clocks, "alignment")
            places = [[first + lane * folds for first, folds in port.alignments] for lane in lanes]
            picked = [choose(index, [symbols[p % port.width] for p in row]) for row in places]
            return [delay(m, symbol, name="aligned") for symbol in picked], clocks + 1
        if port.rotations:
            m.submodules.rotator = rotator = Rotator(8, [port.width], port.rotations)
            m.d.comb += rotator.input.eq(Cat(transpose(symbols)))
            m.d.comb += rotator.amount.eq(delay(m, step.rotation, clocks))
            symbols, clocks = transpose(list(rotator.output)), clocks + rotator.latency
        stride, strides = delay(m, step.stride, clocks), port.strides
        options = [[symbols[lane * folds % port.width] for folds in strides] for lane in lanes]
        return [choose(stride, row) for row in options], clocks
