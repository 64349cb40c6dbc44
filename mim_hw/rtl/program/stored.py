"""Where the scheduler gets its bursts and steps from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from amaranth import Module
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..engine.frames import Capacity
from ..engine.shape import Shape
from ..lib.placement import Placement
from ..lib.planes import choose
from ..lib.rom import Rom, Words
from ..stage import ProgramSource


class Program(wiring.Component):
    """A burst has its first step's address `pc`, the `rest` of its steps, its `wait` (the period
    less `Scheduler.turnaround`), the `following` burst, and whether it `ends` the pass.

    `first` is the first burst of the `job`. `burst` follows `index` by `Rom.latency` clocks if it
    is `wanted`. While the scheduler is `playing` a burst for a `slot`, it counts `run.pc` up from
    the clock in which the burst `begins`, and each step's `fields` follow after `latency` clocks.

    For elastic adders, a burst also says how many clocks it `saves` there, up to `most_saved`.
    """

    latency = Rom.latency
    most_saved = 0

    def __init__(
        self,
        capacity: Capacity,
        burst: data.StructLayout,
        fields: data.StructLayout,
        longest: tuple[int, int],
        **more: Any,
    ) -> None:
        self.longest_wait, self.longest_burst = longest
        index = burst["following"].shape
        finding = {
            "job": In(capacity.job),
            "first": Out(index),
            "wanted": In(1),
            "index": In(index),
        }
        playing = {"playing": In(1), "begins": In(1), "slot": In(range(capacity.slots))}
        super().__init__(
            finding
            | playing
            | {"burst": Out(burst), "run": In(burst), "fields": Out(fields)}
            | more
        )


@dataclass(frozen=True, eq=False)
class Programs(ProgramSource):
    """The programs of all codes, end to end, and each code's first burst."""

    steps: Words
    bursts: Words
    firsts: Sequence[int]

    @property
    def roms(self) -> list[Words]:
        return [self.steps, self.bursts]

    def build(self, m: Module, shape: Shape, loaded: Any) -> tuple[Program, Any]:
        return StoredProgram(self, shape.capacity, shape.placement), loaded


class StoredProgram(Program):
    def __init__(self, programs: Programs, capacity: Capacity, placement: Placement) -> None:
        self._programs, self._placement, bursts = programs, placement, programs.bursts
        longest = bursts.largest("wait"), bursts.largest("rest") + 1
        super().__init__(capacity, bursts.layout, programs.steps.layout, longest)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.bursts = bursts = Rom(self._programs.bursts, self._placement)
        m.submodules.steps = steps = Rom(self._programs.steps, self._placement)
        m.d.comb += [
            self.first.eq(choose(self.job.code, self._programs.firsts)),
            bursts.address.eq(self.index),
            self.burst.eq(bursts.word),
            steps.address.eq(self.run.pc),
            self.fields.eq(steps.word),
        ]
        return m
