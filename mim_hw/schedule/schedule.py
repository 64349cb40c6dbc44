"""From designs and the user's options to the programs of the datapath and of both ports."""

from collections.abc import Sequence
from dataclasses import dataclass

from mim_design.errors import InputError
from mim_design.relays import relayed
from mim_design.tables import Design

from .options import Options, check_options, check_schedule
from .program import Program, lay_out
from .transfer import FAST_OUTPUT_BYTES, Port, fastest_output, plan_input, plan_output


@dataclass(frozen=True, eq=False)
class Schedule:
    """`designs` are those `given`, as the datapath runs them."""

    given: tuple[Design, ...]
    designs: tuple[Design, ...]
    options: Options
    programs: tuple[Program, ...]
    input: Port
    output: Port

    @property
    def lanes(self) -> int:
        return max(program.lanes for program in self.programs)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The numbers of lanes that the codes use."""
        return tuple(sorted({program.lanes for program in self.programs}))

    @property
    def strides(self) -> tuple[int, ...]:
        """The numbers of folds that the codes use."""
        return tuple(sorted({program.folds for program in self.programs}))

    @property
    def lags(self) -> bool:
        return any(program.lag.any() for program in self.programs)

    @property
    def staircase(self) -> bool:
        return bool(self.designs[0].code.staircase)

    @property
    def folded(self) -> bool:
        """Whether the programs are stored by circulants."""
        return self.staircase and self.options.slices == 1 and not self.lags

    @property
    def channel_is_fixed(self) -> bool:
        return all(design.tables.channel_is_fixed for design in self.designs)


def make_schedule(designs: Sequence[Design], options: Options) -> Schedule:
    given, designs = tuple(designs), [relayed(design) for design in designs]
    codes = [design.code for design in designs]
    lanes = check_options([design.code for design in given], options)
    for design in designs:
        check_schedule(design.tables.schedule)
    if len({(design.tables.qm, design.tables.iterations) for design in designs}) > 1:
        raise InputError("the codes of one core need the same qm and the same iterations")
    programs = tuple(lay_out(design, lanes, options.slices) for design in designs)
    bytes_in, bytes_out = options.input_bytes, options.output_bytes
    if options.bus_width:
        bytes_in = options.bus_width // 8
        bytes_out = fastest_output(codes, min(bytes_in, FAST_OUTPUT_BYTES))  # a packer widens it
    source = plan_input(codes, programs, bytes_in)
    sink = plan_output(codes, programs, bytes_out and 8 * bytes_out)
    return Schedule(given, tuple(designs), options, programs, source, sink)
