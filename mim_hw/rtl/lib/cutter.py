"""From beats of a fixed width to pieces of any length."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .arithmetic import below, clamped
from .planes import delay, transpose
from .ram import register_file
from .rotator import Rotator

_WORDS = 8  # of the FIFO, of which half are kept free for what is under way


def values_beat(bits: int, count: int) -> data.StructLayout:
    """So many values of a frame, the first in the lowest bits."""
    return data.StructLayout({"data": bits * count, "last": 1})


class Cutter(wiring.Component):
    """A FIFO from which any number of values, up to `width`, can be taken in a clock.

    Each lane of the FIFO has its own read address, so a piece may start anywhere in a beat and
    reach into the next. The values have so many `bits`, and a `beat` has a power of two of them.

    input     one frame. After its `last` beat, nothing more is accepted until `restart`.
    able      whether a piece may be taken now: a whole one is there, or the frame has ended
    take      takes `count` values, and puts them into the lanes from `skip` on
    values    the piece, `latency` clocks later. Its other lanes are 0.
    present   the lanes that have a value. Those beyond the frame's end have none.
    spent     the frame has ended, and all its values have been taken
    """

    def __init__(self, bits: int, beat: int, width: int) -> None:
        self._bits, self._beat, self._width = bits, beat, width
        self._lanes = max(beat, 1 << (width - 1).bit_length())
        self.latency = 2 + len(Rotator.stages([self._lanes]))
        super().__init__(
            {
                "input": In(stream.Signature(values_beat(bits, beat))),
                "restart": In(1),
                "able": Out(1),
                "take": In(1),
                "count": In(range(width + 1)),
                "skip": In(range(width)),
                "values": Out(data.ArrayLayout(bits, width)),
                "present": Out(width),
                "spent": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bits, beat, lanes, source = self._bits, self._beat, self._lanes, self.input
        low = (lanes - 1).bit_length()
        written, first = Signal(range(_WORDS * lanes // beat)), Signal(range(_WORDS * lanes))
        level, ended = Signal(signed(len(first) + 1)), Signal()  # negative beyond the frame's end
        pushes, room = source.valid & source.ready, delay(m, ~level[-2], name="room")
        m.d.comb += [source.ready.eq(room & ~ended), self.able.eq(ended | level[low:].any())]
        m.d.sync += self.spent.eq(ended & (level <= 0) & ~self.restart)
        with m.If(pushes):
            m.d.sync += [written.eq(written + 1), ended.eq(source.payload.last)]
        grown = level + Mux(pushes, beat, 0)
        m.d.sync += level.eq(Mux(self.take & ~level[-1], grown - self.count, grown))
        with m.If(self.take):
            m.d.sync += first.eq(first + self.count)
        with m.If(self.restart):
            m.d.sync += [signal.eq(0) for signal in (written, first, level, ended)]

        start, stored = delay(m, (first - self.skip)[: len(first)], name="start"), []
        group = (lanes // beat - 1).bit_length()
        for lane in range(lanes):
            writer, reader = register_file(m, f"lane_{lane}", bits, _WORDS)
            m.d.comb += [
                writer.en.eq(pushes & (written[:group] == lane // beat)),
                writer.addr.eq(written[group:]),
                writer.data.eq(source.payload.data.word_select(lane % beat, bits)),
                reader.addr.eq(start[low:] + (start[:low] > lane)),
            ]
            stored.append(delay(m, reader.data, name="stored"))
        m.submodules.rotator = rotator = Rotator(bits, [lanes])
        m.d.comb += [
            rotator.input.eq(Cat(transpose(stored))),
            rotator.amount.eq(delay(m, start[:low])),
        ]

        held, count, skip = (
            delay(m, x) for x in (clamped(level, self._width), self.count, self.skip)
        )
        end = delay(m, skip + Mux(held < count, held, count), name="end")
        present = below(end, self._width) & ~below(delay(m, skip), self._width)
        m.d.comb += self.present.eq(delay(m, present, rotator.latency, "present"))
        pairs = zip(self.present, transpose(list(rotator.output)), strict=False)
        m.d.comb += self.values.eq(Cat(Mux(there, value, 0) for there, value in pairs))
        return m
