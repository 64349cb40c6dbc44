"""A whole core, planned: its limits, its blueprint and how long it takes."""

import math
from dataclasses import dataclass

from mim_design.tables import Design

from ..rtl.blueprint import Blueprint
from ..rtl.engine.judge import Judge
from ..rtl.engine.scheduler import Scheduler
from ..rtl.stage import Clocks
from .limits import Limits
from .options import Options
from .pacing import Pace


@dataclass(frozen=True, eq=False)
class Plan:
    """It holds the `designs`, and states the clocks of its `examples`, each of which has one of the
    `paces` and uses so many `lanes`. In a core for a list of codes, they are the same. `options`
    include the lanes and the frames that were chosen.

    All clocks are estimates, with every iteration run. Methods take the index of an example.
    """

    designs: tuple[Design, ...]
    examples: tuple[Design, ...]
    options: Options
    limits: Limits
    blueprint: Blueprint
    paces: tuple[Pace, ...]
    lanes: tuple[int, ...]

    def steps(self, index: int) -> int:
        """Of a pass."""
        return int(self.paces[index].bursts[-1])

    def input_clocks(self, index: int) -> int:
        """From a lone frame's first beat in to its last."""
        return math.ceil(next(own.intake for own in self._clocks(index) if own.intake))

    def latency_clocks(self, index: int) -> int:
        """From a lone frame's last beat in to its last beat out."""
        found, shape = self.paces[index], self.blueprint.shape
        passes = (shape.capacity.iterations + 1) * found.clocks
        pipeline = Scheduler.latency + shape.datapath.latency + Judge.latency
        parts = sum(own.delay for own in self._clocks(index))
        return math.ceil(passes - int(found.periods[-1] - found.lengths[-1]) + pipeline + parts)

    def lone_frame_clocks(self, index: int) -> int:
        """From a lone frame's first beat in to its last beat out."""
        return self.input_clocks(index) + self.latency_clocks(index)

    def frame_clocks(self, index: int) -> int:
        """Between streamed frames: those of the slowest part, or as the slots allow."""
        capacity, parts = self.blueprint.shape.capacity, self._clocks(index)
        seats = min(capacity.slots, capacity.seats // (1 + self.paces[index].large))
        engine = (capacity.iterations + 1) * self.paces[index].shared_clocks(seats)
        loader = self.blueprint.image.loader.clocks(index, self.examples[index].code)
        apart = sum(own.delay for own in parts if own.apart)
        held = (loader.intake + self.latency_clocks(index) - apart) / capacity.slots
        return math.ceil(max(engine, held, *(own.busy for own in parts)))

    def _clocks(self, index: int) -> list[Clocks]:
        return [part.clocks(index, self.examples[index].code) for part in self.blueprint.parts]
