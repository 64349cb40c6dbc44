"""Tables as they stand in programs: arrays in C's braces, and lists of each check's bits."""

import re
from dataclasses import replace

import numpy as np

from ..codes.code import Code
from ..errors import InputError
from .structure import from_ones
from .text import Row, clean


def braced_rows(text: str) -> list[Row] | None:
    """The rows of the one array of arrays in C's braces; None if there is none."""
    text = re.sub(
        r"/\*(?:[^*]|\*(?!/)){0,20000}\*/", lambda c: "\n" * c[0].count("\n"), clean(text)
    )
    text, rows, line, done = re.sub(r"(//|#).*", "", text), list[Row](), 1, 0
    for group in re.finditer(r"\{([-+\d\s,.]*)\}", text):
        between = text[done : group.start()]
        line += between.count("\n")
        if rows and between.strip(" \t\n,"):
            raise InputError(
                f"line {line}: a second array, or a row with more than numbers; keep one array in "
                f"the file"
            )
        rows.append(Row(line, " ".join(group[1].split())))
        line, done = line + group[0].count("\n"), group.end()
        if not rows[-1].cells():
            raise rows[-1].error("the row is empty")
    if rows and text.count("{") != text.count("}"):
        raise InputError(f"line {line}: a brace is never closed: is the file cut?")
    return rows or None


def unpadded(table: list[list[int]]) -> list[list[int]]:
    """Rows of equal length without what fills them up: -1 or 0 at their ends, and a count
    before."""
    if len({len(row) for row in table}) > 1:
        return table
    counted = [row[1 : 1 + row[0]] for row in table]
    if table[0][0] > 1 and all(
        0 < row[0] == len(set(entries)) and set(row[1 + row[0] :]) <= {0, -1}
        for row, entries in zip(table, counted, strict=True)
    ):
        return counted
    filler = min(row[-1] for row in table)
    if filler not in (0, -1) or sum(row[-1] == filler for row in table) < 2 + filler:
        return table
    return [row[: len(np.trim_zeros(np.array(row) - filler, "b"))] for row in table]


def read_lists(name: str, table: list[list[int]]) -> Code | None:
    """A line for each check with its bits, or for each bit with its checks, counted from 0 or 1.
    None unless every number up to the largest occurs, and none twice in a line."""
    table = unpadded(table)
    if len(table) < 3 or any(len(row) < 2 or len(set(row)) < len(row) for row in table):
        return None
    numbers, entries = np.unique(np.concatenate(table), return_inverse=True)
    if (
        numbers[0] not in (0, 1)
        or numbers[-1] - numbers[0] >= len(numbers)
        or len(numbers) == len(table)
    ):
        return None
    lines = np.repeat(np.arange(len(table)), [*map(len, table)])
    code = from_ones(name, (len(table), len(numbers)), lines, entries, None)
    listed = "check's bits" if len(table) < len(numbers) else "bit's checks"
    remark = (
        f"{name} is read as a list of each {listed}, counted from {numbers[0]}: {code.length} bits "
        f"and {code.rows * code.z} checks."
    )
    return replace(code, remarks=(remark,))
