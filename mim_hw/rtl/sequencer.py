"""Plays a port's program, with stalls."""

from typing import Any

import numpy as np
from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..schedule.transfer import Port
from . import contents
from .geometry import Geometry
from .memory import Rom
from .planes import choose


class Sequencer(wiring.Component):
    """After `start`, `steps` gives the transfer of `code`, up to the step that `ends` it."""

    def __init__(self, geometry: Geometry, port: Port, extra: contents.Fields) -> None:
        def joined(name: str) -> Any:
            return np.concatenate([getattr(transfer, name) for transfer in port.transfers])

        lengths = [len(transfer.beat) for transfer in port.transfers]
        self._starts = contents.starts(lengths)
        self.strides = sorted({program.folds for program in geometry.programs})
        fields = {
            "word": joined("word") * geometry.frames,
            "bank": joined("bank"),
            "ends_beat": joined("ends_beat"),
            "ends": np.isin(np.arange(sum(lengths)), np.cumsum(lengths) - 1),
            "stride": np.repeat([self.strides.index(p.folds) for p in geometry.programs], lengths),
        }
        self._rom = Rom(fields | extra, block=geometry.block)
        steps = stream.Signature(self._rom.layout)
        super().__init__({"start": In(1), "code": In(range(geometry.codes)), "steps": Out(steps)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.rom = rom = self._rom
        pc, filled = Signal.like(rom.address, reset_less=True), Signal(rom.latency + 1)
        m.d.comb += [
            rom.address.eq(pc),
            rom.enable.eq(~self.steps.valid | self.steps.ready),
            self.steps.valid.eq(filled[-1]),
            self.steps.payload.eq(rom.word),
        ]
        with m.If(self.start):
            m.d.sync += [pc.eq(choose(self.code, self._starts)), filled.eq(1)]
        with m.Elif(rom.enable):
            m.d.sync += [pc.eq(pc + 1), filled.eq(Cat(filled[0], filled))]
            with m.If(self.steps.valid & rom.word.ends):
                m.d.sync += filled.eq(0)
        return m
