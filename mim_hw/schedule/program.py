"""The decoding program: which circulants each slice handles on each clock.

With fewer lanes than z, a block column is folded: bit i goes to lane i // folds of word
i % folds. A circulant then maps whole words to whole words with a rotation, so the folded code
is again quasi-cyclic and needs no other hardware.

A burst is a run of words that share no check. The core issues a burst back to back, then serves
other frames until its writes have landed, so every layer sees all earlier ones.
"""

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from mim_design.arrays import Array, divisors
from mim_design.codes.code import Code
from mim_design.tables import Design

_MAX_SEARCHED_ROWS = 64


@dataclass(frozen=True, eq=False)
class Program:
    """One pass over one code. Per-slice arrays have the shape [steps, slices].

    word        the folded column; its steps are consecutive
    circulant   the index into `Code.circulants`, or -1 where a slice idles
    row, edge   addresses in the slice's own memories; edges count up along the backward sweep
    rotation    variable lane l meets check lane (l + rotation) % lanes
    first, last whether this is the check's first or last edge in the pass
    bursts      the first step of each burst, and the number of steps
    """

    folds: int
    lanes: int
    word: Array
    circulant: Array
    row: Array
    edge: Array
    rotation: Array
    first: Array
    last: Array
    bursts: Array

    @property
    def steps(self) -> int:
        return len(self.word)

    @property
    def active(self) -> Array:
        return self.circulant >= 0

    @property
    def sweep_steps(self) -> int:
        return int(self.edge.max()) + 1

    @property
    def remaining(self) -> Array:
        """For each step, how many more its word takes."""
        ends = np.flatnonzero(np.append(np.diff(self.word) != 0, True))
        steps = np.arange(self.steps)
        return ends[np.searchsorted(ends, steps)] - steps

    @property
    def sweep_continues(self) -> Array:
        """[sweep steps, slices]: whether the next edge of the sweep belongs to the same check."""
        flags = np.zeros((self.sweep_steps, self.row.shape[1]), dtype=bool)
        flags[self.edge[self.active], np.nonzero(self.active)[1]] = ~self.first[self.active]
        return flags


def allowed_lanes(code: Code) -> list[int]:
    return divisors(code.z // code.strands)


def deal_rows(code: Code, slices: int) -> Array:
    """Give each block row to a slice, so that a pass takes few clocks and the slices are level."""
    if slices == 1:
        return np.zeros(code.rows, dtype=np.int64)
    weights = np.zeros((code.rows, code.columns), dtype=np.int16)
    np.add.at(weights, tuple(code.circulants[:, :2].T), 1)

    def cost(load: Array) -> tuple[int, int, int]:
        steps, sweep = int(load.max(axis=0).sum()), int(load.sum(axis=1).max())
        return steps, sweep, int((load**2).sum())

    def moved(load: Array, row: int, source: int | None, target: int) -> Array:
        load = load.copy()
        load[target] += weights[row]
        if source is not None:
            load[source] -= weights[row]
        return load

    owner, load = np.zeros(code.rows, dtype=np.int64), np.zeros((slices, code.columns), dtype=int)
    for row in np.argsort(-code.row_degrees, kind="stable"):
        owner[row] = min(range(slices), key=lambda target: cost(moved(load, row, None, target)))
        load[owner[row]] += weights[row]
    improved = code.rows <= _MAX_SEARCHED_ROWS
    while improved:
        improved = False
        for a, b in combinations(range(code.rows), 2):
            swapped = moved(moved(load, a, owner[a], owner[b]), b, owner[b], owner[a])
            if cost(swapped) < cost(load):
                load, owner[[a, b]], improved = swapped, owner[[b, a]], True
    return owner


def plan(design: Design, lanes: int, slices: int) -> Program:
    """The program for at most `lanes` lanes."""
    code = design.code
    lanes = max(count for count in allowed_lanes(code) if count <= lanes)
    folds, owner = code.z // lanes, deal_rows(code, slices)
    starts = np.append(0, np.cumsum(code.column_degrees))
    words: list[int] = []
    parts = []
    for column in design.order:
        members = np.arange(starts[column], starts[column + 1])
        owners = owner[code.circulants[members, 0]]
        part = np.full((np.bincount(owners).max(), slices), -1)
        for index in np.unique(owners):
            part[: (owners == index).sum(), index] = members[owners == index]
        for fold in sorted(range(folds), key=lambda fold: fold % code.strands):
            words += [column * folds + fold] * len(part)
            parts.append(part)
    word, circulant = np.array(words), np.concatenate(parts)

    carry, fold = np.divmod(word[:, None] % folds - code.circulants[circulant, 2], folds)
    check = np.where(circulant >= 0, code.circulants[circulant, 0] * folds + fold, -1)
    row, edge = np.zeros_like(check), np.zeros_like(check)
    first, last = np.zeros(check.shape, dtype=bool), np.zeros(check.shape, dtype=bool)
    for index in range(slices):
        steps = np.flatnonzero(check[:, index] >= 0)
        row[steps, index] = np.unique(check[steps, index], return_inverse=True)[1]
        sweep = steps[np.lexsort((-steps, row[steps, index]))]
        edge[sweep, index] = np.arange(len(sweep))
        last[sweep, index] = np.diff(row[sweep, index], prepend=-1) != 0
        first[sweep, index] = np.diff(row[sweep, index], append=-1) != 0
    rotation = np.where(circulant >= 0, carry % lanes, 0)
    bursts = _bursts(word, check)
    program = Program(folds, lanes, word, circulant, row, edge, rotation, first, last, bursts)
    check_hazards(program)
    return program


def _bursts(word: Array, check: Array) -> Array:
    bounds = [*np.flatnonzero(np.diff(word, prepend=-1)), len(word)]
    bursts, touched = [0], set[int]()
    for start, stop in pairwise(bounds):
        checks = set(check[start:stop].ravel().tolist()) - {-1}
        if checks & touched:
            bursts.append(start)
            touched = set()
        touched |= checks
    return np.array([*bursts, len(word)])


def check_hazards(program: Program) -> None:
    """Raise if a burst would read a check that it also writes, or would split a word."""
    burst = np.searchsorted(program.bursts, np.arange(program.steps), side="right")
    steps, slices = np.nonzero(program.active)
    visits = np.stack([burst[steps], slices, program.row[steps, slices]], axis=1)
    if len(np.unique(visits, axis=0)) < len(visits):
        raise AssertionError("hazard: a burst visits a check twice")
    if program.remaining[program.bursts[1:] - 1].any():
        raise AssertionError("hazard: a burst ends inside a word")
