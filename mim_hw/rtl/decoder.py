"""The top level, which only wires the blocks together."""

from collections.abc import Sequence
from typing import Any

from amaranth import Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from mim_design.tables import Design

from ..schedule.schedule import Options, make_schedule
from .datapath import Datapath
from .geometry import Geometry
from .loader import Loader
from .scheduler import Scheduler
from .unloader import Unloader


class Decoder(wiring.Component):
    """An LDPC decoder for one design or several, with an `input` and an `output` stream.

    Both payloads have the fields `data`, `last`, `id` and `user` of the core's AXI4-Stream ports.
    """

    def __init__(self, designs: Design | Sequence[Design], options: Options | None = None) -> None:
        designs = [designs] if isinstance(designs, Design) else designs
        self.geometry = Geometry(make_schedule(designs, options or Options()))
        self._loader, self._unloader = Loader(self.geometry), Unloader(self.geometry)
        super().__init__(
            {
                "input": In(stream.Signature(self._loader.input.payload.shape())),
                "output": Out(stream.Signature(self._unloader.output.payload.shape())),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.loader = loader = self._loader
        m.submodules.unloader = unloader = self._unloader
        m.submodules.channel = loader.channel
        m.submodules.decisions = unloader.decisions
        m.submodules.scheduler = scheduler = Scheduler(self.geometry)
        layouts = scheduler.step.shape(), scheduler.sweep.shape()
        m.submodules.datapath = datapath = Datapath(
            self.geometry, *layouts, loader.channel, unloader.decisions
        )
        wiring.connect(m, wiring.flipped(self.input), loader.input)
        wiring.connect(m, loader.loaded, scheduler.loaded)
        wiring.connect(m, unloader.output, wiring.flipped(self.output))
        m.d.comb += [
            datapath.step.eq(scheduler.step),
            datapath.sweep.eq(scheduler.sweep),
            scheduler.unsatisfied.eq(datapath.unsatisfied),
            unloader.starts.eq(loader.loaded.valid),
            unloader.job.eq(loader.loaded.payload),
            unloader.finished.eq(scheduler.finished),
            unloader.verdict.eq(scheduler.verdict),
            loader.released.eq(unloader.released),
        ]
        return m
