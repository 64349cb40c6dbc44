"""From designs and the user's options to the programs of the datapath and of the ports."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from mim_design.arrays import Array
from mim_design.errors import InputError
from mim_design.relays import relayed
from mim_design.tables import Design
from mim_design.targets import targeted

from . import lookups
from .limits import Room
from .options import Options, check_options, check_schedule
from .program import Program, lay_out
from .transfer import FAST_OUTPUT_BYTES, Port, fastest_output, plan_input, plan_output, plan_soft

_RECOVERED_BYTES = 16  # that rate matching hands to the engine in a clock
_REPEATS = 64  # up to so many do not keep the rest of their frame waiting
_LOADING_PASSES = 6  # a loadable core's input may take so many, since each byte of it costs a RAM
_LOADABLE_OUTPUT_BYTES = 4


@dataclass(frozen=True, eq=False)
class Schedule:
    """`designs` are those `given`, as the datapath runs them. The core's input has `input_bytes`.
    A loadable core has a `room`, which decides what the hardware has in place of the designs."""

    given: tuple[Design, ...]
    designs: tuple[Design, ...]
    options: Options
    programs: tuple[Program, ...]
    input: Port
    output: Port
    soft: Port | None
    input_bytes: int
    room: Room | None

    @property
    def lanes(self) -> int:
        return max(self.sizes)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The numbers of lanes that the codes use."""
        if self.room and not self.staircase:
            return tuple(range(1, self.room.lanes + 1))
        return tuple(sorted({program.lanes for program in self.programs}))

    @property
    def strides(self) -> tuple[int, ...]:
        """The numbers of folds that the codes use."""
        if self.room and not self.staircase:
            return tuple(range(1, self.room.folds + 1))
        return tuple(sorted({program.folds for program in self.programs}))

    @property
    def lags(self) -> bool:
        return bool(self.room.lag if self.room else any(p.lag.any() for p in self.programs))

    @property
    def has_fillers(self) -> bool:
        codes = (design.code for design in self.designs)
        return bool(self.room.fillers if self.room else any(len(code.fillers) for code in codes))

    @property
    def staircase(self) -> bool:
        return bool(self.designs[0].code.staircase)

    @property
    def folded(self) -> bool:
        """Whether the programs are stored by circulants."""
        return self.staircase and self.options.slices == 1 and not self.lags and not self.room

    @property
    def channel_is_fixed(self) -> bool:
        tables = (design.tables for design in self.designs)
        return not self.room.qch if self.room else all(t.channel_is_fixed for t in tables)

    @cached_property
    def input_map(self) -> tuple[Array, int]:
        least = self.room.value_bits + 1 if self.room else 0
        return lookups.input_map(self.designs, self.channel_is_fixed, least)


def make_schedule(designs: Sequence[Design], options: Options) -> Schedule:
    lanes = check_options([design.code for design in designs], options)
    runs, programs = _programs(designs, options, lanes)
    codes, room = [design.code for design in runs], None
    bytes_in, bytes_out = options.input_bytes, options.output_bytes
    if options.bus_width:
        bytes_in = options.bus_width // 8
        bytes_out = fastest_output(codes, min(bytes_in, FAST_OUTPUT_BYTES))  # a packer widens it
    inner = bytes_in
    if options.rate_matching:
        column = 1 << (max(code.z for code in codes) - 1).bit_length()
        bytes_in, inner = bytes_in or 1, min(_RECOVERED_BYTES, column)
    if options.loadable:
        room = Room.taken_by(runs, programs).widened(foldable=not codes[0].staircase)
        pace = max(
            c.length // (_LOADING_PASSES * p.steps) for c, p in zip(codes, programs, strict=True)
        )
        inner = inner or (1 if codes[0].staircase else 1 << (pace * room.folds).bit_length())
        bytes_out = bytes_out or _LOADABLE_OUTPUT_BYTES
    return _with_ports(designs, runs, programs, options, room, (bytes_in, inner, bytes_out))


def reschedule(built: Schedule, designs: Sequence[Design]) -> Schedule:
    """For other designs in a loadable core. `InputError` names what does not fit."""
    room, options, own = built.room, built.options, built.given[0].code
    assert room
    for code in (design.code for design in designs):
        if code.z * bool(code.staircase) != own.z * bool(own.staircase):
            raise InputError(
                "codes with a DVB staircase share a core only with others of the same z"
            )
        if code.whole != own.whole:
            raise InputError("the core and the tables must agree on --whole-codeword")
    runs, programs = _programs(designs, options, room.lanes)
    room.check(Room.taken_by(runs, programs))
    widths = built.input_bytes, built.input.width, built.output.width // 8
    return _with_ports(designs, runs, programs, options, room, widths)


def _programs(
    designs: Sequence[Design], options: Options, lanes: int
) -> tuple[list[Design], list[Program]]:
    for design in designs:
        check_schedule(design.tables.schedule)
    if len({(design.tables.qm, design.tables.iterations) for design in designs}) > 1:
        raise InputError("the codes of one core need the same qm and the same iterations")
    runs = [relayed(targeted(design) if options.syndrome else design) for design in designs]
    return runs, [lay_out(design, lanes, options.slices) for design in runs]


def _with_ports(
    given: Sequence[Design],
    runs: Sequence[Design],
    programs: Sequence[Program],
    options: Options,
    room: Room | None,
    widths: tuple[int | None, int | None, int | None],
) -> Schedule:
    """`widths` are the bytes of the core's input, of the engine's, and of the output."""
    codes, (outer, inner, bytes_out) = [design.code for design in runs], widths

    def bank(symbols: int | None) -> int | None:
        return room.bank(symbols) if room and symbols else None

    long = not room and min(len(code.inputs) for code in codes) > 2 * _REPEATS
    head = _REPEATS // inner if options.rate_matching and inner and long else 0
    source = plan_input(codes, programs, inner, bank(inner), head)
    bits_out, outer = bytes_out and 8 * bytes_out, outer or source.width
    sink = plan_output(codes, programs, bits_out, bank(bits_out))
    soft = plan_soft(codes, programs, outer, bank(outer)) if options.soft_output else None
    runs = [room.padded(design) for design in runs] if room else runs
    parts = tuple(given), tuple(runs), options, tuple(programs)
    return Schedule(*parts, source, sink, soft, outer, room)
