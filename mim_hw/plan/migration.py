"""Loadable cores of 0.3.0, whose bundles store no limits."""

from collections.abc import Sequence
from itertools import product

from mim_design.tables import Design

from ..rtl.lib.rom import WritableWords
from .layout import Layout
from .loadable import Fingerprint, Writable, burst_format, form_of, memories_of
from .options import Options
from .pacing import Hazards
from .schedule import make_schedule

# What the pipelines of that release could ask for. A verdict takes some clocks more than a message.
_MESSAGES, _REVISITS, _STALES, _TURNAROUND, _VERDICT_LATER = (
    range(6, 1100),
    range(1, 6),
    range(1, 5),
    5,
    range(32),
)


def recovered(
    designs: Sequence[Design], options: Options, layout: Layout, identity: bytes
) -> Writable | None:
    """The limits and formats follow from the bundle's designs and options. The hazards do not,
    since they depend on where that release placed the memories: they are those that give the
    identity."""
    schedule = make_schedule(designs, options, layout)
    probe = Writable.of(schedule, Hazards(40, 5, 4, _TURNAROUND, 60))
    image = probe.image(designs, options, layout)
    fingerprint, (steps, bursts, *others) = Fingerprint(schedule, image), memories_of(image)
    forms, blank = [form_of(words) for words in others], {name: [0] for name in bursts.fields}
    known = dict[int, list[str]]()
    for message, stale, later in product(_MESSAGES, _STALES, _VERDICT_LATER):
        if (total := 2 * message + stale + later) not in known:
            own = burst_format(
                schedule, steps.depth, Hazards(message, 1, stale, _TURNAROUND, message + later)
            )
            known[total] = [form_of(steps), form_of(WritableWords("", blank, 1, *own)), *forms]
        for revisit in _REVISITS:
            hazards = Hazards(message, revisit, stale, _TURNAROUND, message + later)
            if fingerprint.identity(hazards, known[total]) == identity:
                return Writable.of(schedule, hazards)
    return None
