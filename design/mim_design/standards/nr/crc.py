"""The CRCs of TS 38.212, clause 5.1."""

import numpy as np

from ...arrays import Array
from ...jit import compiled

# By the number that a request gives it: its name, its bits, and its polynomial below the top bit.
CRCS = (("none", 0, 0), ("16", 16, 0x1021), ("24A", 24, 0x864CFB), ("24B", 24, 0x800063))
NONE, CRC16, CRC24A, CRC24B = range(len(CRCS))


def attach(bits: Array, kind: int) -> Array:
    """[frames, size] bits, each followed by its CRC."""
    _, width, polynomial = CRCS[kind]
    remainders = _remainders(np.ascontiguousarray(bits, dtype=np.uint8), width, polynomial)
    return np.hstack([bits, remainders[:, None] >> np.arange(width)[::-1] & 1]).astype(np.uint8)


def holds(bits: Array, kind: int) -> Array:
    """For each frame, whether it ends with its CRC. With none, all do."""
    return _remainders(np.ascontiguousarray(bits, dtype=np.uint8), *CRCS[kind][1:]) == 0


@compiled(nogil=True)
def _remainders(bits: Array, width: int, polynomial: int) -> Array:
    result = np.zeros(len(bits), dtype=np.int64)
    for frame in range(len(bits)):
        register = 0
        for bit in bits[frame]:
            register <<= 1
            register = (register ^ polynomial * (register >> width ^ bit)) & (1 << width) - 1
        result[frame] = register
    return result
