"""The input port of a code with a staircase, whose parity bits go across their block columns."""

from dataclasses import dataclass
from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring

from mim_design.codes.code import Code

from ..engine.shape import Shape
from ..lib.arithmetic import times
from ..lib.placement import Store
from ..lib.planes import delay
from ..lib.rom import Rom, Words
from ..stage import Clocks
from .column_writer import ColumnShape, ColumnWriter
from .framer import Framer
from .loader import ListedInput
from .slots import Arrivals

_LOOKUP_CLOCKS = Rom.latency + 4  # from a code's index to its length


@dataclass(frozen=True, eq=False)
class StaircaseInput(ListedInput):
    """All codes have so many `folds`. `walks` has each one's block columns before the staircase
    (`segments`), and one less than those that the staircase goes `across`. The last group of parity
    bits takes so many `trailing_clocks` to be written."""

    walks: Words
    folds: int
    trailing_clocks: tuple[int, ...]

    @property
    def roms(self) -> list[Words]:
        return [self.walks, self.input_map]

    def columns(self, shape: Shape) -> ColumnShape:
        across = self.walks.largest("across") + 1
        return ColumnShape(shape.frames, self.input_map.ports, self.folds, across)

    def stores(self, shape: Shape) -> list[Store]:
        return self.columns(shape).transposer.stores

    def luts(self, shape: Shape) -> float:
        return 150 + self.columns(shape).luts

    def clocks(self, index: int, code: Code) -> Clocks:
        busy, delay = self.frame_clocks[index], self.trailing_clocks[index]
        return Clocks(busy, delay, busy - delay)

    def build(self, shape: Shape) -> "StaircaseLoader":
        return StaircaseLoader(self, shape)


class StaircaseLoader(Arrivals):
    """Each block column before the staircase is a segment, and the whole staircase is one more.

    If `last` comes early, the missing bytes count as erasures; if late, the surplus is dropped.
    """

    def __init__(self, own: StaircaseInput, shape: Shape) -> None:
        self._own, self._columns = own, own.columns(shape)
        super().__init__(shape.capacity, shape.frames, stream.Signature(own.beat))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        own, frames = self._own, self._frames
        framer = Framer(own.beat, self._columns.beat, frames.words * frames.lanes)
        m.submodules.framer = framer
        m.submodules.writer = writer = ColumnWriter(self._columns, own.input_map)
        m.submodules.walks = rom = Rom(own.walks, frames.placement)
        wiring.connect(m, wiring.flipped(self.input), framer.input)
        wiring.connect(m, framer.output, writer.input)
        wiring.connect(m, writer.channel, wiring.flipped(self.channel))

        job, segment = Signal(self._capacity.job, reset_less=True), writer.segments.payload
        slot, free = self._next_slot(m, job)
        left, column = (
            Signal.like(x, reset_less=True) for x in (rom.word.segments, segment.note.column)
        )
        stairs, z = delay(m, left == 0, name="stairs"), frames.lanes * own.folds
        across = delay(m, Mux(stairs, rom.word.across, 0), name="across")
        wait = Signal(range(_LOOKUP_CLOCKS + 1), reset_less=True)
        m.d.sync += wait.eq(wait - 1)
        m.d.comb += [
            rom.address.eq(job.code),
            framer.length.eq(delay(m, times(delay(m, rom.word.segments + rom.word.across + 1), z))),
            writer.code.eq(job.code),
            writer.slot.eq(slot),
            segment.symbols.eq(frames.lanes),
            segment.order.eq(order := delay(m, times(across, own.folds) + own.folds, name="order")),
            segment.count.eq(delay(m, times(order, frames.lanes), name="count")),
            segment.note.column.eq(column),
            segment.note.across.eq(across),
        ]

        with m.FSM():
            with m.State("idle"):
                m.d.sync += [
                    *self._accepted(job, framer.request, framer.tag),
                    wait.eq(_LOOKUP_CLOCKS),
                ]
                with m.If(framer.waiting & free):
                    m.next = "look_up"
            with m.State("look_up"):
                m.d.sync += [left.eq(rom.word.segments), column.eq(0)]
                with m.If(wait == 0):
                    m.d.comb += framer.start.eq(1)
                    m.d.sync += wait.eq(1)
                    m.next = "settle"
            with m.State("settle"):  # until the segment's sizes have followed `left`
                with m.If(wait == 0):
                    m.next = "offer"
            with m.State("offer"):
                m.d.comb += writer.segments.valid.eq(1)
                with m.If(writer.segments.ready):
                    m.d.sync += [left.eq(left - 1), column.eq(column + 1), wait.eq(3)]
                    with m.If(stairs):
                        m.next = "finish"
                    with m.Else():
                        m.next = "settle"
            with m.State("finish"):
                m.d.sync += job.framing_error.eq(framer.flawed)
                with m.If(writer.idle & ~framer.busy):
                    m.next = "hand_on"
            with m.State("hand_on"):
                m.d.comb += [self.loaded.valid.eq(1), writer.restart.eq(1)]
                with m.If(self.loaded.ready):
                    m.next = "idle"
        return m
