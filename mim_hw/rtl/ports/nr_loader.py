"""From the soft buffer to the channel memory, a position a clock."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from mim_design.channels import BYTE_LIMIT
from mim_design.standards.nr import blocks as nr
from mim_design.standards.nr.family import MOST_ROWS

from ..engine.frames import Capacity, FrameStores
from ..lib.planes import delay
from ..lib.ram import locate, write
from ..lib.rom import Rom, Words
from ..nr.walk import Walk
from ..stages.harq import ITEM

COLUMNS = nr.INFORMATION_COLUMNS[1] + MOST_ROWS


def findings(capacity: Capacity) -> data.StructLayout:
    """The `rows` to decode, their `count`, the `last` one's column, and the first filler."""
    folding, column = capacity.job["block"].shape["folding"].shape, range(COLUMNS + 1)
    filler = {"column": column, "lane": folding["lanes"].shape, "fold": folding["folds"].shape}
    rows = {"rows": MOST_ROWS, "count": range(MOST_ROWS + 1), "last": column}
    return data.StructLayout(rows | {"filler": data.StructLayout(filler)})


def information_columns(block: Any, more: int = 0) -> Value:
    return Mux(block.second_graph, *(nr.INFORMATION_COLUMNS[graph] + more for graph in (2, 1)))


class BlockLoader(wiring.Component):
    """Fills the slots in turn, with the punctured bits and the fillers in their places, up to the
    end of the last column that has a value. What it has `found` holds while a frame is `loaded`."""

    def __init__(self, capacity: Capacity, frames: FrameStores, input_map: Words) -> None:
        self._capacity, self._frames, self._map = capacity, frames, input_map
        super().__init__(
            {
                "jobs": In(stream.Signature(capacity.job)),
                "items": In(stream.Signature(ITEM)),
                "channel": Out(frames.channel.writer),
                "loaded": Out(stream.Signature(capacity.job)),
                "found": Out(findings(capacity)),
                "released": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        slots, frames, block = self._capacity.slots, self._frames, self.jobs.payload.block
        slot, held = Signal(range(slots)), Signal(range(slots + 1))
        start, moves, item, found = Signal(), Signal(), self.items.payload, self.found
        walk = Walk(m, block.folding, frames.words // COLUMNS, frames.words, start, moves)
        column, left = (
            Signal.like(found.last, reset_less=True),
            Signal.like(block.k, reset_less=True),
        )
        sent, filler, ended, opens, beyond = (
            Signal(reset_less=True, name=name)
            for name in ("sent", "filler", "ended", "opens", "beyond")
        )
        last_information = delay(m, information_columns(block, -1))
        last_core = delay(m, information_columns(block, nr.CORE_ROWS - 1))
        known = delay(m, self.jobs.valid & ~self.jobs.ready, name="known", reset=True)
        takes = sent & ~filler & ~ended
        m.d.comb += [self.loaded.payload.eq(self.jobs.payload), self.loaded.payload.slot.eq(slot)]
        m.d.sync += held.eq(held + (self.loaded.valid & self.loaded.ready) - self.released)

        with m.FSM():
            with m.State("idle"):
                m.d.comb += start.eq(1)
                m.d.sync += [Cat(column, sent, filler, ended, beyond).eq(0), left.eq(block.k)]
                # What follows from the job has had a clock to settle by then.
                with m.If(known & (held != slots)):
                    m.next = "load"
            with m.State("load"):
                m.d.comb += self.items.ready.eq(takes)
                with m.If(ended & opens & beyond):
                    m.next = "hand_on"
                with m.Elif(takes & self.items.valid & item.end):
                    m.d.sync += ended.eq(1)
                with m.Else():
                    m.d.comb += moves.eq(~takes | self.items.valid)
            with m.State("hand_on"):
                m.d.comb += [self.loaded.valid.eq(1), self.jobs.ready.eq(self.loaded.ready)]
                with m.If(self.loaded.ready):
                    m.d.sync += slot.eq(Mux(slot == slots - 1, 0, slot + 1))
                    m.next = "idle"

        with m.If(moves):
            m.d.sync += [left.eq(left - (left != 0)), opens.eq(walk.ends_column)]
            with m.If(left == 1):
                m.d.sync += filler.eq(1)
            with m.If(walk.ends_column):
                m.d.sync += column.eq(column + 1)
                m.d.sync += sent.eq(sent | (column == nr.PUNCTURED_COLUMNS - 1))
                m.d.sync += beyond.eq(beyond | (column == last_core))
                with m.If(column == last_information):
                    m.d.sync += filler.eq(0)

        received = delay(m, moves & takes & item.soft.received & beyond, name="received")
        self._note(m, start, received, delay(m, column), last_core)
        first_filler = filler & ~delay(m, filler)
        with m.If(start):
            m.d.sync += found.filler.column.eq(COLUMNS)
        with m.Elif(first_filler):
            m.d.sync += found.filler.eq(Cat(column, walk.lane, walk.fold))
        byte = Mux(filler, BYTE_LIMIT, Mux(takes, item.soft.value, 0))
        self._write(m, moves, byte, walk, slot)
        return m

    def _note(
        self, m: Module, start: Value, received: Value, column: Value, last_core: Value
    ) -> None:
        """A row counts once anything is received for its parity."""
        found, row = self.found, delay(m, column - last_core + (nr.CORE_ROWS - 1), name="row")
        new = delay(m, received & (column != found.last), name="new")
        with m.If(start):
            m.d.sync += [found.rows.eq((1 << nr.CORE_ROWS) - 1), found.count.eq(nr.CORE_ROWS)]
            m.d.sync += found.last.eq(last_core)
        with m.Else():
            with m.If(received):
                m.d.sync += found.last.eq(column)
            with m.If(new):
                m.d.sync += [
                    found.rows.bit_select(row[:6], 1).eq(1),
                    found.count.eq(found.count + 1),
                ]

    def _write(self, m: Module, moves: Value, byte: Value, walk: Walk, slot: Value) -> None:
        frames = self._frames
        m.submodules.input_rom = rom = Rom(self._map, frames.placement)
        m.d.comb += rom.address.eq(delay(m, byte))
        word = delay(m, walk.base + walk.fold, rom.latency, "word")
        valid, lane = delay(m, moves, rom.latency, reset=True), delay(m, walk.lane, rom.latency)
        enables = Cat(valid & (lane == index) for index in range(frames.lanes))
        address = locate(word, slot, frames.words, frames.slots)
        stored = rom.word.stored.replicate(frames.lanes)
        m.d.comb += write(self.channel, delay(m, enables), delay(m, address), stored)
