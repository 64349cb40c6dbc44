"""Positions in a codeword, as users write them."""

import re

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .code import Code


def parse_positions(text: str, code: Code) -> Array:
    """ "first", "last", or a list such as "0-2,5" whose ranges include both ends."""
    if (word := text.strip().lower()) in ("first", "last"):
        usable = np.setdiff1d(np.arange(code.length), code.fillers)
        return usable[: code.k] if word == "first" else usable[-code.k :]
    parts = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,9})\s*(?:-\s*(\d{1,9})\s*)?", part, re.ASCII)
        if not match:
            raise InputError(f"{text!r} names no positions: use first, last, or such as 0-2,5")
        first, last = int(match[1]), int(match[2] or match[1])
        if not first <= last < code.length:
            raise InputError(
                f"the positions of {code.name} run from 0 to {code.length - 1}, not {part}"
            )
        parts.append(np.arange(first, last + 1))
    return np.concatenate(parts)
