"""Rate recovery: from the values in the order sent to the soft buffer, in its own order.

A frame is added up in a buffer, a value a clock, and then taken out. Taking leaves zeros behind,
and after a reset all of every buffer is taken once. With two buffers, both go on at once.
"""

from collections.abc import Mapping
from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..engine.frames import Capacity
from ..lib.elastic import Elastic
from ..lib.placement import Placement
from ..lib.planes import choose, delay
from ..lib.soft_buffer import SoftBuffer
from ..ports import nr_fields as ports
from .nr_setup import Setup

VALUE = data.StructLayout({"soft": ports.SOFT, "last": 1})
# What stands in for impossible parameters: the smallest block, and one erasure for it.
STAND_IN = {
    "basegraph": 2,
    "z_c": 2,
    "n_cb": 1,
    "q_m": 1,
    "n_filler": 0,
    "e": 1,
    "rv_index": 0,
    "crc": 0,
}


class RateRecovery(wiring.Component):
    """For each frame of `input` bytes, one of the `tasks` and then its `values`.

    If `last` comes early, the rest counts as not received; if late, the surplus is dropped.
    """

    def __init__(
        self,
        byte: data.StructLayout,
        capacity: Capacity,
        foldings: Mapping[int, Mapping[str, int]],
        buffers: int,
        placement: Placement,
    ) -> None:
        self._setup, self._most = Setup(capacity.job["block"].shape, foldings), capacity.iterations
        self._buffers = [SoftBuffer(placement) for _ in range(buffers)]
        tasks, values = stream.Signature(ports.task(capacity.job)), stream.Signature(VALUE)
        super().__init__(
            {"input": In(stream.Signature(byte)), "tasks": Out(tasks), "values": Out(values)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.setup = self._setup
        count, task = len(self._buffers), Signal.like(self.tasks.payload, reset_less=True)
        # `full` is set for a buffer that must be taken out, and `offered` while its task waits.
        full, offered = Signal(count, init=(1 << count) - 1), Signal()
        filling, taking = Signal(range(count), name="filling"), Signal(range(count), name="taking")
        adds, place, value = self._fill(m, task, full, filling, offered)
        takes, address = self._take(m, task, full, taking, offered)
        for index, buffer in enumerate(self._buffers):
            m.submodules[f"buffer_{index}"] = buffer
            m.d.comb += [
                buffer.adds.eq(adds & (filling == index)),
                buffer.takes.eq(takes & (taking == index)),
                buffer.address.eq(Mux(full[index], address, place)),
                buffer.value.eq(value),
            ]
        return m

    def _next(self, index: Value) -> Value:
        return Mux(index == len(self._buffers) - 1, 0, index + 1)

    def _fill(
        self, m: Module, task: Any, full: Value, buffer: Value, offered: Value
    ) -> tuple[Value, ...]:
        setup, byte, job = self._setup, self.input.payload, task.job
        request, wait = Signal(ports.REQUEST, reset_less=True), Signal(range(Setup.latency + 2))
        left, wanted = Signal.like(request.e, reset_less=True), Signal(reset_less=True)
        fires, prepares = self.input.valid & self.input.ready, Signal()
        m.d.comb += [
            setup.request.eq(request),
            self.tasks.payload.eq(task),
            self.tasks.payload.job.block.eq(setup.block),
            self.tasks.payload.size.eq(setup.size),
        ]
        m.d.sync += [wait.eq(wait + 1), setup.start.eq(0)]
        with m.FSM(name="filler"):
            with m.State("idle"):
                most, asked = self._most, byte.user.iterations
                with m.If(~offered):
                    m.d.sync += [request.eq(byte.user), task.eq(0), wait.eq(0), job.tag.eq(byte.id)]
                    m.d.sync += [
                        job.limit.eq(Mux((asked == 0) | (asked > most), most, asked)),
                        job.early_stop.eq(~byte.user.no_early_stop),
                        task.harq_in.eq(byte.user.harq_in),
                        task.harq_out.eq(byte.user.harq_out),
                    ]
                    with m.If(self.input.valid):
                        m.d.sync += setup.start.eq(1)
                        m.next = "prepare"
            with m.State("prepare"):
                m.d.comb += prepares.eq(1)
                m.d.sync += [left.eq(request.e), wanted.eq(1)]
                with m.If(wait == Setup.latency):
                    m.next = "check"
            with m.State("check"):
                with m.If(~setup.possible):
                    m.d.sync += [request[name].eq(value) for name, value in STAND_IN.items()]
                    m.d.sync += [job.unknown_code.eq(1), wait.eq(0), setup.start.eq(1)]
                    m.next = "prepare"
                with m.Elif(~choose(buffer, list(full))):
                    m.d.sync += self.input.ready.eq(1)
                    m.next = "add"
            with m.State("add"):
                m.d.sync += wait.eq(0)
                with m.If(self.input.valid):
                    m.d.sync += [left.eq(left - 1), wanted.eq(wanted & (left != 1))]
                    with m.If(Mux(wanted, byte.last & (left != 1), byte.opens)):
                        m.d.sync += job.framing_error.eq(~job.unknown_code)
                    with m.If(byte.last):
                        m.d.sync += self.input.ready.eq(0)
                        m.next = "settle"
            with m.State("settle"):
                with m.If(wait == SoftBuffer.depth):
                    m.d.sync += [full.bit_select(buffer, 1).eq(1), buffer.eq(self._next(buffer))]
                    m.d.sync += offered.eq(1)
                    m.next = "idle"
        place, value = self._places(m, prepares, fires), Mux(job.unknown_code, 0, byte.data)
        return delay(m, fires & wanted, reset=True), delay(m, place), delay(m, value)

    def _places(self, m: Module, prepares: Value, fires: Value) -> Value:
        """Undo the interleaver: each symbol starts one place further on, round the buffer."""
        setup, order = self._setup, self._setup.request.q_m
        place, following = (
            Signal(ports.PLACE, reset_less=True, name=n) for n in ("place", "following")
        )
        top, back = delay(m, setup.size - 1, name="top"), delay(m, setup.stride - setup.size)
        left, wrapped = Signal.like(order, reset_less=True), place + back
        with m.If(prepares):
            m.d.sync += [place.eq(setup.first), left.eq(order)]
            m.d.sync += following.eq(Mux(setup.first == top, 0, setup.first + 1))
        with m.Elif(fires & (left == 1)):
            m.d.sync += [place.eq(following), left.eq(order)]
            m.d.sync += following.eq(Mux(following == top, 0, following + 1))
        with m.Elif(fires):
            m.d.sync += [
                place.eq(Mux(wrapped[-1], place + setup.stride, wrapped)),
                left.eq(left - 1),
            ]
        return place

    def _take(
        self, m: Module, task: Any, full: Value, buffer: Value, offered: Value
    ) -> tuple[Value, Value]:
        m.submodules.values = values = Elastic(VALUE)
        wiring.connect(m, values.output, wiring.flipped(self.values))
        address, top = Signal(ports.PLACE), Signal(ports.PLACE, init=ports.BUFFER - 1)
        takes, last, clearing = Signal(), address == top, Signal(init=1)
        wait = Signal(range(SoftBuffer.depth + 1))
        with m.FSM(name="taker"):
            with m.State("take"):
                m.d.comb += takes.eq(values.room)
                m.d.sync += [address.eq(address + takes), wait.eq(0)]
                with m.If(takes & last):
                    m.next = "settle"
            with m.State("settle"):
                m.d.sync += [wait.eq(wait + 1), address.eq(0)]
                with m.If(wait == SoftBuffer.depth):
                    m.d.sync += [full.bit_select(buffer, 1).eq(0), buffer.eq(self._next(buffer))]
                    m.next = "idle"
            with m.State("idle"):
                m.d.sync += clearing.eq(clearing & (buffer != 0))
                with m.If(clearing & (buffer != 0)):
                    m.next = "take"
                with m.Else():
                    m.d.comb += self.tasks.valid.eq(offered)
                    with m.If(offered & self.tasks.ready):
                        m.d.sync += [offered.eq(0), top.eq(self._setup.extent - 1)]
                        m.next = "take"
        clocks = SoftBuffer.latency
        m.d.comb += [
            values.valid.eq(delay(m, takes & ~clearing, clocks, "taken", reset=True)),
            values.item.soft.eq(choose(buffer, [item.word.as_value() for item in self._buffers])),
            values.item.last.eq(delay(m, last, clocks, "last")),
        ]
        return takes, address
