"""A bundle's Verilog as a black box inside an Amaranth design."""

from typing import Any

from amaranth import Cat, ClockSignal, Elaboratable, Instance, Module, ResetSignal, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from mim_sim.bundle import Bundle


class Core(wiring.Component):
    """It has the ports of the Verilog module; `rst` adds to the clock domain's reset."""

    def __init__(self, bundle: Bundle) -> None:
        self._name = bundle.name
        super().__init__(
            {
                name: (In if port["direction"] == "input" else Out)(port["width"])
                for name, port in bundle.manifest["ports"].items()
                if name != "clk"
            }
        )

    def ports(self, flow: wiring.Flow) -> dict[str, Signal]:
        members = self.signature.members
        return {name: getattr(self, name) for name in members if members[name].flow == flow}

    def elaborate(self, platform: Any) -> Instance:
        inputs = self.ports(In) | {"clk": ClockSignal(), "rst": self.rst | ResetSignal()}
        return Instance(
            self._name,
            *(("i", name, value) for name, value in inputs.items()),
            *(("o", name, value) for name, value in self.ports(Out).items()),
        )


class Enclosure(Elaboratable):
    """The core behind registers, on two pins: every input can change and every output matters."""

    def __init__(self, bundle: Bundle) -> None:
        self._core = Core(bundle)
        self.serial_in, self.serial_out = Signal(), Signal()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        inputs, outputs = Cat(core.ports(In).values()), Cat(core.ports(Out).values())
        shifted = Signal(len(inputs), reset_less=True)
        m.d.sync += shifted.eq(Cat(self.serial_in, shifted))
        m.d.comb += inputs.eq(shifted)
        fan_in = 1
        while len(outputs) > 1:
            folded = Signal(-(-len(outputs) // fan_in), reset_less=True)
            groups = range(0, len(outputs), fan_in)
            m.d.sync += folded.eq(Cat(outputs[low : low + fan_in].xor() for low in groups))
            outputs, fan_in = folded, 4
        m.d.comb += self.serial_out.eq(outputs)
        return m
