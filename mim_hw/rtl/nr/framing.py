"""What surrounds the engine in a core for all of 5G NR.

input -> RateRecovery -> Combiner -> BlockLoader -> Compiler -> (engine) -> Checker -> output
              harq_in ----^    +----> harq_out
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from amaranth import Module
from amaranth.lib import data, wiring

from ..engine.datapath import DatapathShape, Lookups
from ..engine.frames import Capacity, FrameStores
from ..framing import Surroundings, from_bus, to_bus
from ..lib import soft_buffer
from ..lib.placement import Placement, Store
from ..lib.rom import Words
from ..lib.unpacker import Unpacker
from ..ports import bus as common
from ..ports import nr_fields as ports
from ..ports import nr_unloader as sequencer
from ..ports.nr_loader import BlockLoader
from ..ports.unloader import OutputShape, Unloader
from ..program.nr_compiler import Compiler, ProgramShape
from ..program.nr_player import BlockProgram, Graphs
from ..stages.crc import Checker
from ..stages.harq import Combiner
from ..stages.nr_recovery import RateRecovery


@dataclass(frozen=True)
class NrShape:
    """The input and both HARQ streams have `input_bits`."""

    capacity: Capacity
    frames: FrameStores
    datapath: DatapathShape
    program: ProgramShape
    buffers: int
    input_bits: int
    output_bits: int
    bus: common.Bus
    placement: Placement

    @property
    def request(self) -> data.Layout:
        return ports.HEADER if self.bus.in_band else ports.REQUEST

    @property
    def status(self) -> data.Layout:
        return common.trailer(ports.STATUS) if self.bus.in_band else ports.STATUS

    @property
    def streams(self) -> dict[str, data.StructLayout]:
        source, harq = (
            common.beat(self.input_bits, ports.REQUEST),
            common.bare_beat(self.input_bits),
        )
        main = self.bus.streams(source, common.beat(self.output_bits, ports.STATUS))
        return main | {"harq_input": harq, "harq_output": harq}

    @property
    def rams(self) -> list[Store]:
        own = [*self.program.stores.values(), *soft_buffer.banks(self.placement) * self.buffers]
        return [self.frames.channel, self.frames.decisions, *self.datapath.stores, *own]


@dataclass(frozen=True, eq=False)
class NrImage:
    graphs: Graphs
    foldings: Mapping[int, Mapping[str, int]]
    lookups: Lookups
    input_map: Words

    @property
    def roms(self) -> list[Words]:
        tables = [*self.lookups.reconstruction, self.lookups.thresholds]
        return [self.graphs.edges, self.graphs.rows, *tables, self.input_map]


def surround(m: Module, core: Any, shape: NrShape, image: NrImage) -> Surroundings:
    capacity, frames, beat = (
        shape.capacity,
        shape.frames,
        common.beat(shape.input_bits, ports.REQUEST),
    )
    m.submodules.unpacker = unpacker = Unpacker(beat)
    m.submodules.harq_unpacker = earlier = Unpacker(shape.streams["harq_input"])
    m.submodules.recovery = recovery = RateRecovery(
        unpacker.output.payload.shape(), capacity, image.foldings, shape.buffers, shape.placement
    )
    m.submodules.combiner = combiner = Combiner(capacity.job, earlier.output.payload.shape())
    m.submodules.loader = loader = BlockLoader(capacity, frames, image.input_map)
    m.submodules.compiler = compiler = Compiler(shape.program, image.graphs.edges)
    program = BlockProgram(shape.program, image.graphs, frames.lanes)
    port = OutputShape(
        sequencer.WIDTH, sequencer.BANK_LANES, (1,), sequencer.WIDTH - 1, shape.bus.keeps, 1
    )
    m.submodules.unloader = unloader = Unloader(
        port, capacity, frames, sequencer.BlockSequencer(capacity, frames)
    )
    m.submodules.checker = checker = Checker(unloader.output.payload.shape())

    from_bus(m, core.input, unpacker.input, shape.request, shape.bus.stub)
    for source, sink in (
        (unpacker.output, recovery.input),
        (wiring.flipped(core.harq_input), earlier.input),
        (recovery.tasks, combiner.tasks),
        (recovery.values, combiner.values),
        (earlier.output, combiner.earlier),
        (combiner.jobs, loader.jobs),
        (combiner.items, loader.items),
        (loader.loaded, compiler.loaded),
        (compiler.edges, program.edges),
        (compiler.bursts, program.bursts),
        (unloader.output, checker.input),
    ):
        wiring.connect(m, source, sink)
    to_bus(m, checker.output, core.output)
    to_bus(m, combiner.combined, core.harq_output, "harq_packer")
    m.d.comb += [
        compiler.found.eq(loader.found),
        program.found.eq(loader.found),
        program.offered.eq(compiler.compiled.valid),
        checker.kind.eq(unloader.oldest.block.crc),
    ]
    return Surroundings(loader, compiler.compiled, program, {"decisions": unloader})
