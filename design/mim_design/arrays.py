"""The array type of all signatures. Docstrings give shapes and element types."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def frozen(values: ArrayLike) -> Array:
    """A read-only integer copy, for the fields of frozen dataclasses."""
    array = np.array(values, dtype=np.int64)
    array.flags.writeable = False
    return array


def divisors(number: int) -> list[int]:
    """The divisors in rising order."""
    small = [d for d in range(1, int(number**0.5) + 1) if number % d == 0]
    return sorted({*small, *(number // d for d in small)})
