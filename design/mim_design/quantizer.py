"""The mutual-information-maximizing quantizer, by dynamic programming.

A distribution is an array [2, outputs]: the probability of each output given bit 0 and bit 1.
A symmetric message is folded into the same shape, as the probability of each magnitude with
the right and with the wrong sign. In both forms the best quantizer is the one that leaves the
least uncertainty about the row, given the cell.
"""

import math

import numpy as np

from .arrays import Array
from .jit import compiled


def best_thresholds(pmf: Array, cells: int, resolution: int | None = None) -> Array:
    """The first output of each cell but the lowest, for the optimal sequential quantizer.

    `pmf` may have a leading axis of sources that share the thresholds but are told apart when
    reconstructed; their summed information is maximized. With `resolution`, at most that many
    cuts are tried, densest near 0, which is faster and no longer exact.
    """
    sources = pmf.reshape(-1, *pmf.shape[-2:])
    starts = np.flatnonzero(sources.sum(axis=(0, 1)) > 0)
    if resolution is not None and len(starts) > resolution:
        starts = starts[np.unique(np.geomspace(1, len(starts), resolution).astype(int)) - 1]
    if len(starts) <= cells:
        spare = starts[-1] + 1 + np.arange(cells - len(starts))
        return np.concatenate([starts[1:], spare])
    merged = np.ascontiguousarray(np.add.reduceat(sources, starts, axis=2).transpose(2, 0, 1))
    return starts[_cuts(merged, cells)]


def merge(pmf: Array, thresholds: Array) -> Array:
    """The distribution of the quantizer's output."""
    cell = np.searchsorted(thresholds, np.arange(pmf.shape[-1]), side="right")
    return np.stack([np.bincount(cell, row, len(thresholds) + 1) for row in pmf])


def uncertainty(pmf: Array) -> float:
    """H(bit | output) = 1 - I, in bits. Computed directly, it stays exact as I nears 1."""
    return float(sum(_entropy(*output) for output in pmf.T) / pmf.sum() / math.log(2))


@compiled(nogil=True)
def _entropy(first: float, second: float) -> float:
    small, large = min(first, second), max(first, second)
    if small <= 1e-300:
        return 0.0
    ratio = small / large
    return (small + large) * math.log1p(ratio) - small * math.log(ratio)


@compiled(nogil=True)
def _cuts(pmf: Array, cells: int) -> Array:
    """best[end, c] is the least uncertainty of outputs [0, end) in c cells."""
    outputs, sources, _ = pmf.shape
    best = np.full((outputs + 1, cells + 1), np.inf)
    best[0, 0] = 0.0
    previous = np.zeros((outputs + 1, cells + 1), dtype=np.int64)
    for end in range(1, outputs + 1):
        mass = np.zeros((sources, 2))
        for start in range(end - 1, -1, -1):
            cost = 0.0
            for source in range(sources):
                mass[source, 0] += pmf[start, source, 0]
                mass[source, 1] += pmf[start, source, 1]
                cost += _entropy(mass[source, 0], mass[source, 1])
            for count in range(1, cells + 1):
                if best[start, count - 1] + cost <= best[end, count]:
                    best[end, count] = best[start, count - 1] + cost
                    previous[end, count] = start
    cuts = np.zeros(cells - 1, dtype=np.int64)
    end = outputs
    for count in range(cells, 1, -1):
        end = cuts[count - 2] = previous[end, count]
    return cuts
