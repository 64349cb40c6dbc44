"""An 8N1 serial receiver and transmitter. `divisor` is the clocks per bit."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out


class Receiver(wiring.Component):
    """A byte that is not taken is replaced by the next."""

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"pin": In(1, init=1), "bytes": Out(stream.Signature(8))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        line, shifted = Signal(init=1), Signal(8)
        timer, left = Signal(range(self._divisor)), Signal(range(11))
        m.submodules.synchronizer = FFSynchronizer(self.pin, line, init=1)
        with m.If(self.bytes.ready):
            m.d.sync += self.bytes.valid.eq(0)
        with m.If(left == 0):
            with m.If(~line):
                m.d.sync += [left.eq(10), timer.eq(self._divisor // 2 - 1)]
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += [timer.eq(self._divisor - 1), left.eq(left - 1)]
            m.d.sync += shifted.eq(Cat(shifted[1:], line))
            with m.If((left == 10) & line):  # a glitch, not a start bit
                m.d.sync += left.eq(0)
            with m.If((left == 1) & line):
                m.d.sync += [self.bytes.payload.eq(shifted), self.bytes.valid.eq(1)]
        return m


class Transmitter(wiring.Component):
    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"pin": Out(1, init=1), "bytes": In(stream.Signature(8))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shifted, timer, left = Signal(8), Signal(range(self._divisor)), Signal(range(11))
        m.d.comb += self.bytes.ready.eq(left == 0)
        with m.If(left == 0):
            m.d.sync += [shifted.eq(self.bytes.payload), timer.eq(self._divisor - 1)]
            with m.If(self.bytes.valid):
                m.d.sync += [self.pin.eq(0), left.eq(10)]
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += [timer.eq(self._divisor - 1), left.eq(left - 1)]
            m.d.sync += Cat(self.pin, shifted).eq(Cat(shifted, 1))
        return m
