"""Before a stage that takes a byte a clock, or some other part of a bus's beats."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out


def part_of(beat: data.StructLayout, bits: int = 8) -> data.StructLayout:
    """With its beat's other fields, and whether it `opens` that beat."""
    return data.StructLayout(beat.members | {"data": bits, "opens": 1})


class Unpacker(wiring.Component):
    """Gives every beat in parts of so many `bits`, the lowest first."""

    def __init__(self, beat: data.StructLayout, bits: int = 8) -> None:
        source, sink = stream.Signature(beat), stream.Signature(part_of(beat, bits))
        super().__init__({"input": In(source), "output": Out(sink)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        source, sink, bits = self.input, self.output, len(self.output.payload.data)
        size = len(source.payload.data) // bits
        held = Signal.like(source.payload, reset_less=True)
        left, opens, final = (Signal(shape, reset_less=True) for shape in (range(size), 1, 1))
        m.d.comb += [sink.payload[name].eq(held[name]) for name in held.shape().members]
        ends = final if size > 1 else 1
        m.d.comb += [
            sink.payload.last.eq(held.last & ends),
            sink.payload.opens.eq(opens if size > 1 else 1),
            source.ready.eq(~sink.valid | sink.ready & ends),
        ]
        with m.If(source.ready):
            m.d.sync += [held.eq(source.payload), sink.valid.eq(source.valid), opens.eq(1)]
            m.d.sync += [left.eq(size - 1), final.eq(size == 1)]
        if size == 1:
            return m
        with m.If(sink.valid & sink.ready & ~final):
            m.d.sync += [held.data.eq(held.data >> bits), opens.eq(0)]
            m.d.sync += [left.eq(left - 1), final.eq(left == 1)]
        return m
