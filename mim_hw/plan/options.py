"""What a user chooses about a core's hardware."""

from collections.abc import Sequence
from dataclasses import dataclass

from mim_design.codes.code import Code
from mim_design.errors import InputError, check_range

from .pipelines import PIPELINES
from .program import allowed_lanes

MAX_CODES = 64
MAX_FRAMES = 64
MAX_SLICES = 64
MAX_STEPS = 1 << 18
MAX_PORT_BYTES = 1024
RAMS = ("balanced", "block", "auto")
# Beyond this many lanes, longer wires and deeper rotators cost more than shared control saves.
_BEST_LANES = 32
_STAIRCASE_LANES = 90  # at which the memories of the DVB-S2 core fill their block RAMs best
_LOADABLE_LANES = 128  # up to here, a lane for each bit of a column, which suits every smaller z
_CONTROL_IN_LANES = 4  # the scheduler and the ports take as many LUTs as so many lanes


@dataclass(frozen=True, kw_only=True)
class Options:
    """How parallel the core is, how it connects, and what it adds. No option changes a decoded
    bit, and None takes the default.

    lanes    bits of a block column that are handled at once: a divisor of z
    slices   circulants of a block column that are handled at once
    frames   frames in the core at once, from loading to unloading
    ram      "balanced" puts each memory in LUTs or block RAM, for the least share of a chip;
             "block" asks for block RAM, which saves LUTs; "auto" leaves it to the synthesis tool
    pipeline "long", "short" or "shortest": fewer registers, so fewer clocks and a slower clock
    input_bytes, output_bytes   the widths of the two data ports
    bus_width   in their place, the bits of both: a power of two. The output gets `keep`.
    reset_low   the Verilog has aclk and aresetn
    in_band     the request is a header in the data, and the status a trailer
    rate_matching   a request has counts of shortened, punctured and repeated bits
    soft_output     a second output has the a-posteriori values
    syndrome        a frame starts with the syndrome to decode towards
    loadable        programs and tables can be replaced through a second input
    encoder         the bundle also gets an encoder
    """

    lanes: int | None = None
    slices: int = 1
    frames: int | None = None
    ram: str = "balanced"
    pipeline: str = "long"
    input_bytes: int | None = None
    output_bytes: int | None = None
    bus_width: int | None = None
    reset_low: bool = False
    in_band: bool = False
    rate_matching: bool = False
    soft_output: bool = False
    syndrome: bool = False
    loadable: bool = False
    encoder: bool = False

    def __post_init__(self) -> None:
        for name, most in (
            ("frames", MAX_FRAMES),
            ("input_bytes", MAX_PORT_BYTES),
            ("output_bytes", MAX_PORT_BYTES),
        ):
            if (value := getattr(self, name)) is not None:
                check_range(name, value, 1, most)
        if self.bus_width not in (None, *(8 << power for power in range(8))):
            raise InputError(
                f"the bus width must be a power of two from 8 to 1024, not {self.bus_width}"
            )
        if self.bus_width and (self.input_bytes or self.output_bytes):
            raise InputError(
                "--bus-width sets both ports: leave out --input-bytes and --output-bytes"
            )
        if self.rate_matching and self.syndrome:
            raise InputError("choose one of --rate-matching and --syndrome")
        for name, choices in (("ram", RAMS), ("pipeline", PIPELINES)):
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"unknown {name} {value!r}: choose from {', '.join(choices)}")


def check_options(codes: Sequence[Code], options: Options) -> int:
    """Refuse options that the codes do not allow, and return the number of lanes."""
    check_range("the number of codes in a core", len(codes), 1, MAX_CODES - options.loadable)
    if options.rate_matching and any(code.whole for code in codes):
        raise InputError("--rate-matching gives only the data bits: leave out --whole-codeword")
    check_range("slices", options.slices, 1, min(MAX_SLICES, max(code.rows for code in codes)))
    stairs = {code.z if code.staircase else None for code in codes}
    if len(stairs) > 1:
        raise InputError("codes with a DVB staircase share a core only with others of the same z")
    allowed = sorted({lanes for code in codes for lanes in allowed_lanes(code)})
    lanes = options.lanes
    if lanes is None and None not in stairs:
        lanes = max(count for count in allowed if count <= _STAIRCASE_LANES)
    elif lanes is None and options.loadable:
        lanes = max(count for count in allowed if count <= _LOADABLE_LANES)
    elif lanes is None:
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
