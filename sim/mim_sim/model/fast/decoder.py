"""Lay a design out for the compiled kernel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mim_design.arrays import Array
from mim_design.channels import BYTE_LIMIT
from mim_design.codes.code import Code
from mim_design.errors import check_range
from mim_design.lag import places
from mim_design.tables import MAX_ITERATIONS, Design, Tables

from ..decoded import Decoded, iteration_limit
from . import kernel, rules
from .vectors import lanes_of

_LARGEST_LLR = 30.0


@dataclass(frozen=True)
class FloatDesign:
    """Floating-point belief propagation, flooding or vertical-layered in the natural order."""

    code: Code
    layered: bool
    iterations: int

    def __post_init__(self) -> None:
        check_range("iterations", self.iterations, 1, MAX_ITERATIONS)


class FastDecoder:
    """Holds the working memory for one design, so one thread uses it at a time."""

    def __init__(self, design: Design | FloatDesign) -> None:
        self.design, self.code = design, design.code
        code = design.code
        self._rule: Any
        if isinstance(design, Design):
            self._tables, layer_rows, group_rows = _staircases(design.tables)
            lookup = _vectors(self._tables.shape[1], self._tables.dtype)
            self._rule = _integer_rule(design.tables, lookup)
            self._layered = design.tables.schedule == "layered"
            offsets = design.order, layer_rows[design.layers], group_rows[design.groups]
            tables = design.tables
            loaded = tables.byte_values if tables.channel_is_fixed else tables.byte_levels
            self.byte_values = loaded.astype(np.int16)  # what the kernel takes for each byte
        else:
            # A product of likelihood ratios must stay below exp(709).
            self._clip = min(_LARGEST_LLR, 700 / (code.column_degrees.max() + 1))
            self._tables = np.full((design.iterations + 1, 1), np.tanh(self._clip / 2))
            self._tables[0] = 0
            self._rule = rules.SumProduct(_vectors(1, np.float64), 1.0)
            self._layered = design.layered
            unused = np.zeros(len(code.circulants), dtype=np.int64)
            offsets = np.arange(code.columns), unused, unused
        self._graph = _graph(code, *offsets)
        lags = design.lags if isinstance(design, Design) else np.zeros(code.rows, dtype=np.int64)
        self._lag = _lag(self._graph, np.repeat(lags, code.z))
        if self._lag:
            self._silence(np.repeat(lags, code.z), len(self._rule.steps) + 1)
        self._work = _work(code, self._tables.dtype, self._layered, self._lag)

    def _silence(self, lags: Array, levels: int) -> None:
        """Give the edges that hear nothing in pass 1 copies of their tables, with 0 there."""
        checks, groups = self._graph.checks.astype(np.int64), self._graph.groups
        early = places(checks) < lags[checks]
        offsets, index = np.unique(groups[early], return_inverse=True)
        copies = self._tables[:, (offsets[:, None] + np.arange(levels)).ravel()]
        copies[1] = 0
        groups[early] = self._tables.shape[1] + levels * index
        self._tables = np.ascontiguousarray(np.hstack([self._tables, copies]))
        self._rule = self._rule._replace(lookup=_vectors(self._tables.shape[1], copies.dtype))

    @property
    def iterations(self) -> int:
        return len(self._tables) - 1

    def channel_values(self, soft: Array) -> Array:
        """[frames, length] kernel input from [frames, inputs] bytes, or LLRs for floating point."""
        code = self.code
        if isinstance(self.design, Design):
            values = np.zeros((len(soft), code.length), dtype=np.int16)
            values[:, code.inputs] = self.byte_values[soft]
            values[:, code.fillers] = self.byte_values[BYTE_LIMIT]
            return values
        llr = np.zeros((len(soft), code.length))
        llr[:, code.inputs], llr[:, code.fillers] = soft, self._clip
        return np.exp(np.clip(llr, -self._clip, self._clip, out=llr), out=llr)

    def decode(
        self, soft: Array, iterations: int | None = None, early_stop: bool = True
    ) -> Decoded:
        truth = np.zeros((len(soft), 0), dtype=np.uint8)
        outcome = self.run(self.channel_values(soft), truth, iterations, early_stop, keep_bits=True)
        return Decoded(outcome.bits, outcome.ok, outcome.iterations)

    def run(
        self,
        values: Array,
        codewords: Array,
        iterations: int | None = None,
        early_stop: bool = True,
        *,
        keep_bits: bool = False,
    ) -> kernel.Outcome:
        """Decode kernel input, and count errors against the [frames, length] bits sent."""
        frames, limit = len(values), iteration_limit(iterations, self.iterations)
        outcome = kernel.Outcome(
            ok=np.zeros(frames, dtype=bool),
            iterations=np.zeros(frames, dtype=np.int64),
            bit_errors=np.zeros(frames, dtype=np.int64),
            wrong=np.zeros((frames, limit + 1), dtype=bool),
            bits=np.zeros((frames if keep_bits else 0, len(self.code.outputs)), dtype=np.uint8),
        )
        setup = self._rule, self._tables, self._graph, self._lag, self._work
        kernel.run(*setup, values, codewords, self._layered, limit, bool(early_stop), outcome)
        return outcome


def fast_decode(
    design: Design, received: Array, iterations: int | None = None, early_stop: bool = True
) -> Decoded:
    """The same result as `golden.decode`."""
    return FastDecoder(design).decode(received, iterations, early_stop)


def _vectors(rows: int, dtype: Any) -> Array:
    """[rows, lanes] ones, aligned so that no vector straddles a cache line."""
    lanes = lanes_of(np.dtype(dtype).itemsize)
    raw = np.ones(rows * lanes + 64, dtype=dtype)
    skip = -raw.ctypes.data % 64 // raw.itemsize
    return raw[skip : skip + rows * lanes].reshape(rows, lanes)


def _staircases(tables: Tables) -> tuple[Array, Array, Array]:
    """The tables as [passes, rows] (see `rules`), and the offsets of each layer and each group."""
    passes = tables.iterations + 1
    checks = np.zeros((passes, 0))
    if tables.check_reconstruction is not None and tables.check_thresholds is not None:
        falling = -np.sort(-tables.check_thresholds)
        checks = np.hstack([np.diff(tables.check_reconstruction, prepend=0), falling])
    parts = [tables.decision[..., None], tables.thresholds - 1]
    if not tables.channel_is_fixed:
        parts.append(np.diff(tables.channel_values, prepend=0))
    layers, groups = np.concatenate(parts, axis=2), np.diff(tables.reconstruction, prepend=0)
    rows = np.hstack([checks, layers.reshape(passes, -1), groups.reshape(passes, -1)])
    layer_rows = checks.shape[1] + layers.shape[2] * np.arange(layers.shape[1])
    group_rows = checks.shape[1] + layers[0].size + groups.shape[2] * np.arange(groups.shape[1])
    reach = tables.reconstruction.max() + max(tables.thresholds.max(), abs(tables.decision).max())
    small = max(reach, tables.channel_values.max()) < 128 and tables.qm < 8 and not checks.size
    return rows.astype(np.int8 if small else np.int16), layer_rows, group_rows


def _integer_rule(tables: Tables, lookup: Array) -> Any:
    steps = (0,) * tables.thresholds.shape[2]
    channel_levels = 0 if tables.channel_is_fixed else tables.channel_values.shape[2]
    if tables.check_reconstruction is None:
        return rules.MinSum(lookup, steps, 2 * len(steps), channel_levels)
    return rules.QuantizedSumProduct(lookup, steps, 0, channel_levels)


def _graph(code: Code, order: Array, layer_rows: Array, group_rows: Array) -> kernel.Graph:
    offsets = np.argsort(np.arange(code.z) % code.strands, kind="stable")
    bits = (order[:, None] * code.z + offsets).ravel()
    edge_checks, edge_bits = code.graph
    edges = np.argsort(np.argsort(bits)[edge_bits.ravel()], kind="stable")
    fields = (
        bits,
        layer_rows[bits // code.z],
        np.concatenate([[0], np.cumsum(code.column_degrees[bits // code.z])]),
        edge_checks.ravel()[edges],
        group_rows[edges // code.z],
        np.where(np.isin(bits, code.fillers), 0, 0xFFFF_FFFF),
        code.information,
        code.outputs,
    )
    return kernel.Graph(*(field.astype(np.uint32) for field in fields))


def _lag(graph: kernel.Graph, lags: Array) -> kernel.Lag | None:
    """From the lag of every check. The row after the last edge's stands for no fresh message."""
    if not lags.any():
        return None
    checks = graph.checks.astype(np.int64)
    starts, members = np.append(0, np.cumsum(np.bincount(checks))), checks.argsort(kind="stable")
    fresh = places(checks) - lags[checks] - 1
    sources = np.where(fresh < 0, len(checks), members[starts[checks] + fresh.clip(0)])
    fields = starts, members, np.append(0, np.cumsum(lags)), sources
    return kernel.Lag(*(field.astype(np.int32) for field in fields))


def _work(code: Code, dtype: Any, layered: bool, lag: kernel.Lag | None) -> kernel.Work:
    checks, before = code.rows * code.z, code.edges + 1 if lag or not layered else 0
    sent, earlier = (code.edges, lag.kept[-1]) if lag else (0, 0)
    rows = code.length, code.edges, before, sent, earlier, checks, code.column_degrees.max()
    return kernel.Work(
        *(_vectors(count, dtype) for count in rows),
        *(np.zeros(count, dtype=np.uint32) for count in (checks, code.length, code.length)),
        *(np.zeros(lanes_of(dtype.itemsize), dtype=np.int64) for _ in range(2)),
    )
