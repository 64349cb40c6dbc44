"""The top level, which only wires the blocks together.

input -> Loader -> channel -> Datapath -> decisions -> Unloader -> output
           |                   ^    |                     ^
           +---- loaded ---> Scheduler ---- verdict ------+

A `HeaderReader` before it and a `Packer` behind it suit it to a bus, if the shape asks for that.
"""

from typing import Any

from amaranth import Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from .datapath import Datapath
from .header import HeaderReader
from .loader import Loader
from .packer import Packer
from .ram import Ram
from .scheduler import Scheduler
from .shape import Image, Shape
from .unloader import Unloader


class Engine(wiring.Component):
    """The decoder of one shape, with an image in its ROMs."""

    def __init__(self, shape: Shape, image: Image) -> None:
        self._shape, self._image = shape, image
        source, sink = map(stream.Signature, shape.beats)
        super().__init__({"input": In(source), "output": Out(sink)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shape, image = self._shape, self._image
        capacity, frames = shape.capacity, shape.frames
        m.submodules.loader = loader = Loader(
            shape.input, capacity, frames, image.input, image.input_map, Scheduler.latency
        )
        m.submodules.channel = channel = Ram(frames.channel)
        m.submodules.scheduler = scheduler = Scheduler(capacity, image.programs, shape.placement)
        m.submodules.datapath = datapath = Datapath(
            shape.datapath, image.lookups, scheduler.step.shape()
        )
        m.submodules.decisions = decisions = Ram(frames.decisions)
        m.submodules.unloader = unloader = Unloader(shape.output, capacity, frames, image.output)

        source, sink = wiring.flipped(self.input), wiring.flipped(self.output)
        if shape.bus.in_band:
            m.submodules.header = header = HeaderReader(
                loader.input.payload.shape(), shape.bus.stub
            )
            wiring.connect(m, source, header.input)
            source = header.output
        if unloader.output.payload.shape() != self.output.payload.shape():
            m.submodules.packer = packer = Packer(unloader.output.payload.shape(), shape.beats[1])
            wiring.connect(m, packer.output, sink)
            sink = packer.input
        wiring.connect(m, source, loader.input)
        wiring.connect(m, loader.channel, channel.write)
        wiring.connect(m, loader.loaded, scheduler.loaded)
        wiring.connect(m, datapath.channel, channel.read)
        wiring.connect(m, datapath.decisions, decisions.write)
        wiring.connect(m, unloader.decisions, decisions.read)
        wiring.connect(m, unloader.output, sink)
        m.d.comb += [
            datapath.step.eq(scheduler.step),
            scheduler.done.eq(datapath.done),
            scheduler.unsatisfied.eq(datapath.unsatisfied),
            unloader.starts.eq(loader.loaded.valid & loader.loaded.ready),
            unloader.job.eq(loader.loaded.payload),
            unloader.finished.eq(scheduler.finished),
            unloader.verdict.eq(scheduler.verdict),
            decisions.hold.eq(unloader.output.valid),
            loader.released.eq(unloader.released),
        ]
        return m
