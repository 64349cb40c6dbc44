"""Play a core's program on its scheduler, with no datapath behind it."""

from amaranth import Module
from amaranth.lib import stream, wiring

from mim_hw.plan.sizing import hazards_of
from mim_hw.rtl.engine.scheduler import Scheduler
from support import simulate


def played(plan, job, count):
    """The first so many steps of a lone frame, each with its clock."""
    m, shape, steps = Module(), plan.blueprint.shape, []
    jobs = stream.Signature(shape.capacity.job).create()
    program, loaded = plan.blueprint.image.programs.build(m, shape, jobs)
    m.submodules.scheduler = scheduler = Scheduler(shape.capacity, program)
    wiring.connect(m, loaded, scheduler.loaded)

    async def bench(ctx):
        ctx.set(jobs.payload, job)
        await ctx.tick()
        ctx.set(jobs.valid, 1)
        for clock in range(100 * count):
            if (step := ctx.get(scheduler.step)).valid:
                steps.append((clock, step))
            if len(steps) == count:
                return
            taken = ctx.get(jobs.ready)
            await ctx.tick()
            ctx.set(jobs.valid, ctx.get(jobs.valid) and not taken)

    simulate(m, bench)
    assert len(steps) == count
    return steps


def visits_of(steps):
    """Each one's word, word of checks, rotation, and whether it is its check's first and last."""
    names = "row", "rotate", "first", "last"
    return sorted((s.fields.word, *(s.fields[name][0] for name in names)) for _, s in steps)


def visits_in(program, stride):
    """The same from the model, in memories that leave a column and a row so many words."""
    word, row = (
        x // program.folds * stride + x % program.folds for x in (program.word, program.row)
    )
    ends = program.place == 0, program.place == program.degree - 1
    return sorted(zip(word, row, program.rotation, *ends, strict=True))


def assert_messages_land(plan, steps):
    """No step reads a check before the message from its last visit is written."""
    latency, landed = hazards_of(plan.blueprint.shape).message, {}
    for clock, step in steps:
        assert clock >= landed.get(step.fields.row[0], 0)
        landed[step.fields.row[0]] = clock + latency - step.saved
