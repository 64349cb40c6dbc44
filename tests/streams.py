"""Call a block with stream ports like a function, with random rests on every port."""

import numpy as np
from amaranth.sim import Simulator

PATIENCE = 1000  # clocks without a beat, after which a block counts as hung


def exchange(block, sends, receives, *, rest=0.3, setup=(), watch=None, linger=0):
    """`sends` pairs streams with their payloads, and `receives` pairs streams with the number of
    frames to wait for, or of payloads if those have no `last`. Returns the payloads that came on
    each.

    `setup` pairs signals with their values, and `watch(ctx)` is called in every clock. The run
    goes on for `linger` clocks after the last beat.
    """
    rng, found = np.random.default_rng(0), [[] for _ in receives]

    def complete(payloads, count):
        return sum(getattr(payload, "last", 1) for payload in payloads) >= count

    async def bench(ctx):
        waiting, offered, quiet = [list(payloads) for _, payloads in sends], [False] * len(sends), 0
        for signal, value in setup:
            ctx.set(signal, value)
        await ctx.tick()
        while (
            quiet < linger
            or any(waiting)
            or not all(map(complete, found, (count for _, count in receives)))
        ):
            for index, (port, _) in enumerate(sends):
                if not offered[index] and waiting[index] and rng.random() >= rest:
                    ctx.set(port.payload, waiting[index][0])
                    offered[index] = True
                ctx.set(port.valid, offered[index])
            for port, _ in receives:
                ctx.set(port.ready, rng.random() >= rest)
            if watch:
                watch(ctx)
            quiet += 1
            for index, (port, _) in enumerate(sends):
                if offered[index] and ctx.get(port.ready):
                    offered[index], quiet = False, 0
                    waiting[index].pop(0)
            for (port, _), payloads in zip(receives, found, strict=True):
                if ctx.get(port.valid & port.ready):
                    payloads.append(ctx.get(port.payload))
                    quiet = 0
            assert quiet < PATIENCE, "the block hangs"
            await ctx.tick()

    simulator = Simulator(block)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return found


def word(values, bits=8):
    return sum(int(value) % (1 << bits) << bits * index for index, value in enumerate(values))


def beats(values, width, bits=8, **fields):
    """A frame's payloads."""
    starts = range(0, len(values), width)
    return [
        {"data": word(values[at : at + width], bits), "last": at == starts[-1], **fields}
        for at in starts
    ]


def frames(payloads, width, bits=8):
    """Each frame's values as a list, and its last payload."""
    found, values = [], []
    for payload in payloads:
        values += [payload.data >> bits * index & (1 << bits) - 1 for index in range(width)]
        if payload.last:
            found.append((values, payload))
            values = []
    return found


def padded(values, width, bits=8):
    """As `frames` gives them."""
    return [int(value) % (1 << bits) for value in values] + [0] * (-len(values) % width)
