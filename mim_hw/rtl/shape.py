"""A core is a shape and an image: what its hardware can hold, and what its codes put into it."""

from dataclasses import dataclass

from amaranth.lib import data

from . import ports
from .datapath import DatapathShape, Lookups
from .folded import FoldedPrograms
from .frames import Capacity, FrameStores
from .loader import InputShape
from .placement import Placement, Store
from .program import Programs
from .rom import Words
from .sequencer import Transfers
from .serial import Walks
from .unloader import OutputShape


@dataclass(frozen=True)
class Shape:
    capacity: Capacity
    frames: FrameStores
    datapath: DatapathShape
    input: InputShape
    output: OutputShape
    bus: ports.Bus
    placement: Placement

    @property
    def request(self) -> data.Layout:
        user = ports.request(self.capacity.may_reject)
        return ports.header(user) if self.bus.in_band else user

    @property
    def status(self) -> data.Layout:
        user = ports.status(self.capacity.may_reject)
        return ports.trailer(user) if self.bus.in_band else user

    @property
    def streams(self) -> dict[str, data.StructLayout]:
        """The payloads of the core's ports."""
        return self.bus.streams(self.input.beat(self.capacity), self.output.beat(self.capacity))

    @property
    def rams(self) -> list[Store]:
        return [*self.frames.stores, *self.datapath.stores]


@dataclass(frozen=True, eq=False)
class Image:
    """The words of every ROM. `input_map` has what the channel memory holds for (code, byte)."""

    programs: Programs | FoldedPrograms
    lookups: Lookups
    input: Transfers | Walks
    input_map: Words
    output: Transfers | Walks

    @property
    def roms(self) -> list[Words]:
        tables = [*self.lookups.reconstruction, self.lookups.thresholds, self.lookups.channel]
        return [*self.programs.roms, *tables, *self.input.roms, self.input_map, *self.output.roms]
