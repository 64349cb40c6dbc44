"""The search for a design noise."""

import math
from collections.abc import Callable

_LOWEST, _HIGHEST = 0.05, 10.0


def largest_sigma(converges: Callable[[float], bool], near: float | None = None) -> float:
    """Bisect to 0.05%. A code that never converges gets the lowest noise, and vice versa."""
    low, high = _LOWEST, _HIGHEST
    if near is not None:
        low = near / 1.03 if converges(near / 1.03) else low
        high = high if converges(near * 1.03) else near * 1.03
    while high > low * 1.0005:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if converges(middle) else (low, middle)
    return round(low, 4)
