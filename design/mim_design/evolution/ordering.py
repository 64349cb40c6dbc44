"""The order of the layers in which decoding converges soonest.

Candidates are scored by the reciprocal-channel approximation of belief propagation on the base
graph: one number for each circulant, so that thousands of orders can be tried in a second.
"""

import numpy as np
from numba import njit

from ..arrays import Array
from ..codes.code import Code

# J(s) = (1 - 2^(-H1 s^(2 H2)))^H3 is the information in a Gaussian LLR of variance s^2
# (Brannstrom, Rasmussen and Grant, 2005).
_H1, _H2, _H3 = 0.3073, 0.8935, 1.1064
_GRID = np.exp(np.linspace(-16, 6, 2048))
_WORK = 3e7  # edge updates that one search may spend
_CONVERGED = 1e-3


def best_order(code: Code, iterations: int) -> tuple[int, ...]:
    """A local search from the columns by falling degree, at the noise where that just converges."""
    received = np.bincount(code.sent // code.z, minlength=code.columns) / code.z
    received += 100 * np.bincount(code.fillers // code.z, minlength=code.columns) / code.z
    information = (1 - 2 ** (-_H1 * _GRID**_H2)) ** _H3
    dual = np.interp(1 - information, information, _GRID)
    graph = np.append(0, np.cumsum(code.column_degrees)), code.circulants[:, 0].copy()
    counted = np.bincount(code.information // code.z, minlength=code.columns) / code.k

    def doubt(order: Array, variance: float) -> float:
        totals = _evolve(order, *graph, variance * received, dual, iterations)
        return float(counted @ np.exp(-totals / 8))

    order = np.argsort(-code.column_degrees, kind="stable")
    low, high = 0.05, 100.0
    for _ in range(16):
        variance = (low * high) ** 0.5
        low, high = (low, variance) if doubt(order, variance) < _CONVERGED else (variance, high)

    rng, best = np.random.default_rng(0), doubt(order, high)
    for _ in range(min(4000, int(_WORK / (iterations * len(code.circulants))))):
        source, target = rng.integers(code.columns, size=2)
        candidate = np.insert(np.delete(order, source), target, order[source])
        if (score := doubt(candidate, high)) < best:
            order, best = candidate, score
            while best < _CONVERGED / 2:  # stay at the edge, where the order matters
                high *= 0.998
                best = doubt(order, high)
    return tuple(order.tolist())


@njit(cache=True, nogil=True)
def _reciprocal(variance: float, dual: Array) -> float:
    """The variance of an LLR that holds the information that this one lacks."""
    place = min(max((np.log(max(variance, 1e-30)) + 16) / 22, 0), 0.9999) * (len(dual) - 1)
    index = int(place)
    return dual[index] + (place - index) * (dual[index + 1] - dual[index])


@njit(cache=True, nogil=True)
def _evolve(
    order: Array, starts: Array, rows: Array, channel: Array, dual: Array, iterations: int
) -> Array:
    """Each column's total LLR variance after the iterations."""
    sent, incoming = np.zeros(len(rows)), np.zeros(len(rows))
    checks, totals = np.zeros(rows.max() + 1), channel.copy()
    for iteration in range(iterations + 1):
        for column in order:
            edges = range(starts[column], starts[column + 1])
            totals[column] = channel[column]
            if iteration:
                for edge in edges:
                    incoming[edge] = _reciprocal(checks[rows[edge]] - sent[edge], dual)
                    totals[column] += incoming[edge]
            for edge in edges:
                message = _reciprocal(totals[column] - incoming[edge], dual)
                checks[rows[edge]] += message - sent[edge]
                sent[edge] = message
    return totals
