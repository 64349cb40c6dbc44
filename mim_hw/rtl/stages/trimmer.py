"""Behind the decoder: only the bits that are data."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import data, fifo, stream, wiring
from amaranth.lib.wiring import In, Out

from ..lib.arithmetic import below
from ..ports.bus import with_user
from ..ports.fields import Field

BAD_PARAMETERS = Field(
    "bad_parameters",
    1,
    18,
    "The request is impossible. The frame has all the code's information bits; discard it.",
)


class Trimmer(wiring.Component):
    """Drops the shortened bits from the end of each frame.

    `notes` brings one note a frame, in their order, and the FIFO for them holds so many `frames`.
    A frame ends after the `bits` of its note, and gets the note's flags in its status.
    """

    def __init__(self, beat: data.StructLayout, note: data.StructLayout, frames: int) -> None:
        self._frames, flagged = frames, with_user(beat, BAD_PARAMETERS)
        source, notes, sink = map(stream.Signature, (beat, note, flagged))
        super().__init__({"input": In(source), "notes": In(notes), "output": Out(sink)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        source, sink, beat = self.input, self.output, self.input.payload
        note, width = Signal.like(self.notes.payload, reset_less=True), len(beat.data)
        m.submodules.notes = notes = fifo.SyncFIFO(width=note.shape().size, depth=self._frames)
        busy, ended = Signal(), Signal()
        m.d.comb += [
            notes.w_data.eq(self.notes.payload),
            notes.w_en.eq(self.notes.valid),
            self.notes.ready.eq(notes.w_rdy),
            notes.r_en.eq(~busy),
            source.ready.eq(busy & (ended | ~sink.valid)),
        ]
        with m.If(~busy):
            m.d.sync += [note.eq(notes.r_data), busy.eq(notes.r_rdy), ended.eq(0)]
        with m.If(sink.ready):
            m.d.sync += sink.valid.eq(0)
        with m.If(source.valid & source.ready):
            m.d.sync += [busy.eq(~beat.last), note.bits.eq(note.bits - width)]
            with m.If(~ended):
                last, low = note.bits <= width, note.bits[: width.bit_length()]
                kept, status = below(low, width) | (~last).replicate(width), sink.payload.user
                m.d.sync += [
                    sink.valid.eq(1),
                    ended.eq(last),
                    sink.payload.data.eq(beat.data & kept),
                    sink.payload.last.eq(last),
                    sink.payload.id.eq(beat.id),
                    status.eq(Cat(beat.user, note.bad)),
                    status.ok.eq(beat.user.ok & ~note.bad),
                    status.framing_error.eq(note.framing_error),
                ]
                if "keep" in beat.shape().members:
                    m.d.sync += sink.payload.keep.eq(kept[::8])
        return m
