"""Parity address tables, as the DVB standards print them."""

import re
from dataclasses import replace

from ..codes.code import Code
from ..codes.staircase import DVB_LENGTHS, DVB_Z, from_addresses
from ..errors import InputError
from .text import data_rows

_HEADING = re.compile(
    r"^[ \t]*code[ \t]+\S+[ \t,;]+(\d{1,9})[ \t,;]+(\d{1,9})[ \t,;]*$", re.M | re.I
)
_STATED = re.compile(r"(?<![\w/])([nq])(?:_?ldpc)? ?[=:] ?(\d{1,9})(?![\d.]*\d)", re.IGNORECASE)
_SPREAD = 0.9  # of the checks, beyond which a table's largest address lies


def read_addresses(name: str, text: str, z: int | None) -> Code | None:
    """None if the text is no such table. Its length comes from a line "code NAME n k", from
    "n = ..." or "q = ...", or from the one DVB length that suits its addresses."""
    headings, size = _HEADING.findall(text), z or DVB_Z
    if len(headings) > 1:
        raise InputError(f"it holds {len(headings)} address tables: put one in a file of its own")
    rows = data_rows(_HEADING.sub("", text))
    if not headings and not all(re.fullmatch(r"[\d\s,;|]+", row.text) for row in rows):
        return None
    if not headings and (len(rows) > 1 << 12 or any("" in row.cells() for row in rows)):
        return None
    table = [row.integers() for row in rows]
    k, top = len(table) * size, max(map(max, table))
    if headings:
        n, stated = map(int, headings[0])
        if z is None and stated % len(table) == 0 and stated % DVB_Z:
            size = stated // len(table)
        if stated != len(table) * size:
            raise InputError(f"k = {stated} needs a line for each {size} bits, not {len(table)}")
        return from_addresses(name, table, n, size)
    given = {int(v) if key in "nN" else k + int(v) * size for key, v in _STATED.findall(text)}
    if top < size:
        return None
    if len(given) == 1 and (n := given.pop()) > k + top and n % size == 0:
        return from_addresses(name, table, n, size)
    for n in DVB_LENGTHS:
        if size == DVB_Z and _SPREAD * (n - k) < top < n - k:
            remark = f"{name} is read as a DVB address table with n = {n}."
            return replace(from_addresses(name, table, n), remarks=(remark,))
    return None
