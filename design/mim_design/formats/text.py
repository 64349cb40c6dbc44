"""Rows of numbers from text, however it was typed or saved."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError

# A spreadsheet's error value, such as #DIV/0!, is not the start of a comment.
_COMMENT = re.compile(r"(#(?![A-Z/0]{3,5}[!?]|N/A)|%|//|```).*")
# A run of digits is possessive (++). Trying every split of a long one would take hours.
_NUMBER = re.compile(r"[-+]?((\d++[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|inf(inity)?|nan)|-", re.IGNORECASE)
_CLEAN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u200b": None, '"': None, "'": None})
_INDEX_NAME = re.compile(r"|#|[ir]|rows?|id|idx|index|no\.?|nr\.?|check|layer", re.IGNORECASE)
_COMPLEX = re.compile(r"\(?([-+]?[\d.]++(e[-+]?\d++)?){1,2}[ij]\)?", re.IGNORECASE)
COMPLEX_ADVICE = "complex numbers; give one real value for each bit, such as the real part for BPSK"
_SEPARATORS = re.compile(r"[\s,;|]+")


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    text: str

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}")

    def cells(self, *, decimal_comma: bool = False) -> list[str]:
        """An empty cell between two values is kept; padding at the line's end is not."""
        text = self.text.replace(",", ".") if decimal_comma else self.text
        text = text.rstrip(" \t,;|")
        if not any(mark in text for mark in ",;|"):
            return text.split()
        return [cell for part in re.split(r"[,;|]", text) for cell in part.split() or [""]]

    def integers(self) -> list[int]:
        """Whole numbers, also when written 3.0 or 3e+00. A lone dash means -1."""
        cells = self.cells()
        try:
            values = list(map(int, cells))
        except ValueError:
            values = [self.integer(cell) for cell in cells]
        if values and max(map(abs, values)) >= 1 << 40:
            raise self.error("a number is far too large")
        return values

    def integer(self, cell: str) -> int:
        try:
            value = -1.0 if cell == "-" else float(cell)
        except ValueError:
            value = 0.5
        if not value.is_integer() or abs(value) >= 1 << 40:
            raise self.error(f"{cell[:20]!r} is not a whole number" if cell else "a cell is empty")
        return int(value)


def clean(text: str) -> str:
    return (text if text.isascii() else unicodedata.normalize("NFKC", text)).translate(_CLEAN)


def data_rows(text: str) -> list[Row]:
    """The lines that hold data: no comments, no blank lines, and no titles before the first."""
    rows: list[Row] = []
    for number, line in enumerate(_COMMENT.sub("", clean(text)).split("\n"), 1):
        words = _SEPARATORS.split(line.strip())[:8] if "j" in line or "i" in line else []
        if words and sum(bool(_COMPLEX.fullmatch(word)) for word in words) >= len(words) / 3:
            raise InputError(f"line {number}: these are {COMPLEX_ADVICE}")
        if line.strip(" \t\f\v,;|") and (rows or not _is_title(line)):
            rows.append(Row(number, line))
    if not rows:
        raise InputError("it holds no numbers")
    return rows


def without_row_numbers(text: str, rows: list[Row]) -> list[Row]:
    """The rows less their first cells, if those count up and the line above shows them to be an
    index: it has no name over them, as R and pandas write it, or one such as "row". Under such
    a name, the last cells may be the index too."""
    above = clean(text).split("\n")[rows[0].line - 2] if rows[0].line > 1 else ""
    header = Row(rows[0].line - 1, above).cells()
    indexed = len(header) == len(rows[0].cells()) > 1 and _INDEX_NAME.fullmatch(header[-1])
    if indexed and len(header[-1]) > 1 and counts([row.cells()[-1] for row in rows]):
        return [Row(row.line, re.sub(r"[^\s,;|]+[\s,;|]*$", "", row.text)) for row in rows]
    if rows[0].cells()[:1] == [""]:  # pandas's header of numbers
        header, body = rows[0].cells(), rows[1:]
        if not counts(header[1:]):
            return rows
    else:
        body = rows
    width = len(body[0].cells()) if body else 0
    named = len(header) == width and bool(_INDEX_NAME.fullmatch(header[0]))
    unnamed = len(header) == width - 1 > 1 and all(re.fullmatch(r"[A-Za-z]+\d+", c) for c in header)
    if not (named or unnamed) or not counts([row.cells()[0] for row in body]):
        return rows
    return [Row(row.line, re.sub(r"^\s*[^\s,;|]+\s*[,;|]?", "", row.text)) for row in body]


def counts(cells: ArrayLike) -> bool:
    """Whether they are 0, 1, 2, ... or 1, 2, 3, ..."""
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        return False
    return len(values) > 0 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _is_title(line: str) -> bool:
    """A line of data with one typing error is not a title: dropping it would change the result."""
    words = [word for word in _SEPARATORS.split(line) if word]
    numbers = sum(bool(_NUMBER.fullmatch(word)) for word in words)
    if "#" in line:
        return False
    if set(words) == {"-"}:  # a row of units; as shifts, it would check nothing
        return True
    if numbers == 0:
        return not re.fullmatch(r"[01]{8,}.*|.?[01]{8,}", line.strip())
    named = sum(bool(re.search(r"[^\W\d]{2}", w)) for w in words if not _NUMBER.fullmatch(w))
    return len(words) - numbers >= numbers or 0 < named >= numbers / 3


def integer_table(rows: list[Row]) -> Array:
    """Rows of equal length as an array."""
    width = len(rows[0].cells())
    if width * len(rows) > 1 << 26:
        raise InputError("a matrix written out in full may have 67,108,864 entries; use alist")
    table = []
    for row in rows:
        values = row.integers()
        if len(values) != width:
            raise row.error(f"{len(values)} entries, but line {rows[0].line} has {width}")
        table.append(np.array(values, dtype=np.int64))
    return np.array(table)
