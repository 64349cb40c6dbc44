"""What a user chooses about a core's hardware."""

from dataclasses import dataclass, fields

from mim_design.errors import InputError, check_range

from ..rtl.ports.bus import Bus
from .compatibility import check_compatible
from .pipelines import PIPELINES

MAX_CODES = 64
MAX_FRAMES = 64
MAX_SLICES = 64
MAX_STEPS = 1 << 18
MAX_PORT_BYTES = 1024
RAMS = ("balanced", "block", "auto")


@dataclass(frozen=True, kw_only=True)
class Options:
    """How parallel the core is, how it connects, and what it adds. No option changes a decoded
    bit, and None takes the default.

    lanes    bits of a block column that are handled at once, at most
    slices   circulants of a block column that are handled at once
    frames   frames in the core at once, from loading to unloading
    ram      "balanced" puts each memory in LUTs or block RAM, for the least share of a chip;
             "block" asks for block RAM, which saves LUTs; "auto" leaves it to the synthesis tool
    pipeline "long", "short" or "shortest": fewer registers, so fewer clocks and a slower clock
    input_bytes, output_bytes   the widths of the two data ports
    bus_width   in their place, the bits of both: a power of two. The output gets `keep`.
    reset_low   the Verilog has aclk and aresetn
    in_band     the request is a header in the data, and the status a trailer
    msb_first   packed bits start in bit 7 of each byte
    rate_matching   a request has counts of shortened, punctured and repeated bits
    soft_output     a second output has the a-posteriori values
    syndrome        a frame starts with the syndrome to decode towards
    loadable        programs and tables can be replaced through a second input
    bbframes        a DVB core takes frames as they are on the air, and gives BBFRAMEs
    crc_stop        a request to the 5G NR core may ask that a right CRC stops its block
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
    msb_first: bool = False
    rate_matching: bool = False
    soft_output: bool = False
    syndrome: bool = False
    loadable: bool = False
    encoder: bool = False
    bbframes: bool = False
    crc_stop: bool = False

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
        check_compatible(self.flags)
        for name, choices in (("ram", RAMS), ("pipeline", PIPELINES)):
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"unknown {name} {value!r}: choose from {', '.join(choices)}")

    def bus(self, stub: int) -> Bus:
        return Bus(self.bus_width, self.in_band, stub, self.msb_first)

    @property
    def flags(self) -> set[str]:
        """Those that differ from their defaults, as `build` spells them."""
        changed = (own.name for own in fields(self) if getattr(self, own.name) != own.default)
        return {f"--{name.replace('_', '-')}" for name in changed}


def check_schedule(schedule: str) -> None:
    if schedule != "layered":
        raise InputError("the core runs the layered schedule only: use --decoder lqms")
