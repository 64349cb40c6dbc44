"""The plan of a core for all of 5G NR. Its engine is sized for the block that needs most."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mim_design.arrays import divisors
from mim_design.codes.code import Code
from mim_design.errors import InputError, check_range
from mim_design.lag import places
from mim_design.standards.nr import blocks as nr
from mim_design.standards.nr.family import LARGEST_Z, MOST_ROWS, Family, order_of, row_kinds
from mim_design.tables import Design

from ..plan import lookups
from ..plan.area import bare_placement, place_memories
from ..plan.options import Options
from ..plan.program import lay_out
from ..plan.sizing import Fitting, size_datapath
from ..rtl.engine.datapath import Lookups
from ..rtl.engine.frames import Capacity, FrameStores
from ..rtl.engine.scheduler import Scheduler
from ..rtl.engine.window import REVISITS
from ..rtl.lib.placement import Placement
from ..rtl.lib.rom import Words
from ..rtl.nr.framing import NrImage, NrShape
from ..rtl.ports import nr_fields as ports
from ..rtl.ports.bus import Bus
from ..rtl.ports.nr_loader import COLUMNS
from ..rtl.program.nr_compiler import ProgramShape
from ..rtl.program.nr_player import Graphs
from ..rtl.stages.nr_setup import Setup

# 48 lanes fold no lifting size more than 8 times, which just fills the depth of the block RAMs.
LANES, _FEWEST_LANES, _SEATS = 48, 8, 2
# The blocks whose clocks the manifest states.
EXAMPLES = "nr-8448-25344", "nr-8448-9504", "nr-3840-19200", "nr-1056-2112", "nr-40-200"
_BYTE_CLOCKS = 9  # of the output
_COMPILING = 360  # clocks


@dataclass(frozen=True, eq=False)
class NrPlan:
    family: Family
    options: Options
    shape: NrShape

    @property
    def designs(self) -> tuple[Design, ...]:
        return self.family.designs

    @cached_property
    def examples(self) -> list[Design]:
        return [self.family.design(code) for code in map(nr.from_name, EXAMPLES) if code]

    @cached_property
    def image(self) -> NrImage:
        tables, lanes = [design.tables for design in self.designs], self.shape.frames.lanes
        classes = (self.family.values(index).swapaxes(0, 1) for index in range(len(tables)))
        values = np.vstack([group for groups in classes for group in groups])
        limits = {
            "limits": np.concatenate([t.thresholds[:, 0] - 1 for t in tables]),
            "decision": np.concatenate([t.decision[:, 0] for t in tables]),
        }
        return NrImage(
            Graphs(_edges(), _rows(self.shape.program.stride), self.family.classes),
            foldings_for(lanes),
            Lookups(
                [Words("reconstruction", {"values": values})],
                Words("thresholds", limits),
                Words("channel values", {"values": np.zeros((1, 1))}),
            ),
            Words("input map", {"stored": lookups.input_map(self.examples[:1])[0]}),
        )

    def steps(self, code: int) -> int:
        return sum(length for length, _ in self._bursts(self.examples[code].code))

    def latency_clocks(self, code: int) -> int:
        """About how long from a lone frame's last beat in to its last out, with every iteration."""
        example, passes = self.examples[code].code, self.shape.capacity.iterations + 1
        decoding = passes * sum(period for _, period in self._bursts(example))
        return example.length + _COMPILING + decoding + _BYTE_CLOCKS * example.k // 8

    def lone_frame_clocks(self, code: int) -> int:
        return Setup.latency + self.examples[code].code.n + self.latency_clocks(code)

    def frame_clocks(self, code: int) -> int:
        """About how many clocks lie between streamed frames that take every iteration."""
        example, capacity = self.examples[code].code, self.shape.capacity
        shared = sum(max(n, period / capacity.seats) for n, period in self._bursts(example))
        filling, taking = Setup.latency + example.n, example.length
        ports = filling + taking if self.shape.buffers == 1 else max(filling, taking)
        decoding = (capacity.iterations + 1) * shared
        held = (taking + capacity.seats * decoding + _BYTE_CLOCKS * example.k // 8) / capacity.slots
        return math.ceil(max(decoding, ports, held))

    def _bursts(self, code: Code) -> list[tuple[int, int]]:
        """Each one's length and period."""
        folds, core = self.image.foldings[code.z]["folds"], code.columns - code.rows + nr.CORE_ROWS
        waits = (np.arange(code.columns) < core) | (np.arange(code.columns) == code.columns - 1)
        lengths = folds * code.column_degrees
        periods = np.maximum(Scheduler.turnaround, lengths + waits * self.shape.program.settling)
        return list(zip(lengths.tolist(), periods.tolist(), strict=True))


def check_nr_options(options: Options) -> int:
    """Refuse options that this core does not have, and return the number of lanes."""
    if options.slices != 1:
        raise InputError("a core for all of 5G NR has one slice: widen it with --lanes")
    for name in ("rate_matching", "soft_output", "syndrome", "loadable"):
        if getattr(options, name):
            raise InputError(
                f"--{name.replace('_', '-')} is for a list of codes, not for --code nr"
            )
    check_range(
        "lanes", LANES if options.lanes is None else options.lanes, _FEWEST_LANES, LARGEST_Z
    )
    return max(folding["lanes"] for folding in foldings_for(options.lanes or LANES).values())


def make_nr_plan(family: Family, options: Options) -> NrPlan:
    lanes, slots = check_nr_options(options), options.frames or _SEATS + 1
    options, bare = replace(options, lanes=lanes, frames=slots), bare_placement(options)
    probe = NrPlan(family, options, _shape(family, options, bare))
    placement = place_memories(probe.shape, probe.image, options.ram)
    return NrPlan(family, options, _shape(family, options, placement))


def _shape(family: Family, options: Options, placement: Placement) -> NrShape:
    assert options.lanes and options.frames
    foldings, lanes, slots = foldings_for(options.lanes), options.lanes, options.frames
    z = max(foldings, key=lambda size: foldings[size]["folds"])
    stride, sizes = foldings[z]["folds"], tuple(sorted({f["lanes"] for f in foldings.values()}))
    block = ports.block(ports.lifting(lanes, stride, len(sizes)))
    capacity = Capacity(1, family.tables.iterations, slots, min(_SEATS, slots), block)
    frames = FrameStores(
        lanes=lanes,
        slots=slots,
        words=COLUMNS * stride,
        kept=nr.INFORMATION_COLUMNS[1] * stride,
        channel_bits=lookups.input_map(family.designs[:1])[1],
        parts=lanes,
        part_lanes=1,
        placement=placement,
    )
    blocks, source = nr.lifted(1, z)
    code = Code.from_circulants("largest", z, blocks, source=source)
    designs = [family.design(code, index) for index in range(len(family.designs))]
    datapath = size_datapath(
        designs,
        [lay_out(designs[0], lanes, 1)],
        sizes,
        options,
        Fitting(slots, capacity.seats, REVISITS[0], placement),
        capacity,
        frames,
    )
    settling, span = sum(datapath.loop.values()), datapath.adders.span
    return NrShape(
        capacity=capacity,
        frames=frames,
        datapath=datapath,
        program=ProgramShape(capacity, len(code.circulants), span, stride, settling, placement),
        buffers=1 + (lanes > LANES),
        input_bits=options.bus_width or 8 * (options.input_bytes or 1),
        output_bits=8 * (options.output_bytes or 1),
        bus=Bus(options.bus_width, options.in_band, 1),
        placement=placement,
    )


def foldings_for(most: int) -> dict[int, dict[str, int]]:
    lanes = {z: max(n for n in divisors(z) if n <= most) for z in sorted(nr.LIFTING_SIZES)}
    sizes = sorted(set(lanes.values()))
    return {
        z: {"lanes": n, "folds": z // n, "size": sizes.index(n), "shifts": nr.LIFTING_SIZES[z]}
        for z, n in lanes.items()
    }


def _edges() -> Words:
    parts = []
    for graph in (1, 2):
        sets = np.array([nr.base_shifts(graph, index) for index in range(8)])
        rows, columns, _ = sets[0].T
        in_turn = np.lexsort((rows, np.argsort(order_of(graph, columns.max() + 1))[columns]))
        rows, columns, place = rows[in_turn], columns[in_turn], places(rows[in_turn])
        parts.append(
            {
                "row": rows,
                "column": columns,
                "first": place == 0,
                "last": place == np.bincount(rows)[rows] - 1,
                "closes": np.diff(columns, append=-1) != 0,
                "shifts": sets[:, in_turn, 2].T,
            }
        )
    return Words("graphs", {name: np.concatenate([p[name] for p in parts]) for name in parts[0]})


def _rows(stride: int) -> Words:
    size = 1 << MOST_ROWS.bit_length()
    degrees = np.array([np.bincount(nr.base_shifts(g, 0)[:, 0], minlength=size) for g in (1, 2)])
    stacks = (degrees - 1).clip(0) // 2 * stride
    fields = {
        "row": np.arange(size) * stride,
        "stack": np.cumsum(stacks, axis=1) - stacks,
        "fresh": degrees - 1,
        "kind": row_kinds(degrees),
    }
    return Words(
        "rows", {name: (values * (degrees > 0)).ravel() for name, values in fields.items()}
    )
