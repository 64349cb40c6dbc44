"""A whole core, planned: its shape, its image and how long it takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from mim_design.tables import Design

from ..rtl.engine.judge import Judge
from ..rtl.engine.scheduler import Scheduler
from ..rtl.engine.shape import Image, Shape
from ..rtl.engine.window import BLOCK_REVISIT, REVISITS
from ..rtl.program.folded import FoldedProgram
from ..rtl.program.stored import StoredProgram
from .area import bare_placement, place_memories
from .image import make_image
from .loadable import writable
from .options import MAX_FRAMES, Options
from .pacing import Pace, arrange, check_hazards, pace
from .schedule import Schedule, reschedule
from .sizing import Fitting, hazards_of, make_shape

# The share of the clocks in which the datapath works, from which on no seat is added. A lag is
# there to save seats.
_FULL, _FULL_WITH_LAG = 0.97, 0.88
_HURRY_GAIN = 1.03  # in clocks, for which the windows give up a register
_RECOVERY = 30  # clocks that rate matching adds to a frame with few repeats
_PREFETCHED = 3  # clocks of the output port's rest between frames that pass during decoding


@dataclass(frozen=True, eq=False)
class Plan:
    schedule: Schedule
    shape: Shape
    paces: tuple[Pace, ...]

    @cached_property
    def image(self) -> Image:
        return self._image(self.schedule, self.paces)

    def image_for(self, designs: Sequence[Design]) -> Image:
        """Of other designs in this loadable core. `InputError` names what does not fit."""
        other = _pace(reschedule(self.schedule, designs), self.shape)
        _check(other)
        return self._image(other.schedule, other.paces)

    def _image(self, schedule: Schedule, paces: Sequence[Pace]) -> Image:
        image, shape = make_image(schedule, paces, self.shape), self.shape
        return writable(image, self.schedule, shape, hazards_of(shape)) if schedule.room else image

    @property
    def designs(self) -> tuple[Design, ...]:
        return self.schedule.given

    examples = designs  # whose clocks it can state

    @property
    def options(self) -> Options:
        """With the lanes and the frames that were chosen."""
        return replace(
            self.schedule.options, lanes=self.schedule.lanes, frames=self.shape.capacity.slots
        )

    def steps(self, code: int) -> int:
        return self.schedule.programs[code].steps

    def pass_clocks(self, seats: int) -> list[float]:
        return [found.shared_clocks(seats) for found in self.paces]

    def latency_clocks(self, code: int) -> int:
        """About how long from a lone frame's last beat in to its last out, with every iteration."""
        found, passes = self.paces[code], self.shape.capacity.iterations + 1
        decoding = passes * found.clocks - int(found.periods[-1] - found.lengths[-1])
        pipeline = Scheduler.latency + self.shape.datapath.latency + Judge.latency
        recovery = _RECOVERY * bool(self.shape.matching)
        return recovery + decoding + pipeline + self.schedule.output.clocks[code] - _PREFETCHED

    def input_clocks(self, code: int) -> int:
        """With rate matching, for a frame whose counts are 0."""
        values = len(self.designs[code].code.inputs)
        return values + _RECOVERY if self.shape.matching else self.schedule.input.clocks[code]

    def lone_frame_clocks(self, code: int) -> int:
        """The same from its first beat in."""
        return self.input_clocks(code) + self.latency_clocks(code)

    def frame_clocks(self, code: int) -> int:
        """About how many clocks lie between streamed frames that take every iteration."""
        capacity, taking = self.shape.capacity, self.input_clocks(code)
        ports = filter(None, (self.schedule.input, self.schedule.output, self.schedule.soft))
        busy = (capacity.iterations + 1) * self.paces[code].shared_clocks(capacity.seats)
        held = self.lone_frame_clocks(code) / capacity.slots
        return math.ceil(max(busy, held, taking, *(port.clocks[code] for port in ports)))


def make_plan(schedule: Schedule) -> Plan:
    """Seats, memories and the pipeline's length depend on each other, so they settle in rounds."""
    options = schedule.options
    bare = bare_placement(options)
    fitting = Fitting(1, 1, REVISITS[0], bare)
    if schedule.lags:
        fitting = replace(fitting, budget=_budget(schedule, fitting))
    plan = _paced(schedule, fitting)
    for _ in range(2):
        seats = _seats(plan, options.frames or MAX_FRAMES - 1)
        if schedule.staircase:  # a frame is too large for a seat that nobody asked for
            seats = min(seats, max(1, (options.frames or 0) - 1))
        slots = options.frames or seats + 1
        if options.bus_width and 2 < seats <= (options.frames or MAX_FRAMES) - 3:
            # Frames from a bus arrive close together, and so fill the pipeline less evenly.
            seats, slots = seats + 1, options.frames or seats + 3
        fitting = replace(fitting, seats=seats, slots=slots)
        probe = make_shape(schedule, replace(fitting, placement=bare))
        placement = place_memories(probe, plan.image, options.ram)
        fitting = replace(fitting, placement=placement)
        plan = _paced(schedule, fitting)
    _check(plan)
    return plan


def _check(plan: Plan) -> None:
    for program, found in zip(plan.schedule.programs, plan.paces, strict=True):
        check_hazards(program, found, hazards_of(plan.shape))


def _paced(schedule: Schedule, fitting: Fitting) -> Plan:
    return _pace(schedule, make_shape(schedule, fitting))


def _pace(schedule: Schedule, shape: Shape) -> Plan:
    hazards = hazards_of(shape)
    if schedule.folded:
        later = FoldedProgram.latency - StoredProgram.latency
        hazards = replace(hazards, verdict=hazards.verdict + later)
        paces = tuple(pace(program, hazards, by_layer=True) for program in schedule.programs)
        return Plan(schedule, shape, paces)
    programs = tuple(arrange(program, hazards) for program in schedule.programs)
    paces = tuple(pace(program, hazards) for program in programs)
    return Plan(replace(schedule, programs=programs), shape, paces)


def _budget(schedule: Schedule, fitting: Fitting) -> int:
    """With a lag, a check's turns can follow closely. The slowest windows that keep up."""
    hazards = hazards_of(make_shape(schedule, fitting))
    least = 1 if schedule.options.ram == "balanced" else BLOCK_REVISIT
    clocks = {}
    for budget in (budget for budget in REVISITS if budget >= least):
        near = replace(hazards, revisit=budget)
        clocks[budget] = sum(pace(arrange(p, near), near).clocks for p in schedule.programs)
    return next(b for b, found in clocks.items() if found <= _HURRY_GAIN * min(clocks.values()))


def _seats(plan: Plan, most: int) -> int:
    steps = sum(program.steps for program in plan.schedule.programs)
    full = _FULL_WITH_LAG if plan.schedule.lags else _FULL
    fewest = min(most, max(1, int(full * sum(plan.pass_clocks(1)) / steps)))
    filling = (n for n in range(fewest, most) if full * sum(plan.pass_clocks(n)) <= steps)
    return next(filling, most)
