"""The top level, which only wires the blocks together.

input -> stages -> loader -> channel -> Datapath -> decisions -> unloader -> stages -> output
                     |                   ^    |                    ^
                     +---- loaded ---> Scheduler ---- verdict -----+
"""

from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from .blueprint import Blueprint
from .engine.datapath import Datapath
from .engine.scheduler import Scheduler
from .lib.planes import delay
from .lib.ram import Ram
from .ports.fields import tuser
from .ports.framing import bare, from_bus, in_order, mirrored, to_bus
from .stage import Ends


class Core(wiring.Component):
    """The decoder of a blueprint, with a stream for each of its ports."""

    def __init__(self, blueprint: Blueprint) -> None:
        self._blueprint = blueprint
        streams = {name: stream.Signature(beat) for name, beat in blueprint.streams.items()}
        super().__init__({n: (In if n.endswith("input") else Out)(s) for n, s in streams.items()})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        blueprint, ends = self._blueprint, self._engine(m)
        for stage in reversed(blueprint.image.stages):
            ends = stage.attach(m, blueprint.shape, self, ends)
        from_bus(m, self.input, ends.input, blueprint.records[0], blueprint.bus.stub)
        output = in_order(m, ends.output, tuser(blueprint.status_fields))
        output = mirrored(m, output) if blueprint.bus.msb_first else output
        to_bus(m, output, self.output, blueprint.records[1])
        if ends.soft is not None:
            to_bus(m, bare(m, ends.soft), self.soft_output, name="soft_packer")
        return m

    def _engine(self, m: Module) -> Ends:
        image, shape = self._blueprint.image, self._blueprint.shape
        m.submodules.loader = loader = image.loader.build(shape)
        program, loaded = image.programs.build(m, shape, loader.loaded)
        m.submodules.channel = channel = Ram(shape.frames.channel)
        m.submodules.scheduler = scheduler = Scheduler(shape.capacity, program)
        datapath = Datapath(shape.datapath, image.lookups, scheduler.step.shape())
        m.submodules.datapath = datapath
        wiring.connect(m, loader.channel, channel.write)
        wiring.connect(m, loaded, scheduler.loaded)
        wiring.connect(m, datapath.channel, channel.read)
        m.d.comb += datapath.step.eq(scheduler.step)
        self._report(m, datapath, scheduler, loaded)

        outlets, unloaders = {"decisions": image.unloader, "soft": image.soft}, {}
        for name, outlet in outlets.items():
            if outlet is None:
                continue
            m.submodules[f"{name}_unloader"] = unloader = unloaders[name] = outlet.build(shape)
            m.submodules[name] = memory = Ram(unloader.store)
            wiring.connect(m, getattr(datapath, name), memory.write)
            wiring.connect(m, unloader.decisions, memory.read)
            m.d.comb += [
                unloader.starts.eq(loaded.valid & loaded.ready),
                unloader.job.eq(loaded.payload),
                unloader.finished.eq(scheduler.finished),
                unloader.verdict.eq(scheduler.verdict),
                memory.hold.eq(unloader.hold),
            ]
        released = _by_all(m, shape.capacity.slots, *(u.released for u in unloaders.values()))
        m.d.comb += loader.released.eq(released)
        soft = unloaders["soft"].output if "soft" in unloaders else None
        return Ends(loader.input, unloaders["decisions"].output, soft, released)

    def _report(self, m: Module, datapath: Datapath, scheduler: Scheduler, loaded: Any) -> None:
        """Tell the scheduler of each step that is done, and what a referee thinks of it."""
        shape, referee, latency = self._blueprint.shape, self._blueprint.image.referee, 0
        if referee:
            m.submodules.referee = watcher = referee.build(shape, scheduler.step.shape())
            latency, decided = watcher.latency, datapath.decisions.data
            m.d.comb += [
                watcher.starts.eq(loaded.valid & loaded.ready),
                watcher.job.eq(loaded.payload),
                watcher.step.eq(datapath.done),
                watcher.decisions.eq(delay(m, decided, shape.datapath.decision_lead)),
                scheduler.accepted.eq(watcher.accepted),
            ]
        m.d.comb += [
            scheduler.done.eq(delay(m, datapath.done, latency, "done")),
            scheduler.done.valid.eq(delay(m, datapath.done.valid, latency, "valid", reset=True)),
            scheduler.unsatisfied.eq(delay(m, datapath.unsatisfied, latency, "unsatisfied")),
        ]


def _by_all(m: Module, slots: int, one: Value, other: Value | None = None) -> Value:
    """A pulse for each slot that both outputs have released."""
    if other is None:
        return one
    lead, released = Signal(range(-slots, slots + 1)), Signal()
    m.d.sync += lead.eq(lead + one - other)
    m.d.sync += released.eq(one & (other | (lead < 0)) | other & (lead > 0))
    return released
