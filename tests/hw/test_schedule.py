from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mim_hw.rtl.geometry import Geometry

from mim_hw import Decoder, InputError, Options, Spec, load_code, make_design
from mim_hw.rtl import memory
from mim_hw.rtl.scheduler import Scheduler
from mim_hw.schedule.program import allowed_lanes, check_hazards, plan
from mim_hw.schedule.schedule import check_options, make_schedule
from support import design, random_code, simulate

SMALL = {"name": "nr-22-60", "sigma": 0.95, "iterations": 2}


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([1, 4, 6, 12]), st.integers(1, 4))
def test_a_program_visits_every_edge_once(seed, z, slices):
    rng = np.random.default_rng(seed)
    code = random_code(rng, z, 4, 8, doubled=z > 1 and seed % 2)
    lanes = rng.choice(allowed_lanes(code))
    program = plan(make_design(code, Spec(sigma=0.7, iterations=1)), lanes, slices)
    checks = defaultdict(list)
    for step, index in np.argwhere(program.active):
        column, fold = divmod(program.word[step], program.folds)
        for lane in range(lanes):
            check = index, program.row[step, index], (lane + program.rotation[step, index]) % lanes
            checks[check].append(column * z + lane * program.folds + fold)
    expected = [np.flatnonzero(row).tolist() for row in code.matrix.toarray()]
    assert sorted(map(sorted, checks.values())) == sorted(expected)


def test_the_hazard_checker_can_fail():
    program = plan(design(**SMALL), 4, 1)
    with pytest.raises(AssertionError, match="visits a check twice"):
        check_hazards(replace(program, bursts=np.delete(program.bursts, 1)))


def test_the_scheduler_keeps_frames_apart_and_the_pipeline_full():
    g = Geometry(make_schedule([design(**SMALL)], Options()))
    scheduler, steps, verdicts = Scheduler(g), defaultdict(list), []
    program, clocks = g.programs[0], 3 * 77 * g.frames * 3 // 2

    async def bench(ctx):
        slot = 0
        for clock in range(clocks):
            ctx.set(scheduler.loaded.valid, slot < g.frames)
            ctx.set(scheduler.loaded.payload, {"slot": slot % g.frames, "limit": 2})
            slot += ctx.get(scheduler.loaded.valid & scheduler.loaded.ready)
            if (step := ctx.get(scheduler.step)).valid:
                steps[step.frame.slot].append((clock, step.frame.iteration, step.fields.edge[0]))
            if ctx.get(scheduler.finished):
                verdicts.append(ctx.get(scheduler.verdict.iterations))
            await ctx.tick()

    simulate(scheduler, bench)
    assert verdicts == [2] * g.frames
    for slot, issued in steps.items():
        times, iterations, edges = np.array(issued).T.reshape(3, 3, 77)
        assert (iterations.T == [0, 1, 2]).all()
        assert (edges == program.edge[:, 0] * g.frames + slot).all()
        assert (np.diff(times)[:, program.bursts[1:-1] - 1] >= g.timeline.landed).all()


@pytest.mark.parametrize(
    "options", [{"frames": 1}, {"frames": 3}, {"slices": 12, "frames": 2}], ids=str
)
def test_no_ram_word_is_read_while_it_is_written(monkeypatch, options):
    """The RAMs are marked `no_rw_check`, and simulation would hide a collision."""
    rams, elaborate = [], memory.Ram.elaborate
    monkeypatch.setattr(memory.Ram, "elaborate", lambda s, p: rams.append(s) or elaborate(s, p))
    decoder = Decoder(design(**SMALL), Options(**options))
    beats = int(decoder.geometry.schedule.input.transfers[0].beat[-1]) + 1

    async def bench(ctx):
        await ctx.tick()  # the delay lines' addresses part in the first clock, before any use
        ctx.set(decoder.input.valid, 1)
        ctx.set(decoder.output.ready, 1)
        sent = frames = 0
        while frames <= options["frames"]:
            ctx.set(decoder.input.payload.last, sent % beats == beats - 1)
            sent += ctx.get(decoder.input.ready)
            frames += ctx.get(decoder.output.valid & decoder.output.payload.last)
            for ram in rams:
                if ctx.get(ram.read_enable) and ctx.get(ram.write_enable):
                    assert ctx.get(ram.read_address) != ctx.get(ram.write_address)
            await ctx.tick()

    simulate(decoder, bench)
    assert len(rams) >= 8


@pytest.mark.parametrize(
    ("name", "options"),
    [("5g-560", {"lanes": 5}), ("5g-560", {"slices": 13}), ("ccsds-tc-128", {"lanes": 16})],
)
def test_impossible_parallelism(name, options):
    with pytest.raises(InputError):
        check_options([load_code(name)], Options(**options))


@pytest.mark.parametrize("name", ["5g-560", "wimax-2304-5_6", "nr-280-560"])
@pytest.mark.parametrize("slices", [1, 4])
def test_the_ports_keep_up_with_one_iteration(name, slices):
    schedule = make_schedule([design(name, sigma=0.6, iterations=1)], Options(slices=slices))
    assert max(*schedule.input.clocks, *schedule.output.clocks) <= 2.01 * schedule.programs[0].steps
