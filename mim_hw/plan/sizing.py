"""The engine that some limits ask for, and the distances that it asks of the programs."""

from dataclasses import dataclass

from amaranth.lib import data

from ..rtl.engine.adder_tree import AdderShape
from ..rtl.engine.datapath import DatapathShape
from ..rtl.engine.frames import Capacity, FrameStores
from ..rtl.engine.min_finder import MinFinderShape
from ..rtl.engine.scheduler import Scheduler
from ..rtl.engine.shape import Shape
from ..rtl.engine.syndrome import SyndromeShape
from ..rtl.engine.window import WindowShape
from ..rtl.lib.placement import Placement
from ..rtl.lib.planes import planes
from .limits import Limits, WindowLimits
from .pacing import Hazards
from .pipelines import Pipeline


@dataclass(frozen=True)
class Fitting:
    """What limits leave open. `budget` is one of the windows' `REVISITS`. The loader writes the
    channel memory in so many `parts`, of `part_lanes` each. For `elastic`, see `AdderShape`, and
    for `paired`, `Capacity`."""

    slots: int
    seats: int
    budget: int
    placement: Placement
    pipeline: Pipeline
    parts: int
    part_lanes: int
    elastic: bool = False
    paired: bool = False


def make_shape(limits: Limits, fitting: Fitting, block: data.StructLayout | None = None) -> Shape:
    """`block` describes a code that comes with its frame."""
    placement, pipeline = fitting.placement, fitting.pipeline
    capacity = Capacity(
        limits.codes, limits.iterations, fitting.slots, fitting.seats, block, fitting.paired
    )
    frames = FrameStores(
        lanes=limits.lanes,
        slots=fitting.slots,
        words=limits.words,
        kept=limits.kept,
        channel_bits=limits.stored_bits,
        parts=fitting.parts,
        part_lanes=fitting.part_lanes,
        placement=placement,
        magnitudes=limits.magnitudes,
    )
    adders = AdderShape(
        lanes=limits.lanes,
        slices=len(limits.slices),
        span=limits.span,
        value_bits=limits.term_bits,
        channel_bits=limits.channel_bits,
        sum_bits=limits.sum_bits,
        tree_register=pipeline.tree_register,
        totals_register=pipeline.totals_register,
        elastic=fitting.elastic,
        decisive=limits.decisive,
        placement=placement,
    )

    def window(kind: str, rows: int, own: WindowLimits) -> WindowShape:
        sizes = fitting.seats, rows, own.stack, own.shortest, own.longest
        messages = planes(limits.qm, limits.lanes)
        return WindowShape(
            kind, messages, *sizes, fitting.budget, pipeline.window, placement, fitting.paired
        )

    checks = tuple(
        MinFinderShape(
            window("fresh", own.rows, own.fresh),
            window("stale", own.rows, own.stale) if own.stale else None,
            own.messages,
        )
        for own in limits.slices
    )
    datapath = DatapathShape(
        sizes=limits.sizes,
        checks=checks,
        syndromes=tuple(
            SyndromeShape(limits.sizes, fitting.seats, own.rows, fitting.budget, placement)
            for own in limits.slices
        ),
        adders=adders,
        limits=limits.thresholds,
        rotator_levels=pipeline.rotator_levels,
        comparator_latency=pipeline.comparator,
        channel_is_fixed=not limits.qch,
        capacity=capacity,
        frames=frames,
        placement=placement,
        gains=limits.gain_range,
    )
    return Shape(capacity, frames, datapath, placement)


def hazards_of(shape: Shape) -> Hazards:
    datapath = shape.datapath
    return Hazards(
        message=sum(datapath.loop.values()),
        revisit=max(
            *(c.revisit for c in datapath.checks), *(s.revisit for s in datapath.syndromes)
        ),
        stale=max(checks.stale_distance for checks in datapath.checks),
        turnaround=Scheduler.turnaround,
        verdict=datapath.latency + Scheduler.reaction - 1,
    )
