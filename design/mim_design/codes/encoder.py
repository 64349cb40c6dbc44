"""A systematic encoder for any sparse parity-check matrix, redundant rows included.

Most parity bits follow one by one from a check with a single unknown. Where that stalls, a bit
is set aside as a gap bit, and the unused checks determine the gap bits through one small dense
system (Richardson and Urbanke's approximate triangulation). Python integers serve as bit sets.
"""

import heapq
from collections.abc import Iterable

import numpy as np
from numba import njit
from scipy import sparse

from ..arrays import Array
from ..errors import InputError

MAX_GAP = 1 << 14


class Encoder:
    """`free` lists the positions that may take any value; `complete` fills in the others."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._starts = matrix.indptr.astype(np.int64)
        self._members = matrix.indices.astype(np.int64)
        checks = _lists(matrix)
        steps, gap = _peel(checks, _lists(matrix.T.tocsr()))
        unused = sorted(set(range(len(checks))) - {check for check, _ in steps})
        if len(unused) > MAX_GAP:
            raise InputError(f"encoding needs a dense system of more than {MAX_GAP:,} checks")

        # effect[bit]: which unused checks flip with this bit, once the steps have run.
        effect = [0] * matrix.shape[1]
        for index, check in enumerate(unused):
            for bit in checks[check]:
                effect[bit] ^= 1 << index
        for check, solved in reversed(steps):
            if carried := effect[solved]:
                for bit in checks[check]:
                    effect[bit] ^= carried

        # Gap bits come first; where they fall short of full rank, the latest other bits help.
        candidates = [*sorted(gap, reverse=True), *range(len(effect) - 1, -1, -1)]
        pivots, solution = _invert(((bit, effect[bit]) for bit in candidates), len(unused))

        self._steps = np.array(steps, dtype=np.int64).reshape(-1, 2)
        self._unused = np.array(unused, dtype=np.int64)
        self._pivots = np.array(pivots, dtype=np.int64)
        self._solution = solution
        self.free = np.setdiff1d(np.arange(len(effect)), [*self._steps[:, 1], *pivots])

    def complete(self, words: Array) -> None:
        """Fill the parity positions, which must be 0, of [length, frames] unsigned words.

        Only XOR is used, so each bit of an element may belong to another frame.
        """
        _substitute(words, self._steps, self._starts, self._members)
        if len(self._pivots):
            _solve_gap(
                words, self._unused, self._pivots, self._solution, self._starts, self._members
            )
            _substitute(words, self._steps, self._starts, self._members)


def _lists(matrix: sparse.csr_array) -> list[list[int]]:
    members, starts = matrix.indices.tolist(), matrix.indptr.tolist()
    return [members[starts[row] : starts[row + 1]] for row in range(matrix.shape[0])]


def _peel(checks: list[list[int]], bits: list[list[int]]) -> tuple[list[tuple[int, int]], set[int]]:
    """The (check, bit that it solves) steps and the gap bits, for parity in the last columns."""
    unknown = set(range(max(0, len(bits) - len(checks)), len(bits)))
    open_bits = [sum(bit in unknown for bit in members) for members in checks]
    queue = [(count, check) for check, count in enumerate(open_bits) if count]
    heapq.heapify(queue)
    steps, gap = [], set()
    while queue:
        count, check = heapq.heappop(queue)
        if count != open_bits[check]:
            continue
        bit = max((b for b in checks[check] if b in unknown), key=lambda b: len(bits[b]))
        if count == 1:
            steps.append((check, bit))
        else:
            gap.add(bit)
        unknown.remove(bit)
        for neighbour in bits[bit]:
            open_bits[neighbour] -= 1
            if open_bits[neighbour]:
                heapq.heappush(queue, (open_bits[neighbour], neighbour))
    return steps, gap


def _invert(columns: Iterable[tuple[int, int]], size: int) -> tuple[list[int], Array]:
    """Pick independent columns; return their bits and, per check, the packed pivots to flip."""
    basis: dict[int, tuple[int, int]] = {}  # leading check -> (column, pivots that sum to it)
    pivots: list[int] = []
    for bit, column in columns:
        if len(pivots) == size:
            break
        recipe = 1 << len(pivots)
        while column and (known := basis.get(column.bit_length() - 1)):
            column, recipe = column ^ known[0], recipe ^ known[1]
        if column:
            basis[column.bit_length() - 1] = column, recipe
            pivots.append(bit)
    solution = np.zeros((size, size // 8 + 1), dtype=np.uint8)
    leads = sum(1 << lead for lead in basis)
    recipes: dict[int, int] = {}
    for lead in sorted(basis):
        column, recipe = basis[lead]
        lower = (column & leads) ^ (1 << lead)
        while lower:
            top = lower.bit_length() - 1
            lower, recipe = lower ^ (1 << top), recipe ^ recipes[top]
        recipes[lead] = recipe
        solution[lead] = np.frombuffer(recipe.to_bytes(solution.shape[1], "little"), np.uint8)
    return pivots, solution


@njit(cache=True, inline="always")
def _add(target: Array, source: Array) -> None:
    for index in range(len(target)):
        target[index] ^= source[index]


@njit(cache=True, nogil=True)
def _substitute(words: Array, steps: Array, starts: Array, members: Array) -> None:
    for check, solved in steps:
        words[solved] = 0
        for bit in members[starts[check] : starts[check + 1]]:
            if bit != solved:
                _add(words[solved], words[bit])


@njit(cache=True, nogil=True)
def _solve_gap(
    words: Array, unused: Array, pivots: Array, solution: Array, starts: Array, members: Array
) -> None:
    syndrome = np.zeros((len(unused), words.shape[1]), dtype=words.dtype)
    for index, check in enumerate(unused):
        for bit in members[starts[check] : starts[check + 1]]:
            _add(syndrome[index], words[bit])
    for index in range(len(unused)):
        for place, pivot in enumerate(pivots):
            if solution[index, place >> 3] >> (place & 7) & 1:
                _add(words[pivot], syndrome[index])
