"""The output port's steps for any block: a bit each."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..engine.frames import Capacity, FrameStores
from ..nr.walk import Walk
from .nr_loader import COLUMNS

BANK_LANES = WIDTH = 8


class BlockSequencer(wiring.Component):
    """After `start`, `steps` gives the `job`'s information bits. See `../sequencer.py`."""

    def __init__(self, capacity: Capacity, frames: FrameStores) -> None:
        self._frames = frames
        place = {"word": range(frames.kept), "bank": range(-(-frames.lanes // BANK_LANES))}
        beat = {"stride": 0, "rotation": range(WIDTH), "places": data.ArrayLayout(1, WIDTH)}
        steps = stream.Signature(data.StructLayout(place | beat | {"ends_beat": 1, "ends": 1}))
        super().__init__({"start": In(1), "job": In(capacity.job), "steps": Out(steps)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        block, step, words = self.job.block, Signal.like(self.steps.payload), self._frames.words
        left, place = Signal.like(block.k, reset_less=True), Signal(range(WIDTH), reset_less=True)
        more, advance = Signal(), ~self.steps.valid | self.steps.ready
        walk = Walk(m, block.folding, words // COLUMNS, words, self.start, advance)
        m.d.comb += [
            step.word.eq(walk.base + walk.fold),
            step.bank.eq(walk.lane >> BANK_LANES.bit_length() - 1),
            step.rotation.eq(walk.lane - place),
            step.places.eq(1 << place),
            step.ends_beat.eq((place == WIDTH - 1) | step.ends),
            step.ends.eq(left == 1),
        ]
        with m.If(advance):
            m.d.sync += [self.steps.payload.eq(step), self.steps.valid.eq(more)]
            m.d.sync += [left.eq(left - 1), place.eq(place + 1), more.eq(more & ~step.ends)]
        with m.If(self.start):
            m.d.sync += [left.eq(block.k), place.eq(0), more.eq(1)]
        return m
