"""LDPC4QKD's JSON files, .qccsc.json and .bincsc.json: a matrix in compressed columns."""

import json
from typing import Any

import numpy as np

from ..arrays import Array
from ..codes.code import MAX_BITS, Code, check_size
from ..errors import InputError, check_range
from .structure import from_ones


def read_sparse_json(name: str, text: str, z: int | None) -> Code:
    """With `qc_expansion_factor`, each entry is a shift, of which z stands for 0."""
    try:
        stored = json.loads(text, parse_float=_whole_if_possible)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it starts like JSON, but is cut or damaged: {error}") from None
    if "designs" in stored:
        raise InputError("it holds tables, not a matrix: give it as --tables")
    if "colptr" not in stored:
        raise InputError(
            "of matrices in JSON, only LDPC4QKD's are read, with `colptr` and `rowval`"
        )
    shape = _number(stored, "n_rows"), _number(stored, "n_columns")
    starts, rows = _numbers(stored, "colptr"), _numbers(stored, "rowval")
    counts = np.diff(starts)
    if (
        len(counts) != shape[1]
        or counts.min() < 0
        or counts.sum() != len(rows)
        or rows.max() >= shape[0]
    ):
        raise InputError(
            f"`colptr` and `rowval` do not describe a matrix of {shape[0]} x {shape[1]}"
        )
    columns = np.repeat(np.arange(shape[1]), counts)
    if "qc_expansion_factor" not in stored:
        return from_ones(name, shape, rows, columns, z)
    size, shifts = _number(stored, "qc_expansion_factor"), _numbers(stored, "nzval")
    if z not in (None, size):
        raise InputError(f"the file states z = {size}, not {z}")
    if len(shifts) != len(rows) or not counts.all():
        raise InputError("every entry needs a shift in `nzval`, and every column an entry")
    check_size(shape[1] * size, shape[0] * size, len(rows) * size)
    return Code.from_circulants(name, size, np.column_stack([rows, columns, shifts % size]))


def _whole_if_possible(text: str) -> float | int:
    return int(value) if (value := float(text)).is_integer() else value


def _number(stored: dict[str, Any], key: str) -> int:
    if type(value := stored.get(key)) is not int:
        raise InputError(f"`{key}` must be a whole number")
    check_range(f"`{key}`", value, 1, MAX_BITS)
    return value


def _numbers(stored: dict[str, Any], key: str) -> Array:
    values = stored.get(key)
    if (
        not values
        or type(values) is not list
        or not all(type(v) is int and 0 <= v < 1 << 31 for v in values)
    ):
        raise InputError(f"`{key}` must be a list of whole numbers from 0 up")
    return np.array(values, dtype=np.int64)
