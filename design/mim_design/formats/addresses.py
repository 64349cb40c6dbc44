"""Parity address tables, as the DVB standards print them."""

import re
from dataclasses import replace

from ..codes.code import Code
from ..codes.staircase import DVB_LENGTHS, DVB_Z, from_addresses
from ..errors import InputError
from ..standards import matrices
from .lists import unpadded
from .text import data_rows

_HEADING = re.compile(
    r"^[ \t]*code[ \t]+\S+[ \t,;]+(\d{1,9})[ \t,;]+(\d{1,9})[ \t,;]*$", re.M | re.I
)
_STATED = re.compile(r"(?<![\w/])([nq])(?:_?ldpc)? ?[=:] ?(\d{1,9})(?![\d.]*\d)", re.IGNORECASE)
_SPREAD = 0.9  # of the checks, beyond which a table's largest address lies


def has_heading(text: str) -> bool:
    return bool(_HEADING.search(text))


def read_headed(name: str, text: str, z: int | None) -> Code:
    """A table under a line "code NAME n k"."""
    headings, size = _HEADING.findall(text), z or DVB_Z
    if len(headings) > 1:
        raise InputError(f"it holds {len(headings)} address tables: put one in a file of its own")
    table, (n, k) = (
        [row.integers() for row in data_rows(_HEADING.sub("", text))],
        map(int, headings[0]),
    )
    if z is None and k and k % len(table) == 0 and k % DVB_Z:
        size = k // len(table)
    if k != len(table) * size:
        raise InputError(f"k = {k} needs a line for each {size} bits, not {len(table)}")
    return _remarked(from_addresses(name, table, n, size), table)


def read_addresses(name: str, text: str, table: list[list[int]], z: int | None) -> Code | None:
    """None if the `table` of this text is no such one. Its length comes from "n = ..." or
    "q = ...", or from the one DVB length that suits its addresses."""
    table, size = unpadded(table), z or DVB_Z
    if len(table) > 1 << 12 or not all(table) or min(map(min, table)) < 0:
        return None
    k, top = len(table) * size, max(map(max, table))
    given = {int(v) if key in "nN" else k + int(v) * size for key, v in _STATED.findall(text)}
    if top < size:
        return None
    if len(given) == 1 and (n := given.pop()) > k + top and n % size == 0:
        return _remarked(from_addresses(name, table, n, size), table)
    for n in DVB_LENGTHS:
        if size == DVB_Z and _SPREAD * (n - k) < top < n - k:
            remark = f"{name} is read as a DVB address table with n = {n}."
            return _remarked(replace(from_addresses(name, table, n), remarks=(remark,)), table)
    return None


def why_not(table: list[list[int]]) -> str | None:
    """What keeps lines of unequal lengths from being read, if they look like addresses."""
    table = unpadded(table)
    if len({*map(len, table)}) == 1 or not all(table) or min(map(min, table)) < 0:
        return None
    if (top := max(map(max, table))) < 2 * DVB_Z:
        return None
    return (
        f"it looks like an address table, but no DVB length suits {len(table)} lines with "
        f"addresses up to "
        f"{top}. If lines are missing, add them; if its length is another, state it as n = N in a "
        "comment. ATSC 3.0's type A codes have another parity structure: give their matrix as an "
        "alist"
    )


def _remarked(code: Code, table: list[list[int]]) -> Code:
    """A table of a DVB length that is none of the standards' may have been cut."""
    if code.z != DVB_Z or code.length not in DVB_LENGTHS:
        return code
    known = matrices.family("dvbs2") | matrices.family("dvbs2x")
    tables = {
        name: [*map(set, e["addresses"])] for name, e in known.items() if e["n"] == code.length
    }
    own = [*map(set, table)]
    if own in tables.values():
        return code
    nearest = max(tables, key=lambda name: sum(line in tables[name] for line in own))
    if not any(len(other) == len(own) for other in tables.values()):
        remark = f"No DVB code has this size, ({code.length}, {code.k}): is a line missing?"
    else:
        remark = f"{code.name} has the size of a DVB code, but other addresses."
    if 2 * sum(line in tables[nearest] for line in own) >= len(own):
        remark += f" Most of its lines are those of {nearest}, which has {len(tables[nearest])}."
    return replace(code, remarks=(*code.remarks, remark))
