"""Decides at the end of each pass whether a frame stops."""

from typing import Any

from amaranth import Module
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..lib.planes import choose, delay
from ..lib.ram import register_file
from .frames import Capacity


class Judge(wiring.Component):
    """Watches the steps that are `done`. `verdict` is valid while `finished` is high. A frame
    stops after its last pass, once no step of an iteration is `unsatisfied`, or if the last step of
    one is `accepted`.

    The frame's next pass has begun by then. Its bit of `stopped` is set with `finished`, and stays
    until the step that `closes` the frame is done, so that what it still issues is ignored.
    """

    latency = 2

    def __init__(self, capacity: Capacity, step: data.StructLayout) -> None:
        self._capacity = capacity
        super().__init__(
            {
                "done": In(step),
                "unsatisfied": In(1),
                "accepted": In(1),
                "finished": Out(1),
                "verdict": Out(capacity.verdict),
                "stopped": Out(capacity.slots),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        step = self.done
        note, noted = register_file(m, "failed", 1, self._capacity.seats)
        failed = self.unsatisfied | noted.data
        m.d.comb += [
            noted.addr.eq(step.seat),
            note.en.eq(step.valid),
            note.addr.eq(step.seat),
            note.data.eq(failed & ~step.ends),
        ]

        running = ~choose(step.slot, list(self.stopped))
        ended = delay(m, step.valid & step.ends & running, name="ended", reset=True)
        closed = delay(m, step.valid & step.closes, name="closed", reset=True)
        step, ok = delay(m, step, name="step"), delay(m, ~failed, name="ok")
        right = step.early_stop & ok | delay(m, self.accepted, name="accepted")
        stop = ended & (step.last_pass | ~step.loading & right)
        m.d.sync += self.finished.eq(stop)
        m.d.comb += [
            self.verdict.slot.eq(delay(m, step.slot)),
            self.verdict.ok.eq(delay(m, ok)),
            self.verdict.iterations.eq(delay(m, step.iteration)),
        ]
        for slot, stopped in enumerate(self.stopped):
            with m.If((stop | closed) & (step.slot == slot)):
                m.d.sync += stopped.eq(~closed)
        return m
