"""ROMs and their contents."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from amaranth import Cat, Const, EnableInserter, Module, Value, signed, unsigned
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from mim_design.arrays import Array

from .placement import Placement, Storage, Store
from .planes import choose, delay

_ONE_CLOCK_WORDS = 32  # a deeper ROM in LUTs is read by quarters, and chosen from in a second clock


class Words:
    """A ROM's contents: named integer fields for each address, arrays if given as [depth, count].

    Widths come from the contents. Bits that never change become constants, which lets synthesis
    prune the logic behind them, and equal bits are stored once.
    """

    def __init__(self, kind: str, fields: Mapping[str, Array], ports: int = 1) -> None:
        self.kind, self.ports, self.fields = kind, ports, fields
        members, columns = {}, []
        for name, content in fields.items():
            values = np.asarray(content, dtype=np.int64)
            width = max(1, int(np.maximum(values, ~values).max()).bit_length())
            shape = signed(width + 1) if values.min() < 0 else unsigned(width)
            members[name] = data.ArrayLayout(shape, values.shape[1]) if values.ndim > 1 else shape
            bits = values[..., None] >> np.arange(shape.width) & 1
            columns.append(bits.reshape(len(values), -1).astype(np.uint8))
        self.layout, self._bits = data.StructLayout(members), np.hstack(columns)
        self._stored: dict[bytes, int] = {}
        self._places = [
            self._stored.setdefault(column.tobytes(), len(self._stored)) if varies else None
            for column, varies in zip(self._bits.T, np.ptp(self._bits, axis=0), strict=True)
        ]

    def store(self, placement: Placement) -> Store:
        return placement.store(self.kind, len(self._stored), len(self._bits))

    def packed(self) -> list[int]:
        bits = np.stack([np.frombuffer(column, np.uint8) for column in self._stored], axis=1)
        rows = np.packbits(bits, axis=1, bitorder="little")
        return [int.from_bytes(row.tobytes(), "little") for row in rows]

    def unpack(self, word: Value) -> Value:
        return Cat(
            Const(int(value), 1) if place is None else word[place]
            for place, value in zip(self._places, self._bits[0], strict=True)
        )


class Rom(wiring.Component):
    """`word` follows `address` while `enable` is high, on each port that its `Words` ask for."""

    latency = 2

    def __init__(self, words: Words, placement: Placement) -> None:
        self._words, self._store = words, words.store(placement)
        super().__init__(
            {
                "enable": In(1, init=1),
                "addresses": In(self._store.address).array(words.ports),
                "words": Out(words.layout).array(words.ports),
            }
        )
        self.address, self.word = self.addresses[0], self.words[0]

    def elaborate(self, platform: Any) -> Any:
        m = Module()
        for index, (address, word) in enumerate(zip(self.addresses, self.words, strict=True)):
            if not self._store.width:
                m.d.comb += word.eq(self._words.unpack(Const(0)))
                continue
            # Block RAM has two ports, and Yosys runs out of memory in sharing out many more.
            if index % 2 == 0:
                banks = self._banks(m, f"words_{index // 2}")
            ports = [bank.read_port() for bank in banks]
            m.d.comb += [port.addr.eq(address) for port in ports]
            found, which = [port.data for port in ports], address[len(ports[0].addr) :]
            if self._store.storage is Storage.LUT:
                held = delay(m, choose(delay(m, which), found), name="held")
            else:
                held = choose(delay(m, which, self.latency), [delay(m, value) for value in found])
            m.d.comb += word.eq(self._words.unpack(held))
        return EnableInserter(self.enable)(m)

    def _banks(self, m: Module, name: str) -> list[memory.Memory]:
        banks, init, found = self._store.banks, self._words.packed(), []
        if self._store.storage is Storage.LUT and len(init) > _ONE_CLOCK_WORDS:
            quarter = 1 << len(self.address) - 2
            banks = [(quarter, Storage.LUT)] * -(-len(init) // quarter)
        for index, (depth, storage) in enumerate(banks):
            style = {Storage.BLOCK: "block", Storage.LUT: "logic"}.get(storage)
            words = memory.Memory(
                shape=self._store.width,
                depth=1 << (depth - 1).bit_length(),  # no address may read as unknown
                init=init[:depth],
                attrs={"rom_style": style} if style else {},
            )
            m.submodules[f"{name}_{index}"] = words
            found.append(words)
            init = init[depth:]
        return found
