"""Behind the decoder: the CRC of a block's bits."""

from typing import Any

from amaranth import Cat, Const, Module, Signal
from amaranth.lib import crc, data, stream, wiring
from amaranth.lib.wiring import In, Out

from mim_design.standards.nr.crc import CRCS

from ..lib.planes import choose, delay
from ..ports import nr_fields as ports


class Checker(wiring.Component):
    """Passes bytes on, and sets `crc_ok` in a frame's last if its CRC of this `kind` holds. The
    zeros that fill that byte keep a remainder of 0, and make none."""

    def __init__(self, beat: data.StructLayout) -> None:
        checked = data.StructLayout(beat.members | {"user": ports.STATUS})
        source, sink = stream.Signature(beat), stream.Signature(checked)
        super().__init__({"input": In(source), "kind": In(range(len(CRCS))), "output": Out(sink)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        beat, kind = Signal.like(self.input.payload, init={"last": 1}), Signal.like(self.kind)
        takes, zero = self.input.valid & self.input.ready, [Const(0)]
        for name, width, polynomial in CRCS[1:]:
            plain = {"initial_crc": 0, "reflect_output": False, "xor_output": 0}
            algorithm = crc.Algorithm(
                crc_width=width, polynomial=polynomial, reflect_input=True, **plain
            )
            m.submodules[f"crc_{name}"] = unit = algorithm(data_width=8).create()
            m.d.sync += [unit.valid.eq(takes), unit.start.eq(takes & beat.last)]
            m.d.comb += unit.data.eq(beat.data)
            zero.append(delay(m, unit.crc == 0, name="zero"))

        with m.If(takes):
            m.d.sync += [beat.eq(self.input.payload), kind.eq(self.kind)]
        busy = Signal()
        with m.If(takes | self.output.valid & self.output.ready):
            m.d.sync += [busy.eq(takes), self.output.valid.eq(0)]
        with m.If(delay(m, takes, 2, "summed", reset=True)):
            m.d.sync += self.output.valid.eq(1)
        m.d.comb += [self.output.payload[name].eq(beat[name]) for name in beat.shape().members]
        m.d.comb += [
            self.input.ready.eq(~busy),
            self.output.payload.user.eq(Cat(beat.user, beat.last & choose(kind, zero))),
        ]
        return m
