"""The layer scheduler: it shares the datapath among the frames that have a seat.

A frame is a token that circulates:

    loaded -> look up its burst -> queue -> play the burst
                   ^                          |
                   +--------------------------+

It goes round again as soon as its burst begins, and the queue holds it for the burst's period.
So a lone frame runs without a gap where its program needs none, into the next pass too, and
other frames, of any code, fill the clocks in which it has to wait.
"""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..lib.planes import choose, delay
from ..lib.queue import Queue
from ..lib.rom import Rom
from ..program.stored import Program
from .frames import Capacity
from .judge import Judge


class Scheduler(wiring.Component):
    """Issues a `step` a clock, and learns from those that are `done` when a frame has `finished`.

    A step is `loading` in pass 0 and `starting` in pass 1, and `live` unless its frame has stopped.
    """

    turnaround = Rom.latency + Queue.latency + 1  # from a burst's beginning to the next one's
    latency = 2 + turnaround + Program.latency  # from `loaded` to the frame's first step, at least
    reaction = Judge.latency + 2  # from a pass's last step done to the first that is not live

    def __init__(self, capacity: Capacity, program: Program) -> None:
        self._capacity, self._program = capacity, program
        frame = {"seat": range(capacity.seats), "slot": range(capacity.slots), "early_stop": 1}
        frame["iteration"] = range(capacity.iterations + 1)
        self._frame = data.StructLayout(frame | {"limit": frame["iteration"]})
        flags = "valid", "live", "loading", "starting", "last_pass", "ends", "closes"
        step = data.StructLayout(
            dict.fromkeys(flags, 1)
            | frame
            | {"saved": range(program.most_saved + 1), "fields": program.fields.shape()}
        )
        super().__init__(
            {
                "loaded": In(stream.Signature(capacity.job)),
                "step": Out(step),
                "done": In(step),
                "unsatisfied": In(1),
                "accepted": In(1),
                "finished": Out(1),
                "verdict": Out(capacity.verdict),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.program = program = self._program
        seats = self._capacity.seats
        token = data.StructLayout({"frame": self._frame, "burst": program.burst.shape()})
        longest = program.longest_wait + seats * program.longest_burst
        m.submodules.queue = queue = Queue(token, seats, longest + self.turnaround)
        m.submodules.judge = judge = Judge(self._capacity, self.step.shape())
        m.d.comb += [
            judge.done.eq(self.done),
            judge.unsatisfied.eq(self.unsatisfied),
            judge.accepted.eq(self.accepted),
            self.finished.eq(judge.finished),
            self.verdict.eq(judge.verdict),
        ]

        # Play each burst, with no gap between two.
        run, begins, playing, more = Signal(token, reset_less=True), Signal(), Signal(), Signal()
        head = queue.head
        m.d.comb += head.ready.eq(~more)
        m.d.sync += begins.eq(head.valid & head.ready)
        with m.If(more):
            m.d.sync += [run.burst.pc.eq(run.burst.pc + 1), run.burst.rest.eq(run.burst.rest - 1)]
            m.d.sync += more.eq(run.burst.rest != 1)
        with m.Else():
            m.d.sync += [run.eq(head.payload), playing.eq(head.valid)]
            m.d.sync += more.eq(head.valid & (head.payload.burst.rest != 0))

        # A burst that is not its frame's last sends the token round, and new frames fill the gaps.
        frame, began = run.frame, delay(m, begins, name="began", reset=True)
        stopped, final = choose(frame.slot, list(judge.stopped)), Signal(reset_less=True)
        with m.If(begins):
            m.d.sync += final.eq(run.burst.ends & (frame.iteration == frame.limit) | stopped)
        newcomer = self._admit(m, ~begins, judge.stopped, began & final, delay(m, frame.seat))
        admitted = delay(m, self.loaded.valid & self.loaded.ready, name="admitted", reset=True)
        again, wait = Signal.like(frame), delay(m, Mux(begins, run.burst.wait, 0), name="wait")
        saved = self._saved(m, run.burst, begins, playing)
        wait = Mux(wait > saved, wait - saved, 0) if program.most_saved else wait
        m.d.comb += [
            again.eq(frame),
            again.iteration.eq(frame.iteration + run.burst.ends),
            program.job.eq(self.loaded.payload),
            program.wanted.eq(begins | self.loaded.valid),
            program.index.eq(Mux(begins, run.burst.following, program.first)),
            program.begins.eq(begins),
            queue.push.eq(delay(m, began & ~final | admitted, Rom.latency - 1, reset=True)),
            queue.item.frame.eq(delay(m, Mux(begins, again, newcomer), Rom.latency, "frame")),
            queue.item.burst.eq(program.burst),
            queue.wait.eq(delay(m, wait, Rom.latency - 1, "wait")),
        ]
        self._issue(m, run, playing, ~more, final, saved, judge.stopped)
        return m

    def _saved(self, m: Module, burst: Any, begins: Value, playing: Value) -> Value:
        """A clock after a step: the clocks that it saves in the adders, and so its frame in
        waiting. No step may overtake another, so they only grow in a clock without one."""
        most = self._program.most_saved
        saved = Signal(range(most + 1))
        if most:
            with m.If(begins & (burst.saves < saved)):
                m.d.sync += saved.eq(burst.saves)
            with m.Elif(~playing & (saved != most)):
                m.d.sync += saved.eq(saved + 1)
        return saved

    def _admit(self, m: Module, gap: Value, stopped: Value, leaves: Value, vacated: Value) -> Any:
        """Take a loaded frame once a seat is free and its slot's last one has left the pipeline."""
        seats, job, paired = self._capacity.seats, self.loaded.payload, self._capacity.paired
        taken, frame, welcome = Signal(seats), Signal(self._frame), Signal()
        seat, doubles = Signal(range(seats), reset_less=True), Signal(seats, reset_less=True)
        large = job.large if paired else Const(0)
        suits = Cat(
            ~taken[i] & ~(large & (taken[i + 1] if paired and i % 2 == 0 else 1))
            for i in range(seats)
        )
        for index in reversed(range(seats)):
            with m.If(suits[index]):
                m.d.sync += seat.eq(index)
        free = suits.any() & ~choose(job.slot, list(stopped))
        m.d.sync += welcome.eq(self.loaded.valid & ~self.loaded.ready & free)
        m.d.comb += [self.loaded.ready.eq(welcome & gap), frame.seat.eq(seat)]
        m.d.comb += [frame[name].eq(job[name]) for name in ("slot", "limit", "early_stop")]
        for index, flag in enumerate(taken):
            partner = index - 1 if paired and index % 2 else None  # whose large frame takes it too
            comes, goes = seat == index, vacated == index
            if partner is not None:
                comes |= large & (seat == partner)
                goes |= doubles[index] & (vacated == partner)
            with m.If(self.loaded.ready & comes):
                m.d.sync += [flag.eq(1), doubles[index].eq(large)]
            with m.Elif(leaves & goes):
                m.d.sync += flag.eq(0)
        return frame

    def _issue(
        self,
        m: Module,
        run: Any,
        playing: Value,
        last: Value,
        final: Value,
        saved: Value,
        stopped: Value,
    ) -> None:
        """Fetch each step of the burst that is playing. `final` and `saved` come a clock after the
        rest."""
        program, fetch = self._program, self._program.latency + 1
        m.d.comb += [
            program.run.eq(run.burst),
            program.slot.eq(run.frame.slot),
            program.playing.eq(playing),
        ]
        run, last, step = delay(m, run, name="run"), delay(m, last), Signal.like(self.step)
        frame = run.frame
        m.d.comb += [
            step[name].eq(frame[name]) for name in ("seat", "slot", "early_stop", "iteration")
        ]
        m.d.comb += [
            step.live.eq(~choose(frame.slot, list(stopped))),
            step.saved.eq(saved),
            step.loading.eq(frame.iteration == 0),
            step.starting.eq(frame.iteration == 1),
            step.last_pass.eq(frame.iteration == frame.limit),
            step.ends.eq(last & run.burst.ends),
            step.closes.eq(last & final),
            self.step.eq(delay(m, step, fetch - 1, "step")),
            self.step.fields.eq(delay(m, program.fields, name="fields")),
            self.step.valid.eq(delay(m, playing, fetch, "valid", reset=True)),
        ]
