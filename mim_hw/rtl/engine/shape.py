"""A core is a shape and an image: what its hardware can hold, and what its codes put into it."""

from dataclasses import dataclass

from amaranth.lib import data

from ..lib.placement import Placement, Store
from ..lib.rom import Words
from ..ports import bus as ports
from ..ports.loader import InputShape
from ..ports.sequencer import Transfers
from ..ports.unloader import OutputShape
from ..ports.walker import Walks
from ..program.folded import FoldedPrograms
from ..program.stored import Programs
from ..stages.configurator import Configuration
from ..stages.recovery import MatchingShape
from .datapath import DatapathShape, Lookups
from .frames import Capacity, FrameStores


@dataclass(frozen=True)
class Shape:
    """`input` and `output` are the engine's own ports, and `soft` is its second output."""

    capacity: Capacity
    frames: FrameStores
    datapath: DatapathShape
    input: InputShape
    output: OutputShape
    bus: ports.Bus
    placement: Placement
    soft: OutputShape | None = None
    matching: MatchingShape | None = None
    loadable: bool = False

    @property
    def source(self) -> data.StructLayout:
        """A beat in, behind the bus."""
        return self.matching.beat if self.matching else self.input.beat(self.capacity)

    @property
    def sink(self) -> data.StructLayout:
        """A beat out, before the bus."""
        beat = self.output.beat(self.capacity)
        beat = ports.with_flag(beat, "bad_parameters") if self.matching else beat
        return ports.with_flag(beat, "unconfigured") if self.loadable else beat

    @property
    def request(self) -> data.Layout:
        user = self.source["user"].shape
        return ports.header(user) if self.bus.in_band else user

    @property
    def status(self) -> data.Layout:
        user = self.sink["user"].shape
        return ports.trailer(user) if self.bus.in_band else user

    @property
    def streams(self) -> dict[str, data.StructLayout]:
        """The payloads of the core's ports."""
        side = ports.bare_beat(self.source["data"].width)
        sides = {"config_input": self.loadable, "soft_output": self.soft}
        return self.bus.streams(self.source, self.sink) | {n: side for n in sides if sides[n]}

    @property
    def rams(self) -> list[Store]:
        stores = [*self.frames.stores, *self.datapath.stores]
        stores += [self.frames.soft.decisions] if self.soft else []
        return stores + ([self.matching.store] if self.matching else [])


@dataclass(frozen=True, eq=False)
class Image:
    """The words of every ROM. `input_map` has what the channel memory holds for (code, byte), and
    `limits` what rate matching must know of each code."""

    programs: Programs | FoldedPrograms
    lookups: Lookups
    input: Transfers | Walks
    input_map: Words
    output: Transfers | Walks
    soft: Transfers | Walks | None = None
    limits: Words | None = None
    configuration: Configuration | None = None

    @property
    def roms(self) -> list[Words]:
        tables = [*self.lookups.reconstruction, self.lookups.thresholds, self.lookups.channel]
        ends = [*self.input.roms, self.input_map, *self.output.roms]
        extras = [*(self.soft.roms if self.soft else []), *([self.limits] if self.limits else [])]
        return [*self.programs.roms, *tables, *ends, *extras]
