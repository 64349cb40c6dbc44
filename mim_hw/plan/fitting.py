"""From a schedule to a plan: the seats, the memories' places and the pipeline's length."""

from collections.abc import Sequence
from dataclasses import replace

from ..rtl.blueprint import Blueprint
from ..rtl.engine.window import BLOCK_REVISIT, REVISITS
from .area import bare_placement, burden, place_memories
from .image import make_image
from .loadable import loadable_image
from .options import MAX_FRAMES
from .pacing import Pace, arrange, check_hazards, pace
from .pipelines import PIPELINES
from .plan import Plan
from .schedule import Schedule
from .sizing import Fitting, hazards_of, make_shape

# The share of the clocks in which the datapath works, from which on no seat is added. A lag is
# there to save seats.
_FULL, _FULL_WITH_LAG = 0.97, 0.88
_HURRY_GAIN = 1.03  # in clocks, for which the windows give up a register


def make_plan(schedule: Schedule) -> Plan:
    """These depend on each other, so they settle in rounds."""
    options, limits, layout = schedule.options, schedule.limits, schedule.layout
    bare, parts = bare_placement(options), layout.channel_parts(schedule)
    fitting = Fitting(1, 1, REVISITS[0], bare, PIPELINES[options.pipeline], *parts)
    if limits.lag:
        fitting = replace(fitting, budget=_budget(schedule, fitting))
    plan = _planned(schedule, fitting)
    for _ in range(2):
        most = layout.most_seats(options) or options.frames or MAX_FRAMES - 1
        seats = seats_for(plan.paces, most, bool(limits.lag))
        slots = options.frames or seats + 1
        if options.bus_width and 2 < seats <= (options.frames or MAX_FRAMES) - 3:
            # Frames from a bus arrive close together, and so fill the pipeline less evenly.
            seats, slots = seats + 1, options.frames or seats + 3
        before, fitting = fitting, replace(fitting, seats=seats, slots=slots)
        probe = replace(plan.blueprint, shape=make_shape(limits, replace(fitting, placement=bare)))
        fitting = replace(fitting, placement=place_memories(probe, options.ram))
        if fitting == before:
            break
        plan = _planned(schedule, fitting)
    indexed = limits if options.loadable else limits.indexed(schedule.designs)
    if burden(replace(plan.blueprint, shape=make_shape(indexed, fitting))) < burden(plan.blueprint):
        return _planned(replace(schedule, limits=indexed), fitting)
    return plan


def _planned(schedule: Schedule, fitting: Fitting) -> Plan:
    options, shape = schedule.options, make_shape(schedule.limits, fitting)
    hazards = hazards_of(shape)
    programs, paces = schedule.layout.paced(schedule, hazards)
    for program, found in zip(programs, paces, strict=True):
        check_hazards(program, found, hazards)
    schedule = replace(schedule, programs=tuple(programs))
    image = (
        loadable_image(schedule, paces, hazards)
        if options.loadable
        else make_image(schedule, paces)
    )
    lone_beat = len(schedule.designs[0].code.inputs) <= schedule.input_bytes
    bus = options.bus(1 + lone_beat)
    output_bits = 8 * (options.output_bytes or options.bbframes) or schedule.output.width
    blueprint = Blueprint(shape, image, bus, 8 * schedule.input_bytes, output_bits)
    chosen = replace(options, lanes=schedule.limits.lanes, frames=fitting.slots)
    lanes = tuple(program.lanes for program in programs)
    return Plan(
        schedule.given, schedule.given, chosen, schedule.limits, blueprint, tuple(paces), lanes
    )


def _budget(schedule: Schedule, fitting: Fitting) -> int:
    """With a lag, a check's turns can follow closely. The slowest windows that keep up."""
    hazards = hazards_of(make_shape(schedule.limits, fitting))
    least = 1 if schedule.options.ram == "balanced" else BLOCK_REVISIT
    clocks = {}
    for budget in (budget for budget in REVISITS if budget >= least):
        near = replace(hazards, revisit=budget)
        clocks[budget] = sum(pace(arrange(p, near), near).clocks for p in schedule.programs)
    return next(b for b, found in clocks.items() if found <= _HURRY_GAIN * min(clocks.values()))


def seats_for(paces: Sequence[Pace], most: int, lags: bool) -> int:
    """The fewest that keep the datapath full."""
    full = _FULL_WITH_LAG if lags else _FULL

    def clocks(seats: int) -> float:
        return full * sum(found.shared_clocks(seats) for found in paces)

    steps = sum(found.bursts[-1] for found in paces)
    fewest = min(most, max(1, int(clocks(1) / steps)))
    return next((seats for seats in range(fewest, most) if clocks(seats) <= steps), most)
