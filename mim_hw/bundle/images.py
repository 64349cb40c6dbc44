"""Images for a loadable core."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from mim_design.codes.code import Code
from mim_design.errors import InputError
from mim_design.formats.image import dump_image
from mim_design.tables import Design
from mim_sim.bench.bundle import Bundle

from ..plan.options import Options
from ..plan.plan import Plan, make_plan
from ..plan.schedule import make_schedule


def pack_image(bundle: Bundle, designs: Design | Sequence[Design]) -> bytes:
    """What makes a core of `loadable=True` decode these. `InputError` names what does not fit."""
    if not bundle.has("loadable"):
        raise InputError(f"{bundle.path} takes no image: build it with --loadable")
    try:
        plan = make_plan(make_schedule(bundle.designs, Options(**bundle.manifest["options"])))
    except TypeError as error:
        raise InputError(f"{bundle.path / 'manifest.json'} is damaged: {error}") from None
    if identity_of(plan) != bundle.manifest["identity"]:
        raise InputError(f"{bundle.path}: its tables and options do not give this core")
    return image_of(plan, [designs] if isinstance(designs, Design) else designs)


def identity_of(plan: Plan) -> str:
    assert plan.image.configuration
    return plan.image.configuration.identity.hex()


def image_of(plan: Plan, designs: Sequence[Design]) -> bytes:
    configuration = plan.image_for(designs).configuration
    assert configuration
    memories = [(words.width, words.packed()) for words in configuration.memories]
    return dump_image(configuration.identity, designs, memories, plan.schedule.input_bytes)


def trial_image(plan: Plan) -> bytes:
    """For `verify`: the last code with one iteration less and, if that fits, a smaller z."""
    code, tables = plan.designs[-1].code, plan.designs[-1].tables
    names = "channel_values", "reconstruction", "thresholds", "decision"
    tables = replace(tables, **{n: getattr(tables, n)[: max(2, tables.iterations)] for n in names})
    for z in [] if code.staircase else (code.z - 1, code.z // 2):
        with suppress(InputError):
            blocks = code.circulants % [code.rows, code.columns, max(1, z)]
            smaller = Code.from_circulants("trial", z, blocks).giving(whole=code.whole)
            return image_of(plan, [Design(smaller, tables)])
    return image_of(plan, [Design(code, tables)])
