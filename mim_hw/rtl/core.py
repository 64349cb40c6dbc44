"""The top level, which only wires the blocks together.

input -> Loader -> channel -> Datapath -> decisions -> Unloader -> output
           |                   ^    |                     ^
           +---- loaded ---> Scheduler ---- verdict ------+

`framing.py` adds the stages that a shape asks for before and behind it. A standard's own framing,
such as `nr/framing.py`, surrounds the same engine with other stages.
"""

from collections.abc import Callable
from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from .engine.datapath import Datapath
from .engine.scheduler import Scheduler
from .framing import Surroundings, surround
from .lib.ram import Ram


class Engine(wiring.Component):
    """The decoder of one shape, with an image in its ROMs."""

    def __init__(self, shape: Any, image: Any, surround: Callable[..., Surroundings] = surround):
        self._shape, self._image, self._surround = shape, image, surround
        streams = {name: stream.Signature(beat) for name, beat in shape.streams.items()}
        super().__init__({n: (In if n.endswith("input") else Out)(s) for n, s in streams.items()})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shape, image = self._shape, self._image
        loader, loaded, program, unloaders = self._surround(m, self, shape, image)
        m.submodules.channel = channel = Ram(shape.frames.channel)
        m.submodules.scheduler = scheduler = Scheduler(shape.capacity, program)
        m.submodules.datapath = datapath = Datapath(
            shape.datapath, image.lookups, scheduler.step.shape()
        )
        wiring.connect(m, loader.channel, channel.write)
        wiring.connect(m, loaded, scheduler.loaded)
        wiring.connect(m, datapath.channel, channel.read)
        m.d.comb += [
            datapath.step.eq(scheduler.step),
            scheduler.done.eq(datapath.done),
            scheduler.unsatisfied.eq(datapath.unsatisfied),
            loader.released.eq(
                _by_all(m, shape.capacity.slots, *(u.released for u in unloaders.values()))
            ),
        ]
        for name, unloader in unloaders.items():
            m.submodules[name] = decisions = Ram(unloader.store)
            wiring.connect(m, getattr(datapath, name), decisions.write)
            wiring.connect(m, unloader.decisions, decisions.read)
            m.d.comb += [
                unloader.starts.eq(loaded.valid & loaded.ready),
                unloader.job.eq(loaded.payload),
                unloader.finished.eq(scheduler.finished),
                unloader.verdict.eq(scheduler.verdict),
                decisions.hold.eq(unloader.output.valid),
            ]
        return m


def _by_all(m: Module, slots: int, one: Value, other: Value | None = None) -> Value:
    """A pulse for each slot that both outputs have released."""
    if other is None:
        return one
    lead, released = Signal(range(-slots, slots + 1)), Signal()
    m.d.sync += lead.eq(lead + one - other)
    m.d.sync += released.eq(one & (other | (lead < 0)) | other & (lead > 0))
    return released
