"""Tell a code file's format from its content, and read it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..codes.code import MAX_BITS, Code
from ..errors import InputError, check_range
from ..files import decode_text, read_unpacked
from . import base_matrix, binary
from .addresses import read_addresses
from .alist import read_alist
from .text import Row, data_rows, without_row_numbers

_MAX_CODE_BYTES = 256 << 20
_STATED_Z = re.compile(r"(?<![\w/])zc? ?[=:] ?(\d{1,9})(?![\d.])", re.IGNORECASE)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before any complaint about it."""
    try:
        yield
    except InputError as error:
        joint = ", " if str(error).startswith("line ") else ": "
        raise InputError(f"{path}{joint}{error}") from None


def read_code(path: Path, z: int | None = None) -> Code:
    if z is not None:
        check_range("z", z, 1, MAX_BITS)
    data, plain = read_unpacked(path, _MAX_CODE_BYTES)
    text = None if binary.is_binary(data) else decode_text(data, path)
    with naming(path):
        if text is None:
            code = binary.read_binary_code(plain.stem, data, z)
        else:
            code = _read_text(plain.stem, plain.suffix.lower(), text, z)
        code.information  # noqa: B018 - a matrix that leaves no information bit is refused here
    return code


def _read_text(name: str, suffix: str, text: str, z: int | None) -> Code:
    literal = base_matrix.matlab_rows(text) if "[" in text else None
    rows = literal or data_rows(text)
    stated = {int(size) for size in _STATED_Z.findall(text)}
    size = z or (min(stated) if len(stated) == 1 else None)
    if all(re.fullmatch(r"\s*[01]{3,}[\s,;]*", row.text) for row in rows):  # bits need no separator
        rows = [Row(row.line, " ".join(row.text.strip(" \t,;"))) for row in rows]
    elif literal is None:
        head = [row.cells() for row in rows[:12]]
        widths = [len(cells) for cells in head]
        ragged = len(set(widths)) > 1
        if suffix == ".alist" or widths[:2] == [2, 2]:
            return read_alist(name, rows, z)
        if suffix == ".qc" or (widths[0] == 3 and ragged and head[0][0] == str(widths[1])):
            return base_matrix.read_qc(name, rows, z)
        if code := read_addresses(name, text, size):
            return code
        # Only 5G NR's tables leave a row's index out, or have more lines than columns.
        nr_shaped = set(widths[1:]) <= {9, 10} and len(rows) > 10
        first = [cell for cells in head for cell in cells]
        if nr_shaped and "-" not in "".join(first) and max(map(len, first)) > 1:
            return base_matrix.read_shift_sets(name, rows, z)
    if len(stated) == 1 and z not in (None, *stated):
        raise InputError(f"the file states z = {stated.pop()}, not {z}")
    rows = rows if literal else without_row_numbers(text, rows)
    return base_matrix.read_plain(name, rows, size)
