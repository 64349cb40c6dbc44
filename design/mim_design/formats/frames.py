"""Frames of samples or bits, as .npy or as text with a frame on each line."""

import io
import re
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..files import decode_text, read_bytes, write_file
from .binary import NPY, read_npy
from .reader import naming
from .text import Row, data_rows


def read_frames(path: Path, size: int, *, bits: bool = False) -> Array:
    """[frames, size] values. One long row or column of whole frames is accepted too."""
    data = read_bytes(path)
    text = None if data.startswith(NPY) else decode_text(data, path)
    with naming(path):
        if text is not None:
            return _from_rows(data_rows(text), size, bits)
        values = np.array(read_npy(path))
        if values.ndim == 1 or values.shape[1:] == (1,):
            values = values.reshape(-1, size) if values.size % size == 0 else values.reshape(1, -1)
        if values.shape[1:] != (size,) or not len(values):
            raise InputError(f"the array has the shape {values.shape}, not (frames, {size})")
        for frame, place in np.argwhere(_invalid(values, bits))[:1]:
            raise InputError(f"frame {frame + 1}: {_complaint(values[frame, place], bits)}")
        return values.astype(np.uint8 if bits else np.float64)


def _from_rows(rows: list[Row], size: int, bits: bool) -> Array:
    # Commas mark decimals where something else parts the values, or a line has just one value.
    decimal_comma = not any("." in row.text for row in rows) and (
        all(re.search(r"\d[;\t |]\s*[-+\d]", row.text) for row in rows)
        or (size > 2 and all(row.text.count(",") <= 1 for row in rows) and len(rows) % size == 0)
    )
    frames = [_values(row, decimal_comma, bits) for row in rows]
    total = sum(map(len, frames))
    numbered = any(np.array_equal(frames[0], np.arange(size) + first) for first in (0, 1))
    if numbered and len(frames) > 1 and size > 3:
        raise rows[0].error("these look like column numbers, not samples: remove the line")
    if len(frames) == 1 or total == len(frames):
        if total % size:
            raise rows[-1].error(f"{total} values do not make whole frames of {size}")
    else:
        for row, frame in zip(rows, frames, strict=True):
            if len(frame) != size:
                raise row.error(f"{len(frame)} values, but a frame has {size}")
    return np.concatenate(frames).reshape(-1, size).astype(np.uint8 if bits else np.float64)


def _values(row: Row, decimal_comma: bool, bits: bool) -> Array:
    cells = row.cells(decimal_comma=decimal_comma)
    if bits and all(cell.isascii() and cell.isdigit() for cell in cells):
        cells = list("".join(cells))  # bits need no separator
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            values[index] = float(cell)
        except ValueError:
            raise row.error(
                f"{cell[:20]!r} is not a number" if cell else "a cell is empty"
            ) from None
    for value in values[_invalid(values, bits)][:1]:
        raise row.error(_complaint(value, bits))
    return values


def _invalid(values: Array, bits: bool) -> Array:
    return (values != 0) & (values != 1) if bits else np.isnan(values)


def _complaint(value: float, bits: bool) -> str:
    return f"{value:g} is not a {'bit' if bits else 'number'}"


def write_bits(path: Path, bits: Array) -> None:
    buffer = io.BytesIO()
    if path.suffix.lower() == ".npy":
        np.save(buffer, bits.astype(np.uint8))
    else:
        np.savetxt(buffer, bits, fmt="%d", delimiter="," if path.suffix.lower() == ".csv" else " ")
    write_file(path, buffer.getvalue())
