"""Base matrices as text: plain or CSV, AFF3CT's .qc, MATLAB literals, and lists of circulants."""

import re

import numpy as np

from ..codes.code import Code, check_size
from ..errors import InputError
from ..standards.nr.blocks import LIFTING_SIZES
from .structure import from_base_matrix, from_table
from .text import Row, clean, integer_table


def read_plain(name: str, rows: list[Row], z: int | None) -> Code:
    table = integer_table(rows)
    if table.shape[1] == 3 and len(table) > 3 and table.min() >= 0 and table.max() > 1:
        if z is None:
            raise InputError("a list of (row, column, shift) needs the circulant size: give --z")
        return Code.from_circulants(name, z, table)
    return from_table(name, table, z, [row.line for row in rows])


def read_qc(name: str, rows: list[Row], z: int | None) -> Code:
    """A header "columns rows z", the shifts, and perhaps a line with 0 for each unsent column."""
    header = rows[0].integers()
    if len(header) != 3 or min(header) < 1:
        raise rows[0].error("a .qc file starts with its columns, rows and z")
    columns, count, stated = header
    if z not in (None, stated):
        raise rows[0].error(f"the file states z = {stated}, not {z}")
    check_size(columns * stated, count * stated, 0)
    if not count < len(rows) <= count + 2:
        raise rows[-1].error(f"the header announces {count} rows, but {len(rows) - 1} follow")
    for row in rows[1:]:
        if len(row.cells()) != columns:
            raise row.error(f"{len(row.cells())} entries, but the header announces {columns}")
    table = integer_table(rows[1:])
    if not np.isin(table[count:], (0, 1)).all():
        raise rows[-1].error("one row too many, or a puncturing line with more than 0 and 1")
    punctured = np.flatnonzero(table[count:] == 0)
    return from_base_matrix(name, table[:count], stated, [r.line for r in rows[1:]], punctured)


def read_shift_sets(name: str, rows: list[Row], z: int | None) -> Code:
    """5G NR's tables, as in Sionna's CSV: row (on its first line), column, eight shifts."""
    if z is None or z not in LIFTING_SIZES:
        raise InputError("a table with eight sets of shifts needs --z, a 5G NR lifting size")
    blocks: list[tuple[int, int, int]] = []
    for row in rows:
        cells = row.cells()
        values = [row.integer(cell) for cell in cells[next(i for i, c in enumerate(cells) if c) :]]
        if not blocks and values == list(range(8)):
            continue  # the header's second line
        if len(values) not in (9, 10) or (len(values) == 9 and not blocks) or min(values) < 0:
            raise row.error("expected a row index or a blank, a column index and eight shifts")
        index, column, *shifts = values if len(values) == 10 else [blocks[-1][0], *values]
        if blocks and not blocks[-1][:2] < (index, column) < (blocks[-1][0] + 2, 0):
            raise row.error("rows and columns must rise, with no row left out")
        blocks.append((index, column, shifts[LIFTING_SIZES[z]] % z))
    return Code.from_circulants(name, z, blocks)


def matlab_rows(text: str) -> list[Row] | None:
    """The rows of the one matrix in brackets, as MATLAB or Python writes it; None if no such."""
    text = re.sub(r"(%|#|//).*", "", clean(text))
    opening = re.search(r"(?:^|=)\s{0,80}(?:[\w.]{1,20}\()?\[(?=[-\d\s.\[])", text, re.MULTILINE)
    if opening is None:
        return None
    depth, start = 0, opening.end() - 1
    first = text.count("\n", 0, start) + 1
    for bracket in re.finditer(r"[\[\]]", text[start:]):
        depth += 1 if bracket[0] == "[" else -1
        if depth == 0:
            body, rest = text[start + 1 : start + bracket.start()], text[start + bracket.end() :]
            break
    else:
        raise InputError(f"line {first}: the bracket is never closed: is the file cut?")
    if "[" in rest:
        line = text.count("\n", 0, len(text) - len(rest) + rest.index("[")) + 1
        raise InputError(f"line {line}: a second matrix; keep one in the file")

    nested, pending = "[" in body, ""
    rows = []
    for number, line_text in enumerate(body.replace("[", " ").split("\n"), first):
        content, continued, _ = line_text.partition("...")
        *complete, pending = re.split(r"[;\]]", f"{pending} {content}")
        if not continued and not nested:
            complete, pending = [*complete, pending], ""
        rows += [Row(number, part.strip(" \t,")) for part in complete if part.strip(" \t,")]
    if pending.strip(" \t,") or not rows:
        raise InputError(f"line {first}: the matrix is empty or its last row is open")
    return rows
