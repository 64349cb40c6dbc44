"""What the engine's hardware can hold."""

from dataclasses import dataclass

from ..lib.placement import Placement, Store
from .datapath import DatapathShape
from .frames import Capacity, FrameStores


@dataclass(frozen=True)
class Shape:
    capacity: Capacity
    frames: FrameStores
    datapath: DatapathShape
    placement: Placement

    @property
    def stores(self) -> list[Store]:
        soft = [self.frames.soft.decisions] if self.datapath.gains else []
        return [self.frames.channel, self.frames.decisions, *self.datapath.stores, *soft]
