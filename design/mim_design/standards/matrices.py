"""The standards' base matrices, kept in data/*.json.

Each entry has its `source` and its `rows`: per block row, a list of [column, shift]. The 5G NR
entries list eight shifts, one for each set of lifting sizes. The DVB entries have `n` and the
standard's `addresses` in their place.
"""

import json
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from ..arrays import Array


@cache
def family(name: str) -> dict[str, dict[str, Any]]:
    return json.loads((files(__package__) / "data" / f"{name}.json").read_text("utf-8"))


def circulants(entry: dict[str, Any], shift_set: int = 0) -> Array:
    """An entry's (row, column, shift) lines."""
    return np.array(
        [
            (row, column, shifts[shift_set])
            for row, blocks in enumerate(entry["rows"])
            for column, *shifts in blocks
        ]
    )
