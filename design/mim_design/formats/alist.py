"""MacKay's alist: sizes, largest degrees, all degrees, then each column's and each row's ones."""

from array import array

import numpy as np

from ..arrays import Array
from ..codes.code import Code, check_size
from ..errors import InputError
from .structure import from_ones
from .text import Row


def read_alist(name: str, rows: list[Row], z: int | None) -> Code:
    """Padding zeros and line breaks are free, and the two halves must agree."""
    header = rows[0].integers()
    if len(header) < 2 or min(header[:2]) < 1:
        raise rows[0].error("an alist starts with its numbers of columns and of rows")
    sizes = header[0], header[1]
    check_size(max(sizes), min(sizes), 0)
    numbers, counts = array("q"), []
    for row in rows:
        values = row.integers()
        numbers.extend(values)
        counts.append(len(values))
    tokens, lines = np.array(numbers), np.repeat([row.line for row in rows], counts)

    start = 4 + sum(sizes)
    if len(tokens) < start:
        raise rows[-1].error("the file ends within the lists of degrees")
    degrees = tokens[4:start]
    for index in np.flatnonzero((degrees < 0) | (degrees > np.repeat(tokens[2:4], sizes)))[:1]:
        raise InputError(f"line {lines[4 + index]}: the degree {degrees[index]} is out of range")
    check_size(0, 0, int(degrees.max()))
    ones, again = int(degrees[: sizes[0]].sum()), int(degrees[sizes[0] :].sum())
    check_size(0, 0, ones)
    if ones != again:
        raise InputError(f"line {lines[start - 1]}: the degrees add up to {again} and to {ones}")

    listed = start + np.flatnonzero(tokens[start:])
    entries, lines = tokens[listed] - 1, lines[listed]
    _check_count(lines, degrees, rows[-1])
    owner = np.repeat(np.concatenate([np.arange(size) for size in sizes]), degrees)
    for index in np.flatnonzero((entries < 0) | (entries >= np.repeat(sizes[::-1], ones)))[:1]:
        raise InputError(f"line {lines[index]}: the index {entries[index] + 1} is out of range")

    keys = owner[:ones] * sizes[1] + entries[:ones], entries[ones:] * sizes[1] + owner[ones:]
    for half, offset in ((0, 0), (1, ones)):
        order = np.argsort(keys[half], kind="stable")
        repeated = order[1:][np.diff(keys[half][order]) == 0]
        unmatched = np.flatnonzero(~np.isin(keys[half], keys[1 - half], kind="sort"))
        for faults, cause in (
            (repeated, "is listed twice"),
            (unmatched, "is not in the other half"),
        ):
            for index in offset + np.sort(faults)[:1]:
                raise InputError(f"line {lines[index]}: the entry {entries[index] + 1} {cause}")
    return from_ones(name, (sizes[1], sizes[0]), entries[:ones], owner[:ones], z)


def _check_count(lines: Array, degrees: Array, last: Row) -> None:
    if len(lines) == degrees.sum():
        return
    numbers, found = np.unique(lines, return_counts=True)
    for line, count, degree in zip(numbers[:-1], found, degrees[degrees > 0], strict=False):
        if count != degree:
            raise InputError(f"line {line}: {count} entries, but the degree is {degree}")
    cause = "is cut" if len(lines) < degrees.sum() else "goes on"
    raise last.error(f"the file {cause}: {len(lines)} entries, not {degrees.sum()}")
