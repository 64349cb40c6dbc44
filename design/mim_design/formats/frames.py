"""Frames of samples or bits: arrays, raw numbers, or text with a frame on each line."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..errors import InputError
from ..files import decode_text, read_unpacked
from . import binary, octave
from .reader import naming
from .text import COMPLEX_ADVICE, Row, data_rows, without_row_numbers

# A raw file has no header, so its name must give its type. All are little-endian.
RAW = {
    ".f32": "<f4",
    ".f64": "<f8",
    ".i8": "i1",
    ".i16": "<i2",
    ".i32": "<i4",
    ".u8": "u1",
    ".u16": "<u2",
}
PACKED = ".bin"  # eight bits a byte, and each frame in whole bytes
_RAW_COMPLEX = ".cf32", ".fc32", ".c64", ".cfile", ".sc16", ".cs16"


def read_frames(path: Path, size: int, *, bits: bool = False, msb_first: bool = False) -> Array:
    """[frames, size] values. One long row or column of whole frames is accepted too."""
    data, plain = read_unpacked(path)
    suffix = plain.suffix.lower()
    text, is_text = "", suffix not in (*RAW, *_RAW_COMPLEX) and not binary.is_binary(data)
    if is_text and bits and suffix == PACKED and not re.fullmatch(rb"[01\s,;]{%d,}" % size, data):
        with naming(path):
            return _from_packed(data, size, msb_first)
    if is_text:
        try:
            text = decode_text(data, path)
        except InputError as error:
            raise InputError(f"{error}; raw numbers need a name in {', '.join(RAW)}") from None
    with naming(path):
        if is_text and suffix == ".json":  # a list of lists
            text = re.sub(r"\]\s*,?", "\n", " ".join(text.replace("[", " ").split()))
        if is_text and not octave.is_octave(text):
            return _from_rows(without_row_numbers(text, data_rows(text)), size, bits)
        if suffix in _RAW_COMPLEX:
            raise InputError(f"by its name it holds {COMPLEX_ADVICE}")
        if suffix in RAW and not data.startswith((binary.NPY, binary.MAT)):
            values = _from_raw(data, np.dtype(RAW[suffix]), size)
        elif is_text:
            values = _from_arrays(octave.variables(text), size, by_columns=True)
        else:
            values = _from_arrays(binary.variables(data), size, data.startswith(binary.MAT))
        for frame, place in np.argwhere(_invalid(values, bits))[:1]:
            raise InputError(f"frame {frame + 1}: {_complaint(values[frame, place], bits)}")
        return values.astype(np.uint8 if bits else np.float64)


def _from_packed(data: bytes, size: int, msb_first: bool) -> Array:
    width = -(-size // 8)
    if size > 1 and len(data) % size == 0 and set(data) == {0, 1}:
        raise InputError(
            f"it looks like a byte for each bit, and {PACKED} means packed bits: name it .u8"
        )
    if not data or len(data) % width:
        raise InputError(
            f"{len(data)} bytes do not make whole frames of {size} packed bits, {width} bytes each"
        )
    packed = np.frombuffer(data, np.uint8).reshape(-1, width)
    bits = np.unpackbits(packed, axis=1, bitorder="big" if msb_first else "little")
    if bits[:, size:].any():
        raise InputError(
            "the bits that fill a frame's last byte are not 0: check the code and --msb-first"
        )
    return bits[:, :size]


def _from_raw(data: bytes, dtype: np.dtype[Any], size: int) -> Array:
    if not data or len(data) % (size * dtype.itemsize):
        raise InputError(
            f"{len(data)} bytes do not make whole frames of {size} {dtype.name} values"
        )
    return np.frombuffer(data, dtype).reshape(-1, size)


def _from_arrays(arrays: dict[str, Any], size: int, by_columns: bool) -> Array:
    """The one array that holds whole frames. MATLAB's may have a frame in each column."""
    fitting = {}
    for name, values in arrays.items():
        if sparse.issparse(values) or not values.size or values.ndim not in (1, 2):
            continue
        if max(values.shape) == values.size and values.size % size == 0:
            fitting[name] = values.reshape(-1, size)
        elif by_columns and values.shape == (size, size):
            raise InputError(
                f"{name} is square, so its frames may be rows or columns: save {name}(:)"
            )
        elif values.shape[-1] == size or (by_columns and len(values) == size):
            fitting[name] = values if values.shape[-1] == size else values.T
    if len(fitting) > 1:
        raise InputError(f"each of {', '.join(fitting)[:80]} could be the frames: save only one")
    if not fitting:
        shapes = " and ".join(str(values.shape) for values in arrays.values()) or "of nothing"
        raise InputError(f"the array has the shape {shapes[:80]}, not (frames, {size})")
    return binary.real(*fitting.values())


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
