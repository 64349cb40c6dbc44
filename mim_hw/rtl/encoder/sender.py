"""Behind an encoder: the circular buffer of rate matching, and the bit interleaver."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..lib.planes import delay
from ..lib.ram import Ram, read, write
from .machine import Gathered
from .shape import EncoderShape

_READ = 2  # clocks


class Sender(wiring.Component):
    """Sends a bit a clock from one buffer, as its `circle` says, while the next is filled."""

    def __init__(self, shape: EncoderShape) -> None:
        self._shape, beats = shape, stream.Signature(shape.sink)
        super().__init__({"input": In(beats), "circle": In(shape.circle), "output": Out(beats)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        source, sink, width = self.input, self.output, self._shape.width
        m.submodules.buffer = ram = Ram(self._shape.buffer, _READ)
        m.submodules.gathered = gathered = Gathered(self._shape.sink)
        wiring.connect(m, gathered.output, wiring.flipped(sink))
        side, filled, busy, sends = Signal(), Signal(len(ram.write.address) - 1), Signal(), Signal()
        circle, place, first = (
            Signal.like(x, reset_less=True)
            for x in (self.circle, self.circle.first, self.circle.first)
        )
        member, offset = Signal.like(circle.order, reset_less=True), Signal(range(width))
        jump = Signal(range(-self._shape.length, 1), reset_less=True)  # a stride less the size

        # A frame's last word waits until the other buffer has been sent.
        m.d.comb += source.ready.eq(~source.payload.last | ~busy)
        takes = source.valid & source.ready
        m.d.comb += write(ram.write, takes, Cat(filled, side), source.payload.data)
        with m.If(takes):
            m.d.sync += filled.eq(filled + 1)
        with m.If(takes & source.payload.last):
            m.d.sync += [filled.eq(0), side.eq(~side), busy.eq(1), sends.eq(1)]
        status, tag = (
            Signal.like(x, reset_less=True) for x in (sink.payload.user, sink.payload.id)
        )
        with m.If(~busy):
            m.d.sync += [circle.eq(self.circle), place.eq(self.circle.first), member.eq(1)]
            m.d.sync += [
                first.eq(self.circle.first),
                jump.eq(self.circle.stride - self.circle.size),
            ]
            m.d.sync += [
                circle.size.eq(self.circle.size - 1),
                status.eq(source.payload.user),
                tag.eq(source.payload.id),
            ]
        with m.If(sink.valid & sink.ready & sink.payload.last):
            m.d.sync += busy.eq(0)
        m.d.comb += [sink.payload.user.eq(status), sink.payload.id.eq(tag)]

        moves, ends, low = sends & gathered.room, circle.count == 1, len(offset)
        with m.If(moves):
            m.d.sync += [circle.count.eq(circle.count - 1), sends.eq(~ends), member.eq(member + 1)]
            m.d.sync += offset.eq(Mux(ends, 0, offset + 1))
            m.d.sync += place.eq(Mux(place + jump < 0, place + circle.stride, place + jump))
            with m.If(member == circle.order):
                following = Mux(first == circle.size, 0, first + 1)
                m.d.sync += [member.eq(1), first.eq(following), place.eq(following)]
        word = Signal.like(filled)
        m.d.comb += [word.eq(place[low:]), *read(ram.read, moves, Cat(word, ~side))]
        bit = delay(m, ram.read.data.bit_select(delay(m, place[:low], _READ), 1), name="bit")
        valid = delay(m, moves, _READ + 1, "valid", reset=True)
        late, last = delay(m, offset, _READ + 1), delay(m, ends, _READ + 1)
        m.d.comb += [
            gathered.places.eq(valid << late),
            gathered.bits.eq((valid & bit) << late),
            gathered.ends_beat.eq(valid & (last | (late == width - 1))),
            gathered.ends.eq(last),
        ]
        return m
