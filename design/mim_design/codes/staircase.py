"""Codes that are built as DVB-S2's are (ETSI EN 302 307-1, clause 5.3.2).

Parity bit i is in the checks i and i + 1, and the last one in one check only. With q = checks / z,
information bit j of a group of z is in the checks (x + j q) mod checks, for each of the group's
addresses x. Such a matrix is quasi-cyclic once check r, and parity bit r, stand at the offset
r // q of block r % q; but the circulant that leads from the last block back to the first lacks
one entry.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, divisors
from ..errors import InputError
from .code import Code, check_size

DVB_Z = 360
DVB_LENGTHS = 16200, 32400, 64800


def from_addresses(
    name: str, addresses: Sequence[Sequence[int]], n: int, z: int = DVB_Z, source: str = ""
) -> Code:
    """`addresses` has a line for each z information bits."""
    rows, rest = divmod(n - len(addresses) * z, z)
    if rest or rows < 2 or z < 2:
        raise InputError(
            f"{len(addresses)} lines of addresses do not suit n = {n} and z = {z}: n must be a "
            "multiple of z, with at least 2 z parity bits"
        )
    check_size(n, rows * z, sum(map(len, addresses)) * z)
    checks = np.concatenate(addresses)
    if checks.min() < 0 or checks.max() >= rows * z:
        raise InputError(f"the addresses must run from 0 to {rows * z - 1}")
    columns = np.repeat(np.arange(len(addresses)), list(map(len, addresses)))
    information = np.column_stack([checks % rows, columns, -(checks // rows) % z])
    return with_staircase(name, z, information, rows, source)


def with_staircase(name: str, z: int, information: Array, rows: int, source: str = "") -> Code:
    """From the circulants of the information bits."""
    steps, first = np.arange(rows), information[:, 1].max() + 1
    if information[:, 0].max() >= rows:
        raise InputError("the staircase has fewer rows than the matrix")
    own = np.column_stack([steps, first + steps, 0 * steps])
    following = np.column_stack([(steps + 1) % rows, first + steps, (steps == rows - 1) * (z - 1)])
    code = Code.from_circulants(name, z, np.vstack([information, own, following]), source=source)
    code = replace(code, staircase=rows)
    vars(code)["information"] = np.arange(first * z)
    return code


def recognise(
    name: str, shape: tuple[int, int], checks: Array, bits: Array, z: int | None
) -> Code | None:
    """The code with ones at these places if it is of this kind, at its largest z unless given."""
    m, k, parity = shape[0], shape[1] - shape[0], bits >= shape[1] - shape[0]
    below = checks[parity] - (bits[parity] - k)
    if k < 1 or len(below) != 2 * m - 1 or below.min() < 0 or below.max() > 1:
        return None
    checks, bits = checks[~parity], bits[~parity]
    for size in reversed(divisors(int(np.gcd.reduce([m, k, len(bits)])))):
        if z in (None, size) and size > 1 and (rows := m // size) > 1:
            space = rows, k // size, size
            blocks = checks % rows, bits // size, (bits - checks // rows) % size
            distinct = np.unique(np.ravel_multi_index(blocks, space))
            if len(distinct) * size == len(bits):
                circulants = np.transpose(np.unravel_index(distinct, space))
                return with_staircase(name, size, circulants, rows)
    return None
