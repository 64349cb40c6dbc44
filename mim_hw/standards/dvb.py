"""DVB-S2 and every other code with a staircase: long frames, whose parity bits go across the block
columns, and whose programs are too long to be stored step by step."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mim_design.arrays import Array, divisors
from mim_design.codes.code import Code
from mim_design.standards.dvb.names import standard_name

from ..plan import transfer
from ..plan.encoding import EncoderPlan
from ..plan.folded import Fields, fold
from ..plan.layout import Layout, RomMaker
from ..plan.options import Options
from ..plan.pacing import Hazards, Pace, pace
from ..plan.plan import Plan
from ..plan.program import Program
from ..plan.schedule import Schedule
from ..plan.transfer import FRAME_OVERHEAD, Port
from ..rtl.lib.arithmetic import power_of_two_in
from ..rtl.lib.rom import Words
from ..rtl.ports.air_loader import AirInput
from ..rtl.ports.column_writer import SEGMENT_CLOCKS, WRITER_CLOCKS
from ..rtl.ports.sequencer import Transfers
from ..rtl.ports.staircase_loader import StaircaseInput
from ..rtl.ports.walker import Walks
from ..rtl.program.folded import FoldedProgram
from ..rtl.program.stored import StoredProgram
from ..rtl.stage import Inlet, ProgramSource, Stage
from .dvb_frames import air_map, listing, outer_code, plan_frame_encoder
from .listed import Listed

_MOST_LANES = 90  # by default: the memories of the DVB-S2 core then fill their block RAMs best
_OUTPUT_BITS = 24  # by default: a divisor of 360, so that all columns take the same steps
_MOST_VALUES = 16  # that are loaded in a clock
_TABLES_A_CODE = (
    48  # in a loadable core: the tuning groups a long code's circulants by their degrees
)


class Staircases(Layout):
    takes_any_z = False
    step_flags = "blank", "lacks"

    def check(self, codes: Sequence[Code], options: Options) -> None:
        for code in codes if options.bbframes else ():
            standard_name(code)

    def stages(self, schedule: Schedule) -> list[Stage]:
        return [outer_code([d.code for d in schedule.given])] if schedule.options.bbframes else []

    def default_lanes(self, codes: Sequence[Code], allowed: list[int], options: Options) -> int:
        return max(count for count in allowed if count <= _MOST_LANES)

    def most_seats(self, options: Options) -> int:
        """A frame is too large for a seat that nobody asked for."""
        return max(1, (options.frames or 0) - 1)

    def loadable_input(self, codes: Sequence[Code], programs: Sequence[Program], folds: int) -> int:
        return 1

    def loadable_tables(self, codes: Sequence[Code]) -> int:
        return _TABLES_A_CODE * len(codes)

    def narrowest_input(
        self, codes: Sequence[Code], programs: Sequence[Program], clocks: Sequence[float]
    ) -> int:
        needed = max(len(code.inputs) / limit for code, limit in zip(codes, clocks, strict=True))
        return min(_MOST_VALUES, 1 << int(needed).bit_length())

    def plan_input(
        self,
        codes: Sequence[Code],
        programs: Sequence[Program],
        width: int | None,
        bank: int | None = None,
        head: int = 0,
    ) -> Port:
        width, lanes, folds = width or 1, programs[0].lanes, programs[0].folds
        taken, groups = _values_a_clock(width), -(-lanes // _run_lanes(lanes, width))
        column = max(-(-lanes * folds // taken), groups * folds + SEGMENT_CLOCKS)
        clocks = (len(code.inputs) // code.z * column + _trailing(code, folds) for code in codes)
        return Port(width, 1, (), tuple(own + 2 * FRAME_OVERHEAD for own in clocks))

    def plan_output(
        self,
        codes: Sequence[Code],
        programs: Sequence[Program],
        width: int | None,
        bank: int | None = None,
    ) -> Port:
        if any(code.whole for code in codes):
            return _walked([len(code.outputs) for code in codes], width or 8)
        return transfer.plan_output(codes, programs, width or _OUTPUT_BITS, bank)

    def plan_soft(
        self,
        codes: Sequence[Code],
        programs: Sequence[Program],
        width: int,
        bank: int | None = None,
    ) -> Port:
        return _walked([len(code.inputs) - code.targets * code.z for code in codes], width)

    def channel_parts(self, schedule: Schedule) -> tuple[int, int]:
        if schedule.options.bbframes:
            return schedule.limits.lanes, 1
        lanes = _run_lanes(schedule.limits.lanes, schedule.input.width)
        return -(-schedule.limits.lanes // lanes), lanes

    def step_fields(self, code: Code, program: Program) -> Fields:
        """The steps of relays are `blank`, and one visit `lacks` its last lane."""
        incomplete = program.active & (program.circulant[program.visit] == code.incomplete)
        return {
            "blank": program.word >= (code.columns - code.relays) * program.folds,
            "lacks": incomplete & (program.word % program.folds == program.folds - 1)[:, None],
        }

    def paced(self, schedule: Schedule, hazards: Hazards) -> tuple[list[Program], list[Pace]]:
        if not _is_folded(schedule):
            return super().paced(schedule, hazards)
        later = replace(
            hazards, verdict=hazards.verdict + FoldedProgram.latency - StoredProgram.latency
        )
        return list(schedule.programs), [
            pace(program, later, by_layer=True) for program in schedule.programs
        ]

    def programs(
        self, schedule: Schedule, steps: list[Fields], bursts: list[Fields], rom: RomMaker
    ) -> ProgramSource:
        if _is_folded(schedule):
            return fold(schedule.programs, steps, bursts)
        return super().programs(schedule, steps, bursts, rom)

    def loader(self, schedule: Schedule, stored: Array, rom: RomMaker) -> Inlet:
        port, folds = schedule.input, schedule.limits.folds
        if schedule.options.bbframes:
            air = air_map([d.code for d in schedule.given], schedule.limits.lanes, across=True)
            return AirInput(
                schedule.input_bytes, rom("input map", {"stored": stored}), port.clocks, air
            )
        return StaircaseInput(
            width=port.width,
            input_map=rom("input map", {"stored": stored}, _values_a_clock(port.width)),
            frame_clocks=port.clocks,
            walks=_walks("input", schedule, rom),
            folds=folds,
            trailing_clocks=tuple(_trailing(design.code, folds) for design in schedule.designs),
        )

    def outward(
        self, name: str, schedule: Schedule, port: Port, rom: RomMaker
    ) -> Transfers | Walks:
        if port.transfers:
            return super().outward(name, schedule, port, rom)
        return Walks(_walks(name, schedule, rom), schedule.limits.words, port.width)


class Dvb(Listed):
    layout = Staircases()

    def claims(self, codes: Sequence[Code]) -> bool:
        return any(code.staircase for code in codes)

    def channel(self, options: Options) -> str:
        return "mixed"

    def encoder(self, decoder: Plan) -> EncoderPlan:
        return plan_frame_encoder(decoder) if decoder.options.bbframes else super().encoder(decoder)

    def context(self, plan: Plan) -> dict[str, Any]:
        codes = [design.code for design in plan.designs]
        return {"bbframes": listing(codes)} if plan.options.bbframes else {}


def _is_folded(schedule: Schedule) -> bool:
    """Whether the programs are stored by circulants."""
    return (
        schedule.options.slices == 1 and not schedule.limits.lag and not schedule.options.loadable
    )


def _values_a_clock(width: int) -> int:
    return power_of_two_in(width, _MOST_VALUES)


def _run_lanes(lanes: int, width: int) -> int:
    """The lanes that are written together: enough to keep up, and if possible a whole share. Three
    values of 6 bits fill two of a block RAM's write columns, where one alone wastes a third."""
    taken = _values_a_clock(width)
    shares = [n for n in divisors(lanes) if taken <= n <= max(3, 2 * taken - 1)]
    return min(shares, key=lambda n: n % 3 > 0, default=min(lanes, taken))


def _trailing(code: Code, folds: int) -> int:
    """The clocks from a frame's last value until it is written."""
    return code.staircase * folds + WRITER_CLOCKS


def _walked(symbols: Sequence[int], width: int) -> Port:
    """An output that takes a clock for each of a frame's symbols, and rests one after each beat."""
    return Port(
        width, 1, (), tuple(count + -(-count // width) + FRAME_OVERHEAD for count in symbols)
    )


def _walks(name: str, schedule: Schedule, rom: RomMaker) -> Words:
    """See `Walks`. A syndrome's columns come in, but do not leave."""
    rows = []
    for design, program in zip(schedule.designs, schedule.programs, strict=True):
        code, first = design.code, design.code.targets * (name != "input")
        before_stairs = code.columns - code.relays - code.staircase - first
        rows.append(
            (
                first * program.folds,
                program.folds,
                program.lanes - 1,
                before_stairs,
                code.staircase - 1,
            )
        )
    names = "first", "folds", "lanes", "segments", "across"
    return rom(f"{name} walks", dict(zip(names, np.array(rows).T, strict=True)))
