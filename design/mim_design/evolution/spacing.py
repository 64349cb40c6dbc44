"""The order of a staircase code's layers, with which one frame keeps a pipeline busy."""

from functools import lru_cache

import numpy as np

from ..codes.code import Code

_CLIMBERS = 4  # a check's two parity bits would follow each other too closely with fewer
_APART = 12  # circulants between two of a check that cover a pipeline, at 4 words each or more


@lru_cache(128)
def spaced_order(code: Code) -> tuple[int, ...]:
    """The parts of the staircase are climbed in turn, evenly among the information columns. Of
    those, the next is the heaviest of the ones that would wait least for their checks."""
    rows = np.split(code.circulants[:, 0], np.cumsum(code.column_degrees)[:-1])
    first = code.columns - code.staircase
    left = sorted(range(first), key=lambda column: -code.column_degrees[column])
    part = -(-code.staircase // _CLIMBERS)
    stairs = sorted(range(first, code.columns), key=lambda column: (column - first) % part)
    free = np.zeros(code.rows, dtype=np.int64)
    order, now, done = list[int](), 0, 0.0
    work = code.column_degrees[:first].sum()

    def wait(column: int) -> int:
        return max(0, free[rows[column]].max() - now)

    while left or stairs:
        due = bool(done >= 1 - len(stairs) / code.staircase or not left)
        column = min(stairs[:2] * due + left, key=wait)
        if column < first:
            done += code.column_degrees[column] / work
        (left if column < first else stairs).remove(column)
        now += wait(column) + len(rows[column])
        free[rows[column]] = now + _APART - 1
        order.append(column)
    return tuple(order)
