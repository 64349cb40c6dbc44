"""Tell a code file's format from its content, and read it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ..codes.code import MAX_BITS, Code
from ..errors import InputError, check_range
from ..files import decode_text, read_unpacked
from . import addresses, base_matrix, binary, lists, octave
from .alist import read_alist
from .sparse_json import read_sparse_json
from .text import Row, data_rows, without_row_numbers

_AROUND_JSON = re.compile(r"^[ \t]*(?:```|//|#).*", re.MULTILINE)  # comments, and Markdown's fences
_MAX_CODE_BYTES, _MAX_LIST_BYTES = 256 << 20, 8 << 20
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
    if octave.is_octave(text):
        return binary.code_among(name, octave.variables(text), z)
    if re.match(r'\s*\{\s*"', bare := _AROUND_JSON.sub("", text)):
        return read_sparse_json(name, bare, z)
    literal = lists.braced_rows(text) if "{" in text else None
    literal = literal or (base_matrix.matlab_rows(text) if "[" in text else None)
    rows = literal or data_rows(text)
    stated = {int(size) for size in _STATED_Z.findall(text)} - {0}  # which is no size
    size = z or (min(stated) if len(stated) == 1 else None)
    if all(re.fullmatch(r"\s*[01]{3,}[\s,;]*", row.text) for row in rows):  # bits need no separator
        rows = [Row(row.line, " ".join(row.text.strip(" \t,;"))) for row in rows]
    elif literal is None and (code := _read_headed(name, suffix, text, rows, z)):
        return code
    elif literal is None and _has_shift_sets(rows):
        return base_matrix.read_shift_sets(name, rows, z)
    elif code := _read_indices(name, text, rows, size):
        return _with_gaps(code, text, rows)
    if len(stated) == 1 and z not in (None, *stated):
        raise InputError(f"the file states z = {stated.pop()}, not {z}")
    code = base_matrix.read_plain(name, rows if literal else without_row_numbers(text, rows), size)
    return code if literal else _with_gaps(code, text, rows)


def _read_headed(name: str, suffix: str, text: str, rows: list[Row], z: int | None) -> Code | None:
    """The formats whose first lines state their sizes."""
    head = [row.cells() for row in rows[:12]]
    widths = [len(cells) for cells in head]
    if suffix == ".alist" or widths[:2] == [2, 2]:
        return read_alist(name, rows, z)
    if suffix == ".qc" or (
        widths[0] == 3 and len(set(widths)) > 1 and head[0][0] == str(widths[1]) != "3"
    ):
        return base_matrix.read_qc(name, rows, z)
    return addresses.read_headed(name, text, z) if addresses.has_heading(text) else None


def _read_indices(name: str, text: str, rows: list[Row], z: int | None) -> Code | None:
    """The formats that list where the ones are: address tables, and each check's bits."""
    if sum(len(row.text) for row in rows) > _MAX_LIST_BYTES:
        return None
    try:
        table = [row.integers() for row in rows]
    except InputError:
        return None
    code = addresses.read_addresses(name, text, table, z) or (
        None if z else lists.read_lists(name, table)
    )
    if code is None and (cause := addresses.why_not(table)):
        raise InputError(cause)
    return code


def _has_shift_sets(rows: list[Row]) -> bool:
    """Only 5G NR's tables have more lines than columns with a row's index that stays or is left
    out."""
    head = [row.cells() for row in rows[:12]]
    cells = [cell for line in head for cell in line]
    shaped = {len(line) for line in head[1:]} <= {9, 10} and len(rows) > 10
    first_row = {line[0] for line in head[2:8] if len(line) == 10} <= {"", "0", "1"}
    return shaped and first_row and "-" not in "".join(cells) and max(map(len, cells)) > 1


def _with_gaps(code: Code, text: str, rows: list[Row]) -> Code:
    """With a remark on what may have been emptied: a row of separators, or a last column."""
    lines, remarks = text.split("\n"), []
    for number in range(rows[0].line, rows[-1].line):
        if re.fullmatch(r"\s*[,;][\s,;]*", lines[number - 1]):
            remarks.append(f"Line {number} of {code.name} has only empty cells, and is left out.")
            break
    above = Row(0, lines[rows[0].line - 2] if rows[0].line > 1 else "")
    open_ended = all(row.text.rstrip()[-1] in ",;" for row in rows) and re.search(
        "[,;]", above.text
    )
    if open_ended and len(above.cells()) > max(len(row.cells()) for row in rows):
        remarks.append(
            f"The last column of {code.name} has a name but no entries, and is left out."
        )
    return replace(code, remarks=(*code.remarks, *remarks)) if remarks else code
