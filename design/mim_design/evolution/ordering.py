"""The order of the layers in which decoding converges soonest.

Candidates are scored by the reciprocal-channel approximation of belief propagation on the base
graph: one number for each circulant, so that thousands of orders can be tried in a second.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..codes.code import Code
from ..jit import compiled
from ..lag import check_lags

MAX_ORDERED_COLUMNS = 256
# J(s) = (1 - 2^(-H1 s^(2 H2)))^H3 is the information in a Gaussian LLR of variance s^2
# (Brannstrom, Rasmussen and Grant, 2005).
_H1, _H2, _H3 = 0.3073, 0.8935, 1.1064
_GRID = np.exp(np.linspace(-16, 6, 2048))
_INFORMATION = (1 - 2 ** (-_H1 * _GRID**_H2)) ** _H3
_DUAL = np.interp(1 - _INFORMATION, _INFORMATION, _GRID)
_WORK = 3e7  # edge updates that one search may spend
_CONVERGED = 1e-3
_PROBE_ITERATIONS = 10  # exact ones, at whose noise a lagging decoder's order is chosen
_SHARPNESS = 8  # of the soft maximum over a pass's waits
_LAYER_CLOCKS = 3
_HEAT = 0.015


class _Graph(NamedTuple):
    starts: Array  # [columns + 1] its first circulant
    rows: Array  # [circulants]
    lags: Array  # [rows]
    received: Array  # [columns] how often a bit is sent
    counted: Array  # [columns] its share of the information bits


def _graph(code: Code, lag: int) -> _Graph:
    received = np.bincount(code.sent // code.z, minlength=code.columns) / code.z
    received += 100 * np.bincount(code.fillers // code.z, minlength=code.columns) / code.z
    return _Graph(
        np.append(0, np.cumsum(code.column_degrees)),
        code.circulants[:, 0].copy(),
        check_lags(code.row_degrees, lag),
        received,
        np.bincount(code.information // code.z, minlength=code.columns) / code.k,
    )


def _threshold(graph: _Graph, order: Array, iterations: int) -> float:
    """The channel's least LLR variance at which the decoder converges."""
    low, high = 0.05, 100.0
    for _ in range(16):
        variance = (low * high) ** 0.5
        converged = _evolve(order, graph, variance, iterations, 0.0)[-1] < _CONVERGED
        low, high = (low, variance) if converged else (variance, high)
    return high


def best_order(code: Code, iterations: int) -> tuple[int, ...]:
    """A local search from the columns by falling degree, at the noise where that just converges."""
    graph, order = _graph(code, 0), np.argsort(-code.column_degrees, kind="stable")
    variance = _threshold(graph, order, iterations)

    def doubt(order: Array) -> float:
        return float(_evolve(order, graph, variance, iterations, 0.0)[-1])

    rng, best = np.random.default_rng(0), doubt(order)
    for _ in range(min(4000, int(_WORK / (iterations * len(code.circulants))))):
        source, target = rng.integers(code.columns, size=2)
        candidate = np.insert(np.delete(order, source), target, order[source])
        if (score := doubt(candidate)) < best:
            order, best = candidate, score
            while best < _CONVERGED / 2:  # stay at the edge, where the order matters
                variance *= 0.998
                best = doubt(order)
    return tuple(order.tolist())


@lru_cache(256)
def lagging_order(code: Code, lag: int) -> tuple[int, ...] | None:
    """The order for the fewest clocks with a lag: few iterations, and each check's edges far
    apart, so that the lag covers a long pipeline. It depends on nothing else, so a core can be
    planned before its tables are designed."""
    if not lag or not 2 < code.columns <= MAX_ORDERED_COLUMNS:
        return None
    variance = _threshold(_graph(code, 0), np.arange(code.columns), _PROBE_ITERATIONS)
    # A layer takes a clock for each circulant with one slice, and fewer with more.
    clocks = code.column_degrees + _LAYER_CLOCKS
    moves = min(
        50 * code.columns**2, int(2 * _WORK / (2 * _PROBE_ITERATIONS * len(code.circulants)))
    )
    rng = np.random.default_rng(0)
    return tuple(_anneal(_graph(code, lag), variance, clocks, moves, rng).tolist())


@compiled(nogil=True)
def _reciprocal(variance: float) -> float:
    """The variance of an LLR that holds the information that this one lacks."""
    place = min(max((np.log(max(variance, 1e-30)) + 16) / 22, 0), 0.9999) * (len(_DUAL) - 1)
    index = int(place)
    return _DUAL[index] + (place - index) * (_DUAL[index + 1] - _DUAL[index])


@compiled(nogil=True)
def _evolve(order: Array, graph: _Graph, variance: float, iterations: int, goal: float) -> Array:
    """The doubt about an information bit after each pass, until it falls below the goal."""
    rows, lags = graph.rows, graph.lags
    sent, incoming, doubts = np.zeros(len(rows)), np.zeros(len(rows)), np.zeros(iterations + 1)
    checks, degrees, totals = np.zeros(len(lags)), np.bincount(rows), np.zeros(len(order))
    turns, under_way = np.zeros(len(lags), dtype=np.int64), np.zeros((len(lags), lags.max() + 1))
    for iteration in range(iterations + 1):
        for column in order:
            edges = range(graph.starts[column], graph.starts[column + 1])
            total = variance * graph.received[column]
            for edge in edges:
                row = rows[edge]
                if iteration > 1 or turns[row] >= degrees[row] + lags[row]:
                    incoming[edge] = _reciprocal(checks[row] - sent[edge])
                    total += incoming[edge]
            for edge in edges:
                row, message = rows[edge], _reciprocal(total - incoming[edge])
                under_way[row, turns[row] % (lags[row] + 1)] = message - sent[edge]
                sent[edge] = message
                turns[row] += 1
                checks[row] += under_way[row, turns[row] % (lags[row] + 1)]
            totals[column] = total
        doubts[iteration] = (graph.counted * np.exp(-totals / 8)).sum()
        if doubts[iteration] < goal:
            return doubts[: iteration + 1]
    return doubts


@compiled(nogil=True)
def _log_clocks(order: Array, graph: _Graph, variance: float, clocks: Array) -> float:
    """The logarithm of the passes, times that of a pass's length in pipeline lengths."""
    doubts = np.log(_evolve(order, graph, variance, 8 * _PROBE_ITERATIONS, _CONVERGED) + 1e-300)
    passes = len(doubts)
    if passes > 1 and doubts[-1] < np.log(_CONVERGED):
        passes -= (np.log(_CONVERGED) - doubts[-1]) / (doubts[-2] - doubts[-1])

    seen, times = np.zeros(len(graph.lags), np.int64), np.zeros((len(graph.lags), len(graph.rows)))
    now = crowding = 0.0
    for column in order:
        for row in graph.rows[graph.starts[column] : graph.starts[column + 1]]:
            times[row, seen[row]] = (now + clocks[column] / 2) / clocks.sum()
            seen[row] += 1
        now += clocks[column]
    for row, degree in enumerate(seen):
        for place in range(degree):
            wraps, later = divmod(place + graph.lags[row] + 1, degree)
            share = max(times[row, later] + wraps - times[row, place], 0.5 / len(order))
            crowding += share**-_SHARPNESS
    return np.log(passes) + np.log(crowding) / _SHARPNESS


@compiled(nogil=True)
def _anneal(graph: _Graph, variance: float, clocks: Array, moves: int, rng: Any) -> Array:
    order = np.arange(len(clocks))
    cost = _log_clocks(order, graph, variance, clocks)
    for move in range(moves):
        a, b, candidate = rng.integers(0, len(order)), rng.integers(0, len(order)), order.copy()
        if move % 2:
            candidate[a], candidate[b] = order[b], order[a]
        else:
            low, high = min(a, b), max(a, b) + 1
            candidate[low:high] = np.roll(order[low:high], 1 if a < b else -1)
        found = _log_clocks(candidate, graph, variance, clocks)
        if found < cost + _HEAT * (1 - move / moves) ** 2 * rng.exponential():
            order, cost = candidate, found
    return order
