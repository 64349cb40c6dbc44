"""The layer scheduler: it shares the datapath among the frames in the core.

A frame is a token that circulates:

    loaded -> burst -> burst -> ... -> verdict -> finished
                ^                         |
                +----- backward sweep <---+

After a burst the token is queued again just early enough that the next burst's first read
follows the last write. Other frames, of any code, fill the clocks in between.
"""

from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from . import contents
from .geometry import Geometry
from .memory import Rom, register_file
from .min_finder import MinFinder
from .planes import choose, delay
from .runner import Queue, Runner

_ADDRESSES = {"word", "row", "edge"}


class Scheduler(wiring.Component):
    """Plays the programs. `step` and `sweep` are at clock 0 of the `Timeline`.

    `unsatisfied` is due at its clock `syndrome`. `verdict` is valid while `finished` is high.
    """

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = g = geometry
        self._program = Rom(contents.decoding(g), block=g.block)
        self._sweeps = Rom(contents.sweeping(g), block=g.block)
        self._frame = data.StructLayout(
            {"slot": range(g.frames), "iteration": range(g.iterations + 1)}
        )
        self._pass = data.StructLayout({"frame": self._frame, "code": range(g.codes)})

        def issued(rom: Rom) -> data.StructLayout:
            fields = dict(rom.layout.members)
            for name in fields.keys() & _ADDRESSES:
                address, old = range(g.depth(name)), fields[name]
                per_slice = isinstance(old, data.ArrayLayout)
                fields[name] = data.ArrayLayout(address, old.length) if per_slice else address
            layout = data.StructLayout(fields)
            return data.StructLayout({"valid": 1, "frame": self._frame, "fields": layout})

        super().__init__(
            {
                "loaded": In(stream.Signature(g.job)),
                "step": Out(issued(self._program)),
                "sweep": Out(issued(self._sweeps)),
                "unsatisfied": In(1),
                "finished": Out(1),
                "verdict": Out(g.verdict),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        g, line = self._geometry, self._geometry.timeline
        longest = max(int(max(p.bursts[1:] - p.bursts[:-1])) for p in g.programs)
        sweep_steps = [program.sweep_steps for program in g.programs]
        m.submodules.bursts = bursts = Runner(self._frame, len(g.joined("word")), longest, g.frames)
        m.submodules.sweeps = sweeps = Runner(
            self._pass, sum(sweep_steps), max(sweep_steps), g.frames
        )
        m.submodules.program, m.submodules.sweep_program = self._program, self._sweeps
        self._issue(m, bursts, self._program, bursts.step.context, self.step)
        self._issue(m, sweeps, self._sweeps, sweeps.step.context.frame, self.sweep)

        # A burst that is not the pass's last queues the next one.
        wait = line.landed - line.turnaround
        burst_ends = delay(m, bursts.valid & (bursts.step.rest == 0), line.fetch, reset=True)
        resume = Signal.like(bursts.run)
        m.d.comb += [
            resume.context.eq(self.step.frame),
            resume.pc.eq(delay(m, bursts.step.pc, line.fetch, "pc") + 1),
            resume.rest.eq(self.step.fields.next_rest),
        ]
        resumes = delay(m, burst_ends & ~self.step.fields.ends, wait, "resumes", reset=True)
        m.d.comb += [bursts.push.eq(resumes), bursts.run.eq(delay(m, resume, wait, "resume"))]

        # New passes take the clocks that are left; those after a sweep go before new frames.
        swept = self._swept(m, sweeps)
        with m.If(~resumes):
            job = self.loaded.payload
            code = Mux(swept.valid, swept.payload.code, job.code)
            firsts = contents.starts([program.steps for program in g.programs])
            m.d.comb += [
                swept.ready.eq(1),
                self.loaded.ready.eq(~swept.valid),
                bursts.push.eq(swept.valid | self.loaded.valid),
                bursts.run.context.eq(Mux(swept.valid, swept.payload.frame, job.slot)),
                bursts.run.pc.eq(choose(code, firsts)),
                bursts.run.rest.eq(choose(code, [int(p.bursts[1]) - 1 for p in g.programs])),
            ]

        again, following = self._judge(m)
        m.d.comb += [
            sweeps.push.eq(again),
            sweeps.run.context.eq(following),
            sweeps.run.pc.eq(choose(following.code, contents.starts(sweep_steps))),
            sweeps.run.rest.eq(choose(following.code, [steps - 1 for steps in sweep_steps])),
        ]
        return m

    def _issue(self, m: Module, runner: Runner, rom: Rom, frame: Any, port: Any) -> None:
        """Fetch each step, and turn its word numbers into addresses of the frame's slot."""
        frame = delay(m, frame, rom.latency, "frame")
        valid = delay(m, runner.valid, rom.latency, "valid", reset=True)
        fields = Signal.like(port.fields)
        m.d.comb += rom.address.eq(runner.step.pc)
        for name in rom.layout.members:
            if name in _ADDRESSES:
                pairs = zip(_each(fields[name]), _each(rom.word[name]), strict=True)
                m.d.comb += [address.eq(base + frame.slot) for address, base in pairs]
            else:
                value = rom.word[name]
                m.d.comb += fields[name].eq(Mux(valid, value, 0) if name == "active" else value)
        m.d.comb += [
            port.valid.eq(delay(m, valid, name="valid", reset=True)),
            port.frame.eq(delay(m, frame, name="frame")),
            port.fields.eq(delay(m, fields, name="fields")),
        ]

    def _swept(self, m: Module, sweeps: Runner) -> Any:
        """The stream of frames whose suffixes are complete by the time that they are read."""
        line = self._geometry.timeline
        wait = max(0, line.fetch + MinFinder.sweep_latency - line.turnaround - Queue.latency)
        m.submodules.swept = queue = Queue(self._pass, self._geometry.frames)
        m.d.comb += [
            queue.push.eq(delay(m, sweeps.valid & (sweeps.step.rest == 0), wait, reset=True)),
            queue.item.eq(delay(m, sweeps.step.context, wait)),
        ]
        return queue.head

    def _judge(self, m: Module) -> tuple[Value, Any]:
        """At the end of a pass, finish the frame or return it for another: (valid, its pass)."""
        g = self._geometry
        store, jobs = register_file(m, "jobs", g.job, g.frames)
        m.d.comb += [
            store.en.eq(self.loaded.valid),
            store.addr.eq(self.loaded.payload.slot),
            store.data.eq(self.loaded.payload),
        ]

        valid = delay(m, self.step.valid, g.timeline.syndrome, "valid", reset=True)
        frame, begins, ends = (
            delay(m, value, g.timeline.syndrome, "judged")
            for value in (self.step.frame, self.step.fields.begins, self.step.fields.ends)
        )
        note, noted = register_file(m, "failed", 1, g.frames)
        m.d.comb += [
            noted.addr.eq(frame.slot),
            note.en.eq(valid),
            note.addr.eq(frame.slot),
            note.data.eq(self.unsatisfied | noted.data & ~begins),
            jobs.addr.eq(frame.slot),
        ]

        ended = delay(m, valid & ends, name="ended", reset=True)
        frame, job, ok = delay(m, frame), delay(m, jobs.data), delay(m, ~note.data, name="ok")
        stop = (frame.iteration == job.limit) | (ok & job.early_stop & (frame.iteration != 0))
        following = Signal(self._pass, reset_less=True)
        m.d.sync += [
            self.finished.eq(ended & stop),
            following.frame.slot.eq(frame.slot),
            following.frame.iteration.eq(frame.iteration + 1),
            following.code.eq(job.code),
        ]
        m.d.comb += [
            self.verdict.slot.eq(following.frame.slot),
            self.verdict.ok.eq(delay(m, ok)),
            self.verdict.iterations.eq(delay(m, frame.iteration)),
        ]
        return delay(m, ended & ~stop, name="again", reset=True), following


def _each(field: Any) -> list[Value]:
    return list(field) if isinstance(field, data.View) else [field]
