"""The decoder for particular designs."""

from collections.abc import Sequence

from mim_design.tables import Design

from .rtl.decoder import Engine
from .schedule.options import Options
from .schedule.plan import make_plan
from .schedule.schedule import make_schedule


class Decoder(Engine):
    """An LDPC decoder for one design or several, with an `input` and an `output` stream.

    Both payloads have the fields `data`, `last`, `id` and `user` of the core's AXI4-Stream ports.
    """

    def __init__(self, designs: Design | Sequence[Design], options: Options | None = None) -> None:
        designs = [designs] if isinstance(designs, Design) else designs
        self.plan = make_plan(make_schedule(designs, options or Options()))
        super().__init__(self.plan.shape, self.plan.image)
