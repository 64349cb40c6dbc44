"""The smallest shape that holds a schedule, and the distances that it asks of the programs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mim_design.arrays import Array, divisors
from mim_design.codes.matching import count_bits
from mim_design.tables import Design

from ..rtl.engine.adder_tree import AdderShape
from ..rtl.engine.datapath import DatapathShape
from ..rtl.engine.frames import Capacity, FrameStores
from ..rtl.engine.min_finder import MinFinderShape
from ..rtl.engine.reconstruction import Reconstruction
from ..rtl.engine.scheduler import Scheduler
from ..rtl.engine.shape import Shape
from ..rtl.engine.syndrome import SyndromeShape
from ..rtl.engine.window import WindowShape
from ..rtl.lib.placement import Placement
from ..rtl.lib.planes import planes
from ..rtl.ports.bus import Bus
from ..rtl.ports.loader import InputShape
from ..rtl.ports.unloader import OutputShape
from ..rtl.stages.recovery import MatchingShape
from .loadable import enlarged
from .options import Options
from .pacing import Hazards
from .pipelines import PIPELINES
from .program import Program
from .schedule import Schedule
from .transfer import Port

_BYTE = 9  # bits of block RAM that share a write enable
_FEW_ALIGNMENTS = 16  # up to here, a multiplexer a lane is smaller than a rotator and its strides


@dataclass(frozen=True)
class Fitting:
    """What a schedule leaves open. `budget` is one of the windows' `REVISITS`."""

    slots: int
    seats: int
    budget: int
    placement: Placement


def make_shape(schedule: Schedule, fitting: Fitting) -> Shape:
    designs, programs, placement = schedule.designs, schedule.programs, fitting.placement
    capacity = Capacity(len(designs), designs[0].tables.iterations, fitting.slots, fitting.seats)
    source, options, frames = schedule.input, schedule.options, _frames(schedule, fitting)
    lone_beat = len(designs[0].code.inputs) <= schedule.input_bytes
    bus = Bus(options.bus_width, options.in_band, 1 + lone_beat)
    datapath = size_datapath(designs, programs, schedule.sizes, options, fitting, capacity, frames)
    gains = [int(g) for d in designs if schedule.soft for g in d.tables.soft_gains.ravel()]
    longest = max(len(design.code.inputs) for design in designs)
    matching = MatchingShape(
        schedule.input_bytes,
        source.width,
        longest,
        source.head,
        count_bits(longest),
        len(designs),
        placement,
    )

    def strides(port: Port) -> tuple[int, ...]:
        return (1,) if port.serial else schedule.strides

    def outward(port: Port, keep: bool, planes: int) -> OutputShape:
        sizes = port.width, port.bank_lanes, strides(port), port.back_rotations
        return OutputShape(*sizes, keep, int(port.serial), planes)

    shape = Shape(
        capacity=capacity,
        frames=frames,
        datapath=replace(datapath, gains=range(min(gains), max(gains) + 1) if gains else None),
        input=InputShape(
            source.width,
            source.bank_lanes,
            strides(source),
            source.rotations,
            _alignments(schedule),
        ),
        output=outward(schedule.output, bus.keeps, 1),
        bus=bus,
        placement=placement,
        soft=outward(schedule.soft, False, 8) if schedule.soft else None,
        matching=matching if options.rate_matching else None,
    )
    return enlarged(shape, schedule.room) if schedule.room else shape


def _frames(schedule: Schedule, fitting: Fitting) -> FrameStores:
    source, sink, bits, staged = schedule.input, schedule.output, schedule.input_map[1], 0
    # Lanes that are always written together share a write enable.
    whole = all((t.mask == t.mask[:, :1]).all() for t in source.transfers) and not schedule.room
    part_lanes = source.bank_lanes if whole else 1
    if source.serial and (part_lanes := gathered_lanes(schedule.lanes, bits)) > 1:
        pairs = zip(schedule.designs, schedule.programs, strict=True)
        staged = max(design.code.staircase * program.folds for design, program in pairs)
    return FrameStores(
        lanes=schedule.lanes,
        slots=fitting.slots,
        words=max(int(transfer.word.max()) for transfer in source.transfers) + 1,
        kept=max(int(transfer.word.max()) for transfer in sink.transfers) + 1,
        channel_bits=bits,
        parts=-(-schedule.lanes // source.bank_lanes) * source.bank_lanes // part_lanes,
        part_lanes=part_lanes,
        placement=fitting.placement,
        staged=staged,
    )


def gathered_lanes(lanes: int, bits: int) -> int:
    """The fewest lanes under one write enable that waste little of a block RAM's bytes."""
    sizes = [size for size in divisors(lanes) if size <= _BYTE]
    return min(sizes, key=lambda size: -(-size * bits // _BYTE) * lanes // size + size / 2)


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


def size_datapath(
    designs: Sequence[Design],
    programs: Sequence[Program],
    sizes: tuple[int, ...],
    options: Options,
    fitting: Fitting,
    capacity: Capacity,
    frames: FrameStores,
) -> DatapathShape:
    """`sizes` are the numbers of lanes in use."""
    tables, pipeline = [design.tables for design in designs], PIPELINES[options.pipeline]
    messages, fixed = planes(tables[0].qm, frames.lanes), all(t.channel_is_fixed for t in tables)
    checks = tuple(
        _checks(programs, messages, pipeline.window, fitting, index)
        for index in range(options.slices)
    )
    channel_bits = frames.channel_bits
    if not fixed:
        channel_bits = Reconstruction.bits(max(t.channel_values.max() for t in tables)) + 1
    adders = AdderShape(
        lanes=frames.lanes,
        slices=len(checks),
        span=max(int(program.remaining.max()) for program in programs) + 1,
        value_bits=Reconstruction.bits(max(t.reconstruction.max() for t in tables)),
        channel_bits=channel_bits,
        sum_bits=max(1, *(design.largest_sum for design in designs)).bit_length() + 1,
        tree_register=pipeline.tree_register,
        totals_register=pipeline.totals_register,
        placement=fitting.placement,
    )
    return DatapathShape(
        sizes=sizes,
        checks=checks,
        syndromes=tuple(
            SyndromeShape(sizes, fitting.seats, c.fresh.rows, fitting.budget, fitting.placement)
            for c in checks
        ),
        adders=adders,
        limits=tuple(np.max([t.thresholds.max(axis=(0, 1)) - 1 for t in tables], axis=0).tolist()),
        rotator_levels=pipeline.rotator_levels,
        comparator_latency=pipeline.comparator,
        channel_is_fixed=fixed,
        capacity=capacity,
        frames=frames,
        placement=fitting.placement,
    )


def _checks(
    programs: Sequence[Program], messages: Any, latency: int, fitting: Fitting, index: int
) -> MinFinderShape:
    """With a slice for every row, one may have no check at all."""
    heads = [(program.owner == index) & (program.place == 0) for program in programs]
    rows = max(1, *(int(head.sum()) for head in heads))

    def window(kind: str, widths: list[Array]) -> WindowShape:
        widths = [width[head] for width, head in zip(widths, heads, strict=True) if head.any()]
        return WindowShape(
            kind=kind,
            messages=messages,
            seats=fitting.seats,
            rows=rows,
            stack=max([1, *(int((width // 2).sum()) for width in widths)]),
            shortest=min((int(width.min()) for width in widths), default=0),
            longest=max((int(width.max()) for width in widths), default=0),
            budget=fitting.budget,
            latency=latency,
            placement=fitting.placement,
        )

    fresh = window("fresh", [program.fresh for program in programs])
    if not any(program.lag.any() for program in programs):
        return MinFinderShape(fresh, None, rows)
    edges = max(1, *(int((program.owner == index).sum()) for program in programs))
    stale = window("stale", [program.lag for program in programs])
    return MinFinderShape(fresh, stale if stale.longest else None, edges)


def _alignments(schedule: Schedule) -> tuple[tuple[int, int], ...]:
    pairs = {
        (rotation, program.folds)
        for transfer, program in zip(schedule.input.transfers, schedule.programs, strict=True)
        for rotation in transfer.rotation.tolist()
    }
    few = len(schedule.strides) > 1 and schedule.input.rotations and len(pairs) <= _FEW_ALIGNMENTS
    return tuple(sorted(pairs)) if few and not schedule.room else ()
