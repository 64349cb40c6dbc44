"""What surrounds the engine in a core for a list of codes. Only the loader and the unloader are
always there.

input -> HeaderReader -> Gate -> Recovery -> Loader
output <- Packer <------ Gate <- Trimmer <- Unloader       soft_output <- Gate <- another Unloader
"""

from typing import Any, NamedTuple

from amaranth import Module
from amaranth.lib import data, wiring

from .engine.scheduler import Scheduler
from .engine.shape import Image, Shape
from .lib.unpacker import Unpacker
from .ports.header import HeaderReader
from .ports.loader import Loader
from .ports.packer import Packer
from .ports.sequencer import Sequencer, Transfers
from .ports.unloader import Unloader
from .ports.walker import Walker, Walks
from .program.folded import FoldedProgram, FoldedPrograms
from .program.stored import Program, Programs, StoredProgram
from .stages.configurator import Configuration, Configurator
from .stages.gate import Gate
from .stages.recovery import Recovery
from .stages.trimmer import Trimmer

_PLAYERS: dict[type, Any] = {
    Programs: StoredProgram,
    FoldedPrograms: FoldedProgram,
    Transfers: Sequencer,
    Walks: Walker,
}


class Surroundings(NamedTuple):
    """What fills the channel memory, the frames that are ready, their program, and the outputs,
    each under the name of the datapath's port whose values it sends."""

    loader: Any
    loaded: Any
    program: Program
    unloaders: dict[str, Unloader]


def surround(m: Module, core: Any, shape: Shape, image: Image) -> Surroundings:
    capacity, frames = shape.capacity, shape.frames

    def player(words: Any) -> Any:
        return _PLAYERS[type(words)](words, capacity, shape.placement)

    m.submodules.loader = loader = Loader(
        shape.input, capacity, frames, player(image.input), image.input_map, Scheduler.latency
    )
    m.submodules.unloader = unloader = Unloader(
        shape.output, capacity, frames, player(image.output)
    )
    unloaders, source, sink, soft = {"decisions": unloader}, loader.input, unloader.output, None
    if shape.soft:
        unloaders["soft"] = Unloader(shape.soft, capacity, frames.soft, player(image.soft))
        m.submodules.soft_unloader = unloaders["soft"]
        soft = unloaders["soft"].output
    if shape.matching and image.limits:
        m.submodules.unpacker = unpacker = Unpacker(shape.source)
        m.submodules.recovery = recovery = Recovery(shape.matching, image.limits)
        trimmer = Trimmer(sink.payload.shape(), shape.matching.note, capacity.slots + 1)
        m.submodules.trimmer = trimmer
        wiring.connect(m, unpacker.output, recovery.input)
        wiring.connect(m, recovery.output, source)
        wiring.connect(m, recovery.notes, trimmer.notes)
        wiring.connect(m, sink, trimmer.input)
        source, sink = unpacker.input, trimmer.output
    if image.configuration:
        gate = _gate(m, core, shape, image.configuration, sink.payload.shape())
        m.d.comb += gate.released.eq(loader.released)
        wiring.connect(m, gate.inward, source)
        wiring.connect(m, sink, gate.outward)
        source, sink = gate.input, gate.output
        if soft is not None:
            _bare(m, soft, gate.soft_outward)
            soft = gate.soft_output
    from_bus(m, core.input, source, shape.request, shape.bus.stub)
    to_bus(m, sink, core.output)
    if soft is not None:
        _bare(m, soft, core.soft_output)
    return Surroundings(loader, loader.loaded, player(image.programs), unloaders)


def _gate(
    m: Module, core: Any, shape: Shape, configuration: Configuration, sink: data.StructLayout
) -> Gate:
    soft, frames = shape.streams.get("soft_output"), shape.capacity.slots + 3
    m.submodules.gate = gate = Gate(shape.source, sink, soft, frames)
    m.submodules.config_unpacker = unpacker = Unpacker(shape.streams["config_input"])
    configurator = Configurator(unpacker.output.payload.shape(), configuration)
    m.submodules.configurator = configurator
    wiring.connect(m, wiring.flipped(core.config_input), unpacker.input)
    wiring.connect(m, unpacker.output, configurator.input)
    m.d.comb += [
        configurator.may.eq(gate.empty),
        gate.pending.eq(unpacker.output.valid | configurator.busy),
        gate.configured.eq(configurator.configured),
        gate.settings.eq(configurator.settings),
    ]
    return gate


def _bare(m: Module, source: Any, sink: Any) -> None:
    """Connect the data and the end of a frame only."""
    m.d.comb += [sink.payload[name].eq(source.payload[name]) for name in ("data", "last")]
    m.d.comb += [sink.valid.eq(source.valid), source.ready.eq(sink.ready)]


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
