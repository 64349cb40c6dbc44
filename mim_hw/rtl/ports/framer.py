"""Holds a frame to the length that its request implies."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..lib.unpacker import Unpacker
from .bus import bare_beat


class Framer(wiring.Component):
    """Passes on the parts of a frame that hold its first `length` bytes, and drops the rest.

    A part has `width` bytes, which divides those of a `beat`. `output` ends with the last part that
    is needed, or earlier if tlast does.

    waiting   a frame is there, and `request` and `tag` are its own
    start     takes it, with a `length` of up to `longest`. If it `refuses` the frame, one part of
              zeros stands in for it.
    busy      from the clock after `start` until the frame's tlast has passed
    flawed    from then on, whether that came in a wrong beat. A refused frame is never flawed.
    """

    def __init__(self, beat: data.StructLayout, width: int, longest: int) -> None:
        self._width = width
        super().__init__(
            {
                "input": In(stream.Signature(beat)),
                "output": Out(stream.Signature(bare_beat(8 * width))),
            }
            | {"request": Out(beat["user"].shape), "tag": Out(beat["id"].shape)}
            | {"start": In(1), "refuses": In(1), "length": In(range(longest + 1))}
            | dict.fromkeys(("waiting", "busy", "flawed"), Out(1))
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.unpacker = unpacker = Unpacker(self.input.payload.shape(), 8 * self._width)
        wiring.connect(m, wiring.flipped(self.input), unpacker.input)
        source, part, sink, width = (
            unpacker.output,
            unpacker.output.payload,
            self.output,
            self._width,
        )
        # The bytes after this part, less one: negative in the last part that is needed.
        more = Signal(range(-width - 1, 1 << len(self.length)), reset_less=True)
        refused = Signal(reset_less=True)
        m.d.comb += [self.request.eq(part.user), self.tag.eq(part.id)]

        with m.FSM() as fsm:
            with m.State("idle"):
                m.d.comb += self.waiting.eq(source.valid)
                m.d.sync += [more.eq(self.length - width - 1), refused.eq(self.refuses)]
                with m.If(self.start):
                    m.d.sync += self.flawed.eq(0)
                    with m.If(self.refuses):
                        m.next = "stand_in"
                    with m.Else():
                        m.next = "pass"
            with m.State("stand_in"):
                m.d.comb += [sink.valid.eq(1), sink.payload.last.eq(1)]
                with m.If(sink.ready):
                    m.next = "drop"
            with m.State("pass"):
                m.d.comb += [sink.valid.eq(source.valid), source.ready.eq(sink.ready)]
                m.d.comb += [
                    sink.payload.data.eq(part.data),
                    sink.payload.last.eq(part.last | more[-1]),
                ]
                with m.If(source.valid & sink.ready):
                    m.d.sync += [more.eq(more - width), self.flawed.eq(part.last & ~more[-1])]
                    with m.If(part.last):
                        m.next = "idle"
                    with m.Elif(more[-1]):
                        m.next = "drop"
            with m.State("drop"):  # the rest of the last beat, and any surplus
                m.d.comb += source.ready.eq(1)
                with m.If(source.valid & part.opens & ~refused):
                    m.d.sync += self.flawed.eq(1)
                with m.If(source.valid & part.last):
                    m.next = "idle"
        m.d.comb += self.busy.eq(~fsm.ongoing("idle"))
        return m
