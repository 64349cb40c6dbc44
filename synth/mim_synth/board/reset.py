"""The board design's reset."""

import math
from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

# An iCE40's block RAM reads zeros for about 3 us after configuration.
HOLD_US = 15


class PowerOn(wiring.Component):
    """Holds `reset` until the PLL has been `locked` for a while."""

    def __init__(self, mhz: float) -> None:
        self._clocks = math.ceil(HOLD_US * mhz)
        super().__init__({"locked": In(1), "reset": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # These count up from the zeros that configuration leaves, since they make the reset.
        count, steady = Signal(range(self._clocks + 1), reset_less=True), Signal()
        released = Signal(reset_less=True)
        m.submodules.locked = FFSynchronizer(self.locked, steady)
        m.d.comb += self.reset.eq(~released)
        with m.If(~steady):
            m.d.sync += [count.eq(0), released.eq(0)]
        with m.Elif(count == self._clocks):
            m.d.sync += released.eq(1)
        with m.Else():
            m.d.sync += count.eq(count + 1)
        return m
