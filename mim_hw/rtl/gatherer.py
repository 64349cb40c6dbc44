"""Before a wide memory that is filled a lane at a time."""

from typing import Any

from amaranth import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .lib.placement import Store
from .lib.planes import delay
from .lib.ram import Ram, read, write


class Gatherer(wiring.Component):
    """A write enable of its own costs a lane 9 bits of block RAM. So a word's lanes, which must
    come in rising order, wait in `staging` until they fill one of the parts of the `target`.

    No two words that are being filled may be a multiple of the staging's depth apart.
    """

    latency = 4

    def __init__(self, narrow: Store, staging: Store, target: Store) -> None:
        self._staging, self._parts = staging, target.parts
        super().__init__({"input": In(narrow.writer), "output": Out(target.writer)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.staging = ram = Ram(self._staging, latency=2)
        size, enables = self._staging.parts + 1, self.input.enable
        members = delay(m, Cat(enables[lane::size].any() for lane in range(size)), name="members")
        value = delay(m, self.input.data[: self._staging.width // (size - 1)], name="value")
        address = delay(m, self.input.address, name="address")
        m.d.comb += write(ram.write, members[:-1], address, value.replicate(size - 1))
        m.d.comb += read(ram.read, members[-1], address)
        part = delay(m, Cat(ram.read.data, delay(m, value, 2)), name="part")
        complete = delay(m, enables[size - 1 :: size], self.latency, "complete")
        m.d.comb += write(
            self.output, complete, delay(m, address, self.latency - 1), part.replicate(self._parts)
        )
        return m
