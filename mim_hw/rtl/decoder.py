"""The top level, which only wires the blocks together.

input -> Loader -> channel -> Datapath -> decisions -> Unloader -> output
           |                   ^    |                     ^
           +---- loaded ---> Scheduler ---- verdict ------+

A `HeaderReader` before it and a `Packer` behind it suit it to a bus, if the shape asks for that.
A standard's framing, such as `nr/framing.py`, surrounds the same engine with other stages.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from amaranth import Module
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .datapath import Datapath
from .folded import FoldedProgram, FoldedPrograms
from .header import HeaderReader
from .loader import Loader
from .packer import Packer
from .program import Program, Programs, StoredProgram
from .ram import Ram
from .scheduler import Scheduler
from .sequencer import Sequencer, Transfers
from .serial import Walker, Walks
from .shape import Image, Shape
from .unloader import Unloader

_PLAYERS: dict[type, Any] = {
    Programs: StoredProgram,
    FoldedPrograms: FoldedProgram,
    Transfers: Sequencer,
    Walks: Walker,
}


class Surroundings(NamedTuple):
    """What fills the channel memory, the frames that are ready, their program, and the output."""

    loader: Any
    loaded: Any
    program: Program
    unloader: Unloader


def surround(m: Module, core: Any, shape: Shape, image: Image) -> Surroundings:
    """For the codes of an image."""
    capacity, frames = shape.capacity, shape.frames

    def player(words: Any) -> Any:
        return _PLAYERS[type(words)](words, capacity, shape.placement)

    m.submodules.loader = loader = Loader(
        shape.input, capacity, frames, player(image.input), image.input_map, Scheduler.latency
    )
    m.submodules.unloader = unloader = Unloader(
        shape.output, capacity, frames, player(image.output)
    )
    from_bus(m, core.input, loader.input, shape.request, shape.bus.stub)
    to_bus(m, unloader.output, core.output)
    return Surroundings(loader, loader.loaded, player(image.programs), unloader)


class Engine(wiring.Component):
    """The decoder of one shape, with an image in its ROMs."""

    def __init__(self, shape: Any, image: Any, surround: Callable[..., Surroundings] = surround):
        self._shape, self._image, self._surround = shape, image, surround
        streams = {name: stream.Signature(beat) for name, beat in shape.streams.items()}
        super().__init__({n: (In if n.endswith("input") else Out)(s) for n, s in streams.items()})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shape, image = self._shape, self._image
        loader, loaded, program, unloader = self._surround(m, self, shape, image)
        m.submodules.channel = channel = Ram(shape.frames.channel)
        m.submodules.scheduler = scheduler = Scheduler(shape.capacity, program)
        m.submodules.datapath = datapath = Datapath(
            shape.datapath, image.lookups, scheduler.step.shape()
        )
        m.submodules.decisions = decisions = Ram(shape.frames.decisions)

        wiring.connect(m, loader.channel, channel.write)
        wiring.connect(m, loaded, scheduler.loaded)
        wiring.connect(m, datapath.channel, channel.read)
        wiring.connect(m, datapath.decisions, decisions.write)
        wiring.connect(m, unloader.decisions, decisions.read)
        m.d.comb += [
            datapath.step.eq(scheduler.step),
            scheduler.done.eq(datapath.done),
            scheduler.unsatisfied.eq(datapath.unsatisfied),
            unloader.starts.eq(loaded.valid & loaded.ready),
            unloader.job.eq(loaded.payload),
            unloader.finished.eq(scheduler.finished),
            unloader.verdict.eq(scheduler.verdict),
            decisions.hold.eq(unloader.output.valid),
            loader.released.eq(unloader.released),
        ]
        return m


def from_bus(m: Module, port: Any, sink: Any, request: data.Layout, stub: int) -> None:
    source = wiring.flipped(port)
    if port.payload.shape() != sink.payload.shape():
        m.submodules.header = header = HeaderReader(sink.payload.shape(), request, stub)
        wiring.connect(m, source, header.input)
        source = header.output
    wiring.connect(m, source, sink)


def to_bus(m: Module, source: Any, port: Any, name: str = "packer") -> None:
    sink = wiring.flipped(port)
    if source.payload.shape() != port.payload.shape():
        m.submodules[name] = packer = Packer(source.payload.shape(), port.payload.shape())
        wiring.connect(m, packer.output, sink)
        sink = packer.input
    wiring.connect(m, source, sink)
