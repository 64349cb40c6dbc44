"""Before the decoder: a request that comes as a header in the data."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from . import bus as ports


class HeaderReader(wiring.Component):
    """Takes the beats that hold a frame's header, and passes on the rest with `user` and `id`.

    A frame that ends within its header goes on as `stub` beats of erasures with the default
    request. That must be a wrong length for code 0, so that the frame is flagged. A value that is
    too large for its field of `user` becomes the largest.
    """

    def __init__(self, beat: data.StructLayout, layout: data.Layout, stub: int) -> None:
        self._layout, self._stub, bits = layout, stub, beat["data"].width
        self._beats = -(-layout.size // bits)
        bare = stream.Signature(ports.bare_beat(bits))
        super().__init__({"input": In(bare), "output": Out(stream.Signature(beat))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        source, sink = self.input, self.output
        bits, received = len(source.payload.data), source.payload.data
        header, count = (
            Signal(self._layout.size, reset_less=True),
            Signal(range(max(4, self._beats))),
        )
        fields = self._layout(header)
        m.d.comb += sink.payload.id.eq(fields.tag)
        for name, field in sink.payload.user.shape():
            m.d.comb += sink.payload.user[name].eq(
                Mux(fields[name][field.width :].any(), -1, fields[name])
            )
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
