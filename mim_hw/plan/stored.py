"""The ROM words of a program that is stored step by step: see `rtl/program/stored.py`."""

from collections.abc import Callable

import numpy as np

from ..rtl.lib.rom import Words
from ..rtl.program.stored import Programs
from .folded import Fields, joined, starts


def stored_programs(
    steps: list[Fields], bursts: list[Fields], rom: Callable[..., Words], pages: int
) -> Programs:
    """From each code's steps and bursts. With `pages`, the bursts begin with a copy of the first of
    so many codes, so that a code starts at its own index whatever is loaded."""
    firsts = starts([len(part["pc"]) for part in bursts])
    # The address counts up within a burst, so the field must hold the last step's too.
    last = {name: values[-1:] for name, values in bursts[-1].items()}
    fields = joined([*bursts, last | {"pc": last["pc"] + last["rest"]}])
    if pages:
        order = np.append(np.resize(firsts, pages), np.arange(len(fields["pc"])))
        fields = {name: values[order] for name, values in fields.items()}
        fields["following"], firsts = fields["following"] + pages, list(range(pages))
    return Programs(rom("program", joined(steps)), rom("bursts", fields), firsts)
