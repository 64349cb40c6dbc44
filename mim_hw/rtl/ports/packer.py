"""Behind the decoder: beats of a bus's width, and a status that goes as a trailer in the data."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out


class Packer(wiring.Component):
    """Gathers beats into those of `output`, which are a whole number of times as wide.

    If only `input` has a `user`, the data are padded to whole beats, and the trailer follows,
    with the layout `status`.
    """

    def __init__(
        self, narrow: data.StructLayout, wide: data.StructLayout, status: data.Layout | None = None
    ) -> None:
        self._status = status or data.StructLayout({})
        super().__init__(
            {"input": In(stream.Signature(narrow)), "output": Out(stream.Signature(wide))}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        source, sink, beat = self.input, self.output, self.input.payload
        members, bits = sink.payload.shape().members, len(sink.payload.data)
        parts, own = bits // len(beat.data), beat.shape().members
        in_band = "user" in own and "user" not in members
        held, part = Signal.like(sink.payload), Signal(range(max(2, parts)))
        trailer, beats = Signal(self._status), -(-self._status.size // bits)
        owed = Signal(range(max(2, beats + 1)))
        m.d.comb += [sink.payload.eq(held), source.ready.eq(~sink.valid & (owed == 0))]

        with m.If(source.valid & source.ready):
            m.d.sync += [
                held.data.word_select(part, len(beat.data)).eq(beat.data),
                part.eq(part + 1),
            ]
            with m.If(beat.last | (part == parts - 1)):
                m.d.sync += [sink.valid.eq(1), part.eq(0)]
            if in_band:
                m.d.sync += [
                    trailer[name].eq(beat.user[name]) for name in beat.user.shape().members
                ]
                m.d.sync += trailer.tag.eq(beat.id)
                m.d.sync += [held.keep.eq(-1)] if "keep" in members else []
                with m.If(beat.last):
                    m.d.sync += owed.eq(beats)
            else:
                m.d.sync += [
                    held[name].eq(beat[name]) for name in own if name not in ("data", "keep")
                ]
                if "keep" in own:
                    m.d.sync += held.keep.word_select(part, len(beat.keep)).eq(beat.keep)
        with m.Elif(sink.valid & sink.ready):
            m.d.sync += [sink.valid.eq(0), held.eq(0)]
        if in_band:
            with m.If(~sink.valid & (owed != 0)):
                m.d.sync += [held.data.eq(trailer), trailer.eq(trailer.as_value() >> bits)]
                m.d.sync += [sink.valid.eq(1), held.last.eq(owed == 1), owed.eq(owed - 1)]
                if "keep" in members:
                    m.d.sync += held.keep.eq((1 << self._status.size // 8) - 1)
        return m
