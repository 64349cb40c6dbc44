"""A soft buffer's memory, and the adding of values to it."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..ports import nr_fields as ports
from .arithmetic import saturating_sum
from .placement import Placement, Store
from .planes import choose, delay
from .ram import Ram, read, write

_BANK_BITS = 11  # of an address: as many words as a block RAM holds


def banks(placement: Placement) -> list[Store]:
    bank = placement.store("soft buffer", ports.SOFT.size, 1 << _BANK_BITS)
    return [bank] * -(-ports.BUFFER // bank.depth)


class SoftBuffer(wiring.Component):
    """Either `adds` a value at an address, saturating, or `takes` the word there and leaves 0.

    One operation a clock, at any addresses. What is taken comes as `word` after `latency` clocks,
    and an operation has ended after `depth`.
    """

    latency = 5
    depth = latency + 4

    def __init__(self, placement: Placement) -> None:
        self._banks = banks(placement)
        given = {"adds": In(1), "takes": In(1), "address": In(ports.PLACE), "value": In(8)}
        super().__init__(given | {"word": Out(ports.SOFT)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # An operation's stage is the clocks since it came. It reads in stage 2 and writes in 7.
        valid, address = [self.adds | self.takes], [self.address]
        for _ in range(self.depth - 2):
            valid.append(delay(m, valid[-1], name="valid", reset=True))
            address.append(delay(m, address[-1], name="address"))
        # Those before it whose writes it would miss, the nearest first.
        same = Cat(
            flag & (address[1] == other)
            for flag, other in zip(valid[2:7], address[2:7], strict=True)
        )
        same, words = delay(m, same, name="same"), []
        result = Signal(ports.SOFT, reset_less=True)
        for index, store in enumerate(self._banks):
            m.submodules[f"part_{index}"] = ram = Ram(store)
            mine = [delay(m, valid[s] & (address[s][_BANK_BITS:] == index)) for s in (1, 6)]
            m.d.comb += read(ram.read, mine[0] & ~same[-1], address[2])
            m.d.comb += write(ram.write, mine[1], address[7], result)
            words.append(ram.read.data)
        m.d.comb += self.word.eq(delay(m, choose(address[4][_BANK_BITS:], words), name="found"))

        same, known = delay(m, same, 3, "same"), self.word.value
        for distance in range(len(same), 1, -1):
            known = Mux(same[distance - 1], delay(m, result.value, distance - 2), known)
        old: Value = Mux(delay(m, same[0]), result.value, delay(m, known, name="known"))
        adds, value = delay(m, self.adds, 6, "adds"), delay(m, self.value, 6, "value")
        m.d.sync += result.eq(Mux(adds, Cat(saturating_sum(m, old, value), 1), 0))
        return m
