"""The decoder for particular designs."""

from collections.abc import Sequence

from mim_design.standards.nr.family import Family
from mim_design.tables import Design

from .plan.options import Options
from .plan.plan import Plan, make_plan
from .plan.schedule import make_schedule
from .rtl import core as decoder
from .rtl import framing
from .rtl.nr import framing as nr_framing
from .standards.nr import NrPlan, make_nr_plan


def plan_for(designs: Design | Sequence[Design], options: Options | None) -> Plan | NrPlan:
    designs, options = [designs] if isinstance(designs, Design) else designs, options or Options()
    if family := Family.of(designs):
        return make_nr_plan(family, options)
    return make_plan(make_schedule(designs, options))


class Decoder(decoder.Engine):
    """An LDPC decoder for one design or several, with an `input` and an `output` stream.

    Both payloads have the fields `data`, `last`, `id` and `user` of the core's AXI4-Stream ports.
    The designs of `build --code nr` give that core, with `harq_input` and `harq_output` too.
    Options add `soft_output` and `config_input`.
    """

    def __init__(self, designs: Design | Sequence[Design], options: Options | None = None) -> None:
        self.plan = plan_for(designs, options)
        surround = nr_framing.surround if isinstance(self.plan, NrPlan) else framing.surround
        super().__init__(self.plan.shape, self.plan.image, surround)
