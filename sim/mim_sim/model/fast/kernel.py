"""The decoding loop, for every rule and both schedules.

Each lane holds one frame and is refilled as soon as that frame ends, so the lanes are in
different passes. A check's message to an edge is the combination of the edges before it (this
pass) and after it (the last pass): a forward sweep keeps the first, a backward sweep the second.
With a lag, the first is taken from some edges back, and the old messages between join the second.
Hard decisions are bit masks, one bit for each lane.
"""

from typing import Any, NamedTuple

from numba import njit

from mim_design.arrays import Array
from mim_design.jit import compiled

from .rules import add, channel, combine, decide, reconstruct, send, settle
from .vectors import load, store


class Graph(NamedTuple):
    """The Tanner graph, with variables and edges in the order of processing."""

    bits: Array  # [variables] codeword position
    layers: Array  # [variables] offset of its tables
    starts: Array  # [variables + 1] its first edge
    checks: Array  # [edges]
    groups: Array  # [edges] offset of its reconstruction
    free: Array  # [variables] all ones, or 0 for a filler
    information: Array  # [k] codeword position
    outputs: Array  # codeword position


class Lag(NamedTuple):
    """What a lagging decoder must know besides."""

    starts: Array  # [checks + 1] its first member
    members: Array  # [edges] each check's edges in turn
    kept: Array  # [checks + 1] its first row of `Work.earlier`; it has one for each step of lag
    sources: Array  # [edges] the row of `Work.before` with the fresh messages that it sees


class Work(NamedTuple):
    """Memory of the loop. The first seven hold vectors."""

    received: Array  # [length]
    messages: Array  # [edges]
    before: Array  # [edges] each check's running value as the edge found it; flooding and lag
    sent: Array  # [edges] this pass's messages; lag only
    earlier: Array  # each check's last messages of the pass before; lag only
    running: Array  # [checks]
    terms: Array  # [largest degree]
    parity: Array  # [checks]
    decided: Array  # [length]
    truth: Array  # [length]
    frame: Array  # [lanes] the frame in each lane, or -1
    passes: Array  # [lanes]


class Outcome(NamedTuple):
    ok: Array  # [frames]
    iterations: Array  # [frames]
    bit_errors: Array  # [frames]
    wrong: Array  # [frames, passes]: whether an information bit was wrong after that pass
    bits: Array  # [frames or 0, outputs]


@compiled(nogil=True, _nrt=False, error_model="numpy")
def run(
    rule: Any,
    tables: Array,
    graph: Graph,
    lag: Lag | None,
    work: Work,
    received: Array,
    truth: Array,
    layered: bool,
    limit: int,
    early_stop: bool,
    outcome: Outcome,
) -> None:
    """Decode [frames, length] channel values. `tables` is [passes, rows of the lookup]."""
    waiting = finished = 0
    for lane in range(len(work.frame)):
        work.frame[lane], work.passes[lane] = -1, 0
    while finished < len(received):
        for lane in range(len(work.frame)):
            if work.frame[lane] < 0 and waiting < len(received):
                _fill(work, lane, received[waiting], truth[waiting])
                work.frame[lane] = waiting
                waiting += 1
            current = tables[work.passes[lane]]
            for row in range(len(current)):
                rule.lookup[row, lane] = current[row]
        # Constant arguments give each schedule a loop of its own.
        if lag is not None:
            _forward(rule, graph, lag, work, True)
            _backward_lagging(rule, lag, work)
        elif layered:
            _forward(rule, graph, None, work, True)
            _backward(rule, graph, work, True)
        else:
            _forward(rule, graph, None, work, False)
            _backward(rule, graph, work, False)

        unsatisfied = wrong = 0
        for check in range(len(work.parity)):
            unsatisfied |= work.parity[check]
        for bit in graph.information:
            wrong |= work.decided[bit] ^ work.truth[bit]
        for lane in range(len(work.frame)):
            frame, done = work.frame[lane], work.passes[lane]
            if frame < 0:
                continue
            ok = not unsatisfied >> lane & 1
            outcome.wrong[frame, done] = wrong >> lane & 1
            work.passes[lane] += 1
            if done == limit or (done > 0 and ok and early_stop):
                outcome.ok[frame], outcome.iterations[frame] = ok, done
                _report(graph, work, lane, frame, outcome)
                work.frame[lane], work.passes[lane] = -1, 0
                finished += 1


@njit(_nrt=False, forceinline=True, error_model="numpy")
def _forward(rule: Any, graph: Graph, lag: Lag | None, work: Work, layered: bool) -> None:
    for check in range(len(work.parity)):
        store(work.running, check, rule.neutral)
        work.parity[check] = 0
    for variable in range(len(graph.bits)):
        bit, layer = graph.bits[variable], graph.layers[variable]
        first, stop = graph.starts[variable], graph.starts[variable + 1]
        total = channel(rule, load(work.received, bit), layer)
        for edge in range(first, stop):
            message = load(work.messages, edge)
            if lag is not None:
                message = combine(rule, message, load(work.before, lag.sources[edge]))
            elif layered:
                message = combine(rule, message, load(work.running, graph.checks[edge]))
            term = reconstruct(rule, message, graph.groups[edge])
            store(work.terms, edge - first, term)
            total = add(rule, total, term)
        settled = settle(rule, total)
        work.decided[bit] = decision = decide(rule, settled, layer) & graph.free[variable]
        for edge in range(first, stop):
            check = graph.checks[edge]
            message = send(rule, settled, load(work.terms, edge - first), layer)
            before = load(work.running, check)
            store(work.messages if lag is None else work.sent, edge, message)
            store(work.running, check, combine(rule, before, message))
            work.parity[check] ^= decision
            if lag is not None:
                store(work.before, edge, load(work.running, check))
            elif not layered:
                store(work.before, edge, before)


@njit(_nrt=False, forceinline=True, error_model="numpy")
def _backward(rule: Any, graph: Graph, work: Work, layered: bool) -> None:
    for check in range(len(work.parity)):
        store(work.running, check, rule.neutral)
    for edge in range(len(graph.checks) - 1, -1, -1):
        check = graph.checks[edge]
        after = load(work.running, check)
        store(work.running, check, combine(rule, after, load(work.messages, edge)))
        if not layered:
            after = combine(rule, after, load(work.before, edge))
        store(work.messages, edge, after)


@njit(_nrt=False, forceinline=True, error_model="numpy")
def _backward_lagging(rule: Any, lag: Lag, work: Work) -> None:
    """For each edge, all that it will see in the next pass and that is known by now."""
    neutral = len(work.before) - 1
    store(work.before, neutral, rule.neutral)
    for check in range(len(work.parity)):
        edges = lag.members[lag.starts[check] : lag.starts[check + 1]]
        degree, kept = len(edges), lag.kept[check + 1]
        depth = kept - lag.kept[check]
        after = load(work.before, neutral)
        for place in range(degree - 1, -1, -1):
            seen = after
            if place < depth:  # the lag reaches back over the end of this pass
                seen = load(work.before, neutral)
                for other in range(place + 1, degree + place - depth):
                    seen = combine(rule, seen, load(work.sent, edges[other]))
                for other in range(place - depth, 0):
                    seen = combine(rule, seen, load(work.earlier, kept + other))
            for other in range(max(0, place - depth), place):
                seen = combine(rule, seen, load(work.sent, edges[other]))
            store(work.messages, edges[place], seen)
            after = combine(rule, after, load(work.sent, edges[place]))
        for other in range(-depth, 0):
            store(work.earlier, kept + other, load(work.sent, edges[degree + other]))


@njit(_nrt=False)
def _fill(work: Work, lane: int, received: Array, truth: Array) -> None:
    for bit in range(len(received)):
        work.received[bit, lane] = received[bit]
    for bit in range(len(truth)):
        work.truth[bit] = work.truth[bit] & ~(1 << lane) | truth[bit] << lane


@njit(_nrt=False)
def _report(graph: Graph, work: Work, lane: int, frame: int, outcome: Outcome) -> None:
    if outcome.wrong[frame, outcome.iterations[frame]]:
        for bit in graph.information:
            outcome.bit_errors[frame] += (work.decided[bit] ^ work.truth[bit]) >> lane & 1
    if len(outcome.bits):
        for index, bit in enumerate(graph.outputs):
            outcome.bits[frame, index] = work.decided[bit] >> lane & 1
