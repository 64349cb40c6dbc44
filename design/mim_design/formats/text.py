"""Rows of numbers from text, however it was typed or saved."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError

# A spreadsheet's error value, such as #DIV/0!, is not the start of a comment.
_COMMENT = re.compile(r"(#(?![A-Z/0]{3,5}[!?]|N/A)|%|//|```).*")
_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|inf(inity)?|nan)|-", re.IGNORECASE)
_CLEAN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u200b": None, '"': None, "'": None})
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
        if line.strip(" \t\f\v,;|") and (rows or not _is_title(line)):
            rows.append(Row(number, line))
    if not rows:
        raise InputError("it holds no numbers")
    return rows


def _is_title(line: str) -> bool:
    """A line of data with one typing error is not a title: dropping it would change the result."""
    words = [word for word in _SEPARATORS.split(line) if word]
    numbers = sum(bool(_NUMBER.fullmatch(word)) for word in words)
    if "#" in line:
        return False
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
