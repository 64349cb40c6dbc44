"""HARQ: the soft buffer of earlier transmissions comes in, and the sum with the new one leaves."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..lib.arithmetic import saturating_sum
from ..lib.elastic import Elastic
from ..lib.planes import delay
from ..ports import nr_fields as ports
from ..ports.bus import bare_beat
from .nr_recovery import VALUE

# After a frame's values comes one that is none, but the `end`.
ITEM = data.StructLayout({"soft": ports.SOFT, "end": 1})


class Combiner(wiring.Component):
    """Goes on until the `values` and what is `earlier` have both ended, or the buffer has.

    A job is offered from before its `items` until it is taken, and is final by their end.
    """

    def __init__(self, job: data.StructLayout, byte: data.StructLayout) -> None:
        inputs = {"tasks": ports.task(job), "values": VALUE, "earlier": byte}
        outputs = {"jobs": job, "items": ITEM, "combined": bare_beat(8)}
        super().__init__(
            {name: In(stream.Signature(layout)) for name, layout in inputs.items()}
            | {name: Out(stream.Signature(layout)) for name, layout in outputs.items()}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.items = items = Elastic(ITEM)
        m.submodules.combined = combined = Elastic(bare_beat(8))
        wiring.connect(m, items.output, wiring.flipped(self.items))
        wiring.connect(m, combined.output, wiring.flipped(self.combined))
        task, values, earlier = (
            Signal.like(self.tasks.payload, reset_less=True),
            self.values,
            self.earlier,
        )
        new, old, full = (Signal(reset_less=True, name=name) for name in ("new", "old", "full"))
        room, fires, ends = delay(m, items.room & combined.room, name="room"), Signal(), Signal()
        last = full | (~new | values.payload.last) & (~old | earlier.payload.last)
        m.d.comb += self.jobs.payload.eq(task.job)
        with m.FSM():
            with m.State("idle"):
                m.d.comb += self.tasks.ready.eq(1)
                m.d.sync += [
                    task.eq(self.tasks.payload),
                    new.eq(1),
                    old.eq(self.tasks.payload.harq_in),
                ]
                m.d.sync += full.eq(self.tasks.payload.size == 1)
                with m.If(self.tasks.valid):
                    m.d.sync += self.jobs.valid.eq(1)
                    m.next = "add"
            with m.State("add"):
                m.d.comb += fires.eq(room & (~new | values.valid) & (~old | earlier.valid))
                m.d.comb += [values.ready.eq(fires & new), earlier.ready.eq(fires & old)]
                with m.If(fires):
                    m.d.sync += [
                        new.eq(new & ~values.payload.last),
                        old.eq(old & ~earlier.payload.last),
                    ]
                    m.d.sync += [task.size.eq(task.size - 1), full.eq(task.size == 2)]
                    with m.If(last):
                        m.next = "drop"
            with m.State("drop"):
                m.d.comb += [earlier.ready.eq(old), ends.eq(~old & room)]
                with m.If(old & earlier.valid):
                    m.d.sync += old.eq(~earlier.payload.last)
                    with m.If(earlier.payload.opens):
                        m.d.sync += task.job.framing_error.eq(~task.job.unknown_code)
                with m.If(ends):
                    m.next = "wait"
            with m.State("wait"):
                with m.If(self.jobs.ready):
                    m.d.sync += self.jobs.valid.eq(0)
                    m.next = "idle"

        soft = ports.SOFT(delay(m, Mux(new, values.payload.soft, 0), name="soft"))
        before = delay(m, Mux(old & ~task.job.unknown_code, earlier.payload.data, 0), name="before")
        total = Cat(saturating_sum(m, soft.value, before), soft.received | before.any())
        total = ports.SOFT(delay(m, total, name="sum"))
        m.d.comb += [
            items.valid.eq(delay(m, fires | ends, 2, "valid", reset=True)),
            items.item.eq(Cat(total, delay(m, ends, 2, "ends"))),
            combined.valid.eq(delay(m, fires & task.harq_out, 2, "wanted", reset=True)),
            combined.item.eq(Cat(total.value, delay(m, last, 2, "last"))),
        ]
        return m
