"""Before the decoder: a request that comes as a header in the data."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from . import ports


class HeaderReader(wiring.Component):
    """Takes the beats that hold a frame's header, and passes on the rest with `user` and `id`.

    A frame that ends within its header goes on as `stub` beats of erasures with the default
    request. That must be a wrong length for code 0, so that the frame is flagged.
    """

    def __init__(self, beat: data.StructLayout, stub: int) -> None:
        self._stub, bits = stub, beat["data"].width
        self._beats = -(-ports.RECORD_BITS // bits)
        bare = stream.Signature(ports.bare_beat(bits))
        super().__init__({"input": In(bare), "output": Out(stream.Signature(beat))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        source, sink = self.input, self.output
        bits, received = len(source.payload.data), source.payload.data
        header, count = Signal(ports.RECORD_BITS, reset_less=True), Signal(range(4))
        fields = ports.header(sink.payload.user.shape())(header)
        m.d.comb += sink.payload.id.eq(fields.tag)
        m.d.comb += [sink.payload.user[n].eq(fields[n]) for n in sink.payload.user.shape().members]
        with m.FSM():
            with m.State("header"):
                m.d.comb += source.ready.eq(1)
                with m.If(source.valid):
                    m.d.sync += [
                        count.eq(count + 1),
                        header.word_select(count, min(bits, len(header))).eq(received),
                    ]
                    with m.If(source.payload.last):
                        m.d.sync += [header.eq(0), count.eq(0)]
                        m.next = "stub"
                    with m.Elif(count == self._beats - 1):
                        m.d.sync += count.eq(0)
                        m.next = "data"
            with m.State("data"):
                m.d.comb += [
                    Cat(sink.payload.data, sink.payload.last, sink.valid).eq(
                        Cat(source.payload.data, source.payload.last, source.valid)
                    ),
                    source.ready.eq(sink.ready),
                ]
                with m.If(source.valid & sink.ready & source.payload.last):
                    m.next = "header"
            with m.State("stub"):
                m.d.comb += [sink.valid.eq(1), sink.payload.last.eq(count == self._stub - 1)]
                with m.If(sink.ready):
                    m.d.sync += count.eq(Mux(sink.payload.last, 0, count + 1))
                    with m.If(sink.payload.last):
                        m.next = "header"
        return m
