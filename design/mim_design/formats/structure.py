"""From matrices to codes."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Array, divisors
from ..codes.code import Code, check_size
from ..codes.staircase import recognise
from ..errors import InputError
from .text import counts

_WIDEST_BASE_OF_BITS = 128  # columns; a wider table of 0s and 1s with another z is a mistake


def from_ones(
    name: str, shape: tuple[int, int], rows: Array, columns: Array, z: int | None
) -> Code:
    """The code with ones at these places, at its largest circulant size unless `z` names one.

    A matrix with more rows than columns is taken to be transposed.
    """
    if shape[0] > shape[1]:
        shape, rows, columns = (shape[1], shape[0]), columns, rows
    check_size(shape[1], shape[0], len(rows))
    rows, columns = rows.astype(np.int64), columns.astype(np.int64)
    degrees = np.bincount(columns, minlength=max(1, shape[1]))
    if not degrees.all():
        raise InputError(f"column {degrees.argmin() + 1} is in no parity check")
    sizes = divisors(math.gcd(*shape, len(rows)))
    for size in reversed([size for size in sizes if z in (None, size)]):
        if size == 1 and (code := recognise(name, shape, rows, columns, z)):
            return code
        space = shape[0] // size, shape[1] // size, size
        keys = np.ravel_multi_index((rows // size, columns // size, (columns - rows) % size), space)
        distinct = np.unique(keys)
        if len(distinct) * size == len(rows):
            return Code.from_circulants(name, size, np.transpose(np.unravel_index(distinct, space)))
    if code := recognise(name, shape, rows, columns, z):
        return code
    raise InputError(f"the matrix is not made of circulants of size {z}: leave --z out")


def from_base_matrix(
    name: str,
    table: Array,
    z: int | None,
    lines: list[int] | None = None,
    punctured: Array | None = None,
) -> Code:
    """A table of shifts with -1 for an empty block. `lines` gives each row's line in its file."""
    if z is None:
        raise InputError("the file does not state the circulant size: give it with --z")
    check_size(table.shape[1] * z, table.shape[0] * z, int((table >= 0).sum()) * z)
    for row, column in np.argwhere(table < -1)[:1]:
        place = f"line {lines[row]}" if lines else f"row {row + 1}"
        raise InputError(f"{place}: the shift {table[row, column]} is below -1, an empty block")
    if table.shape[0] >= table.shape[1]:
        raise InputError("the base matrix needs more columns than rows: is it transposed?")
    for column in np.flatnonzero((table < 0).all(axis=0))[:1]:
        raise InputError(f"column {column + 1} is in no parity check: is the file cut?")
    rows, columns = np.nonzero(table >= 0)
    blocks = np.stack([rows, columns, table[rows, columns] % z], axis=1)
    unsent = () if punctured is None else punctured
    code = Code.from_circulants(name, z, blocks, punctured_columns=unsent)
    remarks = [
        f"Row {row + 1} of {name} is empty, and is left out."
        for row in np.flatnonzero((table < 0).all(axis=1))[:1]
    ]
    if table.max() >= z:
        remarks.append(
            f"The shifts of {name} reach {table.max()}, so they are taken modulo z = {z}."
        )
    return replace(code, remarks=tuple(remarks)) if remarks else code


def from_table(name: str, table: Array, z: int | None, lines: list[int] | None = None) -> Code:
    """Zeros and ones are an expanded matrix unless `z` rules that out, and anything else is a
    base matrix."""
    if table.size and table.min() >= 0 and table.max() <= 1:
        check_size(max(table.shape), min(table.shape), int(np.count_nonzero(table)))
        rows, columns = np.nonzero(table)
        if z is None or not (table.shape[0] % z or table.shape[1] % z):
            return from_ones(name, (table.shape[0], table.shape[1]), rows, columns, z)
        remark = (
            f"{name} is too odd a size for blocks of z = {z}, so its 0s and 1s count as shifts."
        )
        if table.shape[1] <= _WIDEST_BASE_OF_BITS:
            return replace(
                from_base_matrix(name, table.astype(np.int64), z, lines), remarks=(remark,)
            )
        raise InputError(f"the matrix is not made of circulants of size {z}: leave --z out")
    lines_of_numbers = {"first row": table[0]} | {
        f"{which} column": table[:, index]
        for which, index in (("first", 0), ("last", -1), ("last but one", -2))[: table.shape[1]]
    }
    counting = [
        place
        for place, cells in lines_of_numbers.items()
        if 1 < len(cells) < table.size and counts(cells)
    ]
    for place in (place for place in counting if len(lines_of_numbers[place]) > 2):
        raise InputError(
            (f"line {lines[0]}: " if lines else "")
            + f"the {place} looks like a numbered header, as it counts up: remove it or, if these "
            "are shifts, use the .qc format, which states the sizes"
        )
    code = from_base_matrix(name, table.astype(np.int64), z, lines)
    remarks = [
        f"The {place} of {name} is read as shifts; if it numbers the rows, remove it."
        for place in counting
    ]
    return replace(code, remarks=(*code.remarks, *remarks)) if remarks else code
