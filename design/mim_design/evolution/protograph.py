"""Density evolution on the base graph itself, with one distribution for each circulant."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from ..arrays import Array
from ..channels import BYTE_LIMIT, byte_distribution
from ..codes.code import Code
from ..quantizer import best_thresholds, merge
from ..tables import Tables
from . import nodes

_MAX_SOURCES = 128  # circulants that the threshold design looks at


@dataclass(frozen=True)
class Recipe:
    """The free parameters of a base-graph design.

    sigma        the design noise
    step         the LLR of one unit, the same for the channel and for all passes
    value_bits   bits of a reconstruction magnitude or a threshold
    trust        scales the check messages' LLRs; below 1 it allows for short cycles
    lag          the share of each message that keeps its distribution of the pass before
    order        of the layers
    """

    qm: int
    qch: int
    iterations: int
    sigma: float
    step: float
    value_bits: int
    channel: str = "awgn"
    scope: str = "circulant"
    trust: float = 1.0
    floor: float = 0.0
    spread: float = 1.0
    aware: int = 1
    chcap: float = 1.0
    order: tuple[int, ...] | None = None


class _Graph(NamedTuple):
    order: Array
    column_starts: Array
    rows: Array  # of each circulant
    row_starts: Array
    row_members: Array


def design_tables(code: Code, recipe: Recipe) -> Tables:
    levels, top = 1 << (recipe.qm - 1), (1 << recipe.value_bits) - 1
    llr_scale = max(1, (BYTE_LIMIT + 1) // (top + 1)) / recipe.step
    channel_thresholds, channel_values, priors = _channel(code, recipe, llr_scale, top)
    graph, columns = _graph(code, recipe.order), code.circulants[:, 1]
    groups = {"circulant": np.arange(len(columns)), "layer": columns, "iteration": 0 * columns}[
        recipe.scope
    ]
    # A bit in one check passes nothing on, so its messages have no say in the thresholds.
    sources = np.flatnonzero(code.column_degrees[columns] > min(1, code.column_degrees.max() - 1))
    sources = sources[:: -(-len(sources) // _MAX_SOURCES)]

    def choose_thresholds(sums: Array) -> Array:
        # The minimum commutes with the quantizer, so thresholds can be chosen for what matters:
        # the information in the messages that leave the checks.
        fine = _check_messages(graph, nodes.tails(sums), sources) if recipe.aware else sums.mean(0)
        return np.minimum(best_thresholds(fine, levels), top)

    sums = np.array([nodes.fold(prior, top + 1) for prior in priors])[columns]
    thresholds = [choose_thresholds(sums)]
    state = np.ascontiguousarray(nodes.tails(sums)[..., np.append(0, thresholds[0])])
    reconstruction = [np.zeros((groups.max() + 1, levels), dtype=np.int64)]
    scale = recipe.trust / recipe.step
    for _ in range(recipe.iterations):
        # A trial pass with the old thresholds shows what the new ones will have to cut.
        values = np.zeros((len(columns), levels), dtype=np.int64)
        sums, incoming = _sweep(graph, priors, state.copy(), thresholds[-1], values, scale, top)
        thresholds.append(np.clip(np.rint(choose_thresholds(sums)*recipe.spread),1,top).astype(np.int64))
        if recipe.scope == "circulant":
            _sweep(graph, priors, state, thresholds[-1], values, scale, top)
            reconstruction.append(values)
        else:
            _, incoming = _sweep(graph, priors, state.copy(), thresholds[-1], values, scale, top)
            pooled = np.zeros((groups.max() + 1, 2, levels))
            np.add.at(pooled, groups, incoming)
            reconstruction.append(np.array([_values(pmf, scale, top) for pmf in pooled]))
            _sweep(graph, priors, state, thresholds[-1], reconstruction[-1][groups], 0.0, top)
        if recipe.floor:
            state = (1-recipe.floor)*state + recipe.floor*np.ascontiguousarray(nodes.tails(np.array([nodes.fold(prior, top + 1) for prior in priors])[columns])[..., np.append(0, thresholds[-1])])

    passes = recipe.iterations + 1
    return Tables(
        sigma=recipe.sigma,
        llr_scale=llr_scale,
        channel_thresholds=channel_thresholds,
        channel_values=np.tile(channel_values, (passes, 1, 1)),
        reconstruction=np.array(reconstruction),
        thresholds=np.array(thresholds)[:, None],
        decision=np.zeros((passes, 1), dtype=np.int64),
        groups=groups if groups.any() else None,
        order=None if recipe.order is None else graph.order,
        channel=recipe.channel,
    )


def _channel(code: Code, recipe: Recipe, llr_scale: float, top: int) -> tuple[Array, Array, Array]:
    """The channel's thresholds and values, and each block column's signed distribution."""
    scale = llr_scale * 2 / recipe.sigma**2
    copies = np.bincount(code.sent, minlength=code.length)
    received = {
        count: byte_distribution(recipe.channel, recipe.sigma, scale, count)
        for count in np.unique(copies[copies > 0])
    }
    mean = np.sum([pmf * (copies == count).sum() for count, pmf in received.items()], axis=0)
    unit = round(llr_scale * recipe.step)
    grid = np.minimum(unit * np.arange(1, int(top*recipe.chcap) + 1) - unit // 2, BYTE_LIMIT)
    cuts = best_thresholds(merge(mean, grid), 1 << (recipe.qch - 1))
    thresholds = np.append(grid, BYTE_LIMIT + 2)[np.minimum(cuts - 1, len(grid))]
    values = _values(merge(mean / mean.sum(), thresholds), 1 / recipe.step, int(top*recipe.chcap))

    kinds = np.zeros((copies.max() + 2, 2 * values[-1] + 1))
    kinds[0, values[-1]] = kinds[-1, -1] = 1  # erased, known
    for count, pmf in received.items():
        kinds[count] = nodes.add_message(np.ones(1), merge(pmf, thresholds), values)
    copies[code.fillers] = len(kinds) - 1
    priors = np.array([kinds[column].mean(axis=0) for column in copies.reshape(-1, code.z)])
    return thresholds, values, priors


def _graph(code: Code, order: tuple[int, ...] | None) -> _Graph:
    rows = code.circulants[:, 0].copy()
    return _Graph(
        np.array(order or range(code.columns)),
        np.append(0, np.cumsum(code.column_degrees)),
        rows,
        np.append(0, np.cumsum(code.row_degrees)),
        np.argsort(rows, kind="stable"),
    )


@njit(cache=True, nogil=True)
def _check_messages(graph: _Graph, tails: Array, circulants: Array) -> Array:
    """The min-sum message to each of the circulants, from the tails of all (see `nodes`)."""
    size = tails.shape[2]
    messages = np.zeros((len(circulants), 2, size))
    for index, circulant in enumerate(circulants):
        row, product = graph.rows[circulant], np.ones((2, size + 1))
        product[:, size] = 0
        for other in graph.row_members[graph.row_starts[row] : graph.row_starts[row + 1]]:
            if other != circulant:
                product[:, :size] *= tails[other]
        mass, bias = product[0, :-1] - product[0, 1:], product[1, :-1] - product[1, 1:]
        messages[index, 0] = np.maximum(mass + bias, 0) / 2
        messages[index, 1] = np.maximum(mass - bias, 0) / 2
    return messages


@njit(cache=True, nogil=True)
def _values(message: Array, scale: float, top: int) -> Array:
    """Each magnitude's LLR in units. One that never occurs, or never wrongly, is extrapolated."""
    values = np.zeros(message.shape[1], dtype=np.int64)
    for level in range(len(values)):
        right, wrong = message[0, level], message[1, level]
        llr = np.log((right + 1e-14) / (wrong + 1e-14))
        values[level] = max(values[level - 1] if level else 0, min(top, round(scale * llr)))
    return values


@njit(cache=True, nogil=True)
def _sweep(
    graph: _Graph,
    priors: Array,
    state: Array,
    thresholds: Array,
    values: Array,
    scale: float,
    top: int,
) -> tuple[Array, Array]:
    """One pass over the layers. It updates `state`, the tails of the variables' messages, and,
    if `scale` is not 0, designs `values` on the way. Returns the sums and the checks' messages."""
    sums, incoming = np.zeros((len(state), 2, top + 1)), np.zeros(state.shape)
    for column in graph.order:
        first, stop = graph.column_starts[column], graph.column_starts[column + 1]
        incoming[first:stop] = _check_messages(graph, state, np.arange(first, stop))
        if scale:
            for circulant in range(first, stop):
                values[circulant] = _values(incoming[circulant], scale, top)
        before = priors[column]
        for circulant in range(first, stop):
            total = before
            for other in range(circulant + 1, stop):
                total = nodes.add_message(total, incoming[other], values[other])
            before = nodes.add_message(before, incoming[circulant], values[circulant])
            sums[circulant] = folded = nodes.fold(total, top + 1)
            for level in range(state.shape[2]):
                least = thresholds[level - 1] if level else 0
                right, wrong = folded[0, least:].sum(), folded[1, least:].sum()
                state[circulant, 0, level], state[circulant, 1, level] = right + wrong, right - wrong
    return sums, incoming
