"""From designs and the user's options to everything that the core is built from."""

from collections.abc import Sequence
from dataclasses import dataclass

from mim_design.codes.code import Code
from mim_design.errors import InputError, check_range
from mim_design.tables import Design

from .program import Program, allowed_lanes, plan
from .transfer import Port, plan_input, plan_output

MAX_CODES = 64
MAX_FRAMES = 64
MAX_SLICES = 64
MAX_STEPS = 1 << 18
# Beyond this many lanes, longer wires and deeper rotators cost more than shared control saves.
_BEST_LANES = 32
_CONTROL_IN_LANES = 4  # the scheduler and the ports take as many LUTs as so many lanes


@dataclass(frozen=True, kw_only=True)
class Options:
    """How parallel the core is. No option changes an output bit; None takes the default.

    lanes    bits of a block column that are handled at once: a divisor of z
    slices   circulants of a block column that are handled at once
    frames   frames in the core at once, from loading to unloading
    ram      "block" asks for block RAM, which saves LUTs; "auto" leaves it to the synthesis tool
    """

    lanes: int | None = None
    slices: int = 1
    frames: int | None = None
    ram: str = "block"

    def __post_init__(self) -> None:
        if self.frames is not None:
            check_range("frames", self.frames, 1, MAX_FRAMES)
        if self.ram not in ("block", "auto"):
            raise InputError(f"ram must be block or auto, not {self.ram!r}")


@dataclass(frozen=True, eq=False)
class Schedule:
    designs: tuple[Design, ...]
    options: Options
    programs: tuple[Program, ...]
    input: Port
    output: Port

    @property
    def lanes(self) -> int:
        return max(program.lanes for program in self.programs)

    @property
    def slices(self) -> int:
        return self.options.slices


def check_options(codes: Sequence[Code], options: Options) -> int:
    """Refuse options that the codes do not allow, and return the number of lanes."""
    check_range("the number of codes in a core", len(codes), 1, MAX_CODES)
    check_range("slices", options.slices, 1, min(MAX_SLICES, max(code.rows for code in codes)))
    allowed = sorted({lanes for code in codes for lanes in allowed_lanes(code)})
    lanes = options.lanes
    if lanes is None:
        lanes = min(allowed, key=lambda count: _overhead(count, codes))
    elif lanes not in allowed:
        choices = ", ".join(map(str, allowed))
        raise InputError(f"lanes must divide z, and keep a block's circulants apart: use {choices}")
    steps = sum(code.edges // max(n for n in allowed_lanes(code) if n <= lanes) for code in codes)
    if steps > MAX_STEPS:
        raise InputError(f"the program would have {steps:,} steps; the limit is {MAX_STEPS:,}")
    return lanes


def _overhead(lanes: int, codes: Sequence[Code]) -> float:
    """LUTs times clocks for one pass of every code, up to a factor: what the default minimizes."""
    clocks = sum(code.edges / max(n for n in allowed_lanes(code) if n <= lanes) for code in codes)
    return (lanes + _CONTROL_IN_LANES) * max(1, lanes / _BEST_LANES) ** 0.25 * clocks


def check_schedule(schedule: str) -> None:
    if schedule != "layered":
        raise InputError("the core runs the layered schedule only: use --decoder lqms")


def make_schedule(designs: Sequence[Design], options: Options) -> Schedule:
    codes = [design.code for design in designs]
    lanes = check_options(codes, options)
    for design in designs:
        check_schedule(design.tables.schedule)
    if len({(design.tables.qm, design.tables.iterations) for design in designs}) > 1:
        raise InputError("the codes of one core need the same qm and the same iterations")
    programs = tuple(plan(design, lanes, options.slices) for design in designs)
    ports = plan_input(codes, programs), plan_output(codes, programs)
    return Schedule(tuple(designs), options, programs, *ports)
