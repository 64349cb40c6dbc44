"""A step's side signals, moving through a pipeline beside its data."""

from collections.abc import Mapping
from itertools import accumulate
from typing import Any

from amaranth import Cat, Module

from .planes import delay


class Conveyor:
    """`stages` gives the latency of each block in the order in which the data pass them.

    The step is a struct that begins with the bit `valid`, the only field that is reset.
    """

    def __init__(self, m: Module, step: Any, stages: Mapping[str, int]) -> None:
        self._m = m
        self._entries = dict(zip(stages, accumulate(stages.values(), initial=0), strict=False))
        self._steps, valid, rest = [step], step.valid, step.as_value()[1:]
        for _ in range(max(self._entries.values())):
            valid, rest = delay(m, valid, name="valid", reset=True), delay(m, rest, name="step")
            self._steps.append(step.shape()(Cat(valid, rest)))

    def at(self, stage: str, ahead: int = 0) -> Any:
        """The step whose data enter a stage, now or so many clocks from now."""
        if ahead > self._entries[stage]:
            raise ValueError(f"{stage} needs more notice than the pipeline gives")
        return self._steps[self._entries[stage] - ahead]

    def carry(self, value: Any, source: str, target: str) -> Any:
        """Take a value past the stages from `source` up to `target`."""
        return delay(self._m, value, self._entries[target] - self._entries[source], "carried")
