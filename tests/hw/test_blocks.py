"""Each block of the datapath beside a reference in plain Python."""

import numpy as np
import pytest
from amaranth.lib import data
from mim_hw.rtl.memory import Rom

from mim_hw.rtl.adder_tree import AdderTree
from mim_hw.rtl.comparator import Comparator
from mim_hw.rtl.min_finder import MinFinder
from mim_hw.rtl.reconstruction import Reconstruction
from mim_hw.rtl.rotator import Rotator
from mim_sim.golden import quantize
from support import from_planes, pipeline, simulate, to_planes


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("sizes", [[1], [7], [28], [96], [3, 7, 10], [27, 54, 81]])
def test_rotator(rng, sizes):
    lanes = max(sizes)
    cases = [(z, amount, rng.integers(0, 4, lanes)) for z in sizes for amount in range(z)]
    rotator = Rotator(2, sizes, range(lanes))
    inputs = [{"input": to_planes(x, 2), "amount": a, "size": sizes.index(z)} for z, a, x in cases]
    for (z, amount, x), found in zip(cases, pipeline(rotator, inputs, rotator.output), strict=True):
        assert from_planes(found, z) == np.roll(x[:z], -amount).tolist()


def test_rom(rng):
    fields = {"a": rng.integers(-9, 9, 20), "b": rng.integers(0, 8, (20, 3)), "same": [5] * 20}
    rom = Rom(fields | {"copy": fields["a"]}, block=True)
    for address, word in enumerate(pipeline(rom, [{"address": a} for a in range(20)], rom.word)):
        assert (word.a, word.copy, word.same) == (fields["a"][address], fields["a"][address], 5)
        assert list(word.b) == fields["b"][address].tolist()


@pytest.mark.parametrize("qm", [2, 3, 4])
def test_reconstruction(rng, qm):
    levels = 1 << (qm - 1)
    block = Reconstruction(data.ArrayLayout(5, levels), 2 * levels)
    tables = rng.integers(0, 32, (10, levels)).tolist()
    inputs = [{"messages": to_planes(range(2 * levels), qm), "values": table} for table in tables]
    for table, terms in zip(tables, pipeline(block, inputs, block.terms), strict=True):
        assert [term + (term < 0) for term in terms] == table + [-value for value in table]


@pytest.mark.parametrize("thresholds", [[1], [3], [2, 5, 11], [1, 1, 16], [1, 2, 4, 7, 9, 17, 40]])
def test_comparator_on_every_sum(thresholds):
    limits, sums = [t - 1 for t in thresholds], np.arange(-63, 65).reshape(-1, 8).clip(max=63)
    block = Comparator(7, limits, 8)
    inputs = [{"sums": row.tolist(), "limits": limits} for row in sums]
    for row, planes in zip(sums, pipeline(block, inputs, block.messages), strict=True):
        *magnitude, sign = planes
        found = (1 + np.array(from_planes(magnitude, 8))) * (
            1 - 2 * np.array(from_planes([sign], 8))
        )
        assert np.array_equal(found, quantize(row, thresholds))


@pytest.mark.parametrize(("slices", "span"), [(1, 1), (1, 5), (2, 2), (5, 1), (5, 3)])
def test_adder_tree(rng, slices, span):
    tree = AdderTree(2, slices, span, (4, 5, 10), block=False)
    steps = []
    for length in rng.integers(1, span + 1, 30):
        channel, values = rng.integers(-15, 16, 2), rng.integers(-15, 16, (length, slices, 2))
        total = channel + values.sum(axis=(0, 1))
        steps += [(channel, v, i == 0, length - 1 - i, total) for i, v in enumerate(values)]

    async def bench(ctx):
        for clock, (channel, values, opens, remaining, _) in enumerate(steps + steps[:20]):
            ctx.set(tree.channel, channel.tolist())
            ctx.set(tree.opens, opens)
            ctx.set(tree.remaining, int(remaining))
            for port, value in zip(tree.terms, values, strict=True):
                ctx.set(port, (value - (value < 0)).tolist())
            if 0 <= clock - tree.latency < len(steps):
                _, values, _, _, total = steps[clock - tree.latency]
                assert list(ctx.get(tree.totals)) == total.tolist()
                assert [list(ctx.get(port)) for port in tree.extrinsics] == (
                    total - values
                ).tolist()
            await ctx.tick()

    simulate(tree, bench)


@pytest.mark.parametrize(("qm", "degree"), [(2, 1), (3, 2), (3, 6), (4, 5)])
def test_min_finder_gives_the_plain_minimum(rng, qm, degree):
    lanes, top = 6, (1 << (qm - 1)) - 1
    finder = MinFinder(qm, lanes, 1, degree, block=False)
    messages = np.zeros((degree, lanes), dtype=int)

    async def pulse(ctx, port, fields, clocks):
        ctx.set(port, {"active": 1} | fields)
        await ctx.tick()
        ctx.set(port, {"active": 0})
        await ctx.tick().repeat(clocks - 1)

    async def bench(ctx):
        for iteration in range(8):
            parity = 0
            for edge in range(degree):
                access = {"edge": edge, "first": edge == 0}
                await pulse(ctx, finder.read, access, finder.read_latency)
                others = np.delete(messages, edge, axis=0)
                sign = np.bitwise_xor.reduce(others & ~top, axis=0)
                expected = sign | (others & top).min(axis=0, initial=top)
                if iteration:
                    assert from_planes(ctx.get(finder.outgoing), lanes) == expected.tolist()
                await pulse(ctx, finder.write, access, finder.write_lead)
                messages[edge], decisions = rng.integers(1 << qm, size=lanes), int(rng.integers(64))
                ctx.set(finder.incoming, to_planes(messages[edge], qm))
                ctx.set(finder.decisions, decisions)
                await ctx.tick()
                assert ctx.get(finder.parity) == (parity := parity ^ decisions)
                await ctx.tick()
            for edge in reversed(range(degree)):
                ctx.set(finder.sweep, {"active": 1, "edge": edge, "continues": edge > 0})
                await ctx.tick()
            ctx.set(finder.sweep, {"active": 0})
            await ctx.tick().repeat(finder.sweep_latency - 1)

    simulate(finder, bench)
