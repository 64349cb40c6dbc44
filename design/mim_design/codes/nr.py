"""5G NR codes: one code block of 3GPP TS 38.212, clauses 5.2.2, 5.3.2 and 5.4.2."""

import re

import numpy as np

from ..arrays import Array
from ..errors import InputError, check_range
from . import standards
from .code import MAX_BITS, Code

# Table 5.3.2-1: lifting size -> index of its set of shifts.
LIFTING_SIZES = {
    base << power: index
    for index, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for power in range(8)
    if base << power <= 384
}
_INFORMATION_COLUMNS = {1: 22, 2: 10}
_BUFFER_COLUMNS = {1: 66, 2: 50}
_START_COLUMNS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}  # Table 5.4.2.1-2
_CORE_ROWS = 4
_NAME = re.compile(r"nr-(\d{1,9})-(\d{1,9})(?:-bg(\d))?(?:-rv(\d))?(?:-q(\d{1,2}))?")


def base_graph_for(k: int, e: int) -> int:
    """Clause 7.2.2, for the payload that k bits hold beside their CRC, at the rate payload / e."""
    payload = k - 16 if k - 16 <= 3824 else max(3825, k - 24)  # clause 7.2.1
    return 2 if payload <= 292 or (payload <= 3824 and payload <= 0.67 * e) or 4 * k <= e else 1


def base_graph_of(code: Code) -> int | None:
    """None for a code that is not from this standard."""
    graphs = (g for g in (1, 2) if code.source == standards.family("nr")[f"nr-bg{g}"]["source"])
    return next((g for g in graphs if code.columns - code.rows == _INFORMATION_COLUMNS[g]), None)


def lifting_size_for(k: int, base_graph: int) -> int:
    """Clause 5.2.2: the smallest size that holds k bits."""
    if k > (limit := 384 * _INFORMATION_COLUMNS[base_graph]):
        hint = "; add -bg1 to the name for base graph 1" if base_graph == 2 and k <= 8448 else ""
        raise InputError(f"base graph {base_graph} holds at most {limit} bits, not {k}{hint}")
    columns = 22 if base_graph == 1 else 10 if k > 640 else 9 if k > 560 else 8 if k > 192 else 6
    return min(z for z in LIFTING_SIZES if columns * z >= k)


def nr_code(k: int, e: int, *, base_graph: int | None = None, rv: int = 0, order: int = 1) -> Code:
    """The code that sends k bits (CRC included) as e bits.

    `rv` is the redundancy version, and `order` the bits per modulation symbol, which sets the
    bit interleaver. The code keeps only the rows whose parity bits are sent.
    """
    check_range("K", k, 1, 8448)
    check_range("E", e, k, MAX_BITS)
    check_range("the redundancy version", rv, 0, 3)
    if order not in (1, 2, 4, 6, 8, 10) or e % order:
        raise InputError(f"the modulation order must be 1, 2, 4, 6, 8 or 10 and divide E = {e}")
    options = (("bg", base_graph, None), ("rv", rv, 0), ("q", order, 1))
    name = f"nr-{k}-{e}" + "".join(f"-{key}{v}" for key, v, usual in options if v != usual)
    base_graph = base_graph_for(k, e) if base_graph is None else base_graph
    check_range("the base graph", base_graph, 1, 2)
    z = lifting_size_for(k, base_graph)
    systematic = _INFORMATION_COLUMNS[base_graph]
    fillers = np.arange(k, systematic * z)

    buffer = 2 * z + np.arange(_BUFFER_COLUMNS[base_graph] * z)
    buffer = np.roll(buffer, -_START_COLUMNS[base_graph][rv] * z)
    sent = np.resize(buffer[~np.isin(buffer, fillers)], e).reshape(order, -1).T.ravel()

    columns = np.union1d(np.arange(systematic + _CORE_ROWS), sent // z)
    blocks, source = lifted(base_graph, z)
    blocks = blocks[np.isin(blocks[:, 0] + systematic, columns)]
    blocks[:, 1] = np.searchsorted(columns, blocks[:, 1])
    sent = np.searchsorted(columns, sent // z) * z + sent % z
    return Code.from_circulants(name, z, blocks, sent=sent, fillers=fillers, source=source)


def lifted(base_graph: int, z: int) -> tuple[Array, str]:
    """The circulants of a whole base graph at one lifting size, and their source."""
    entry = standards.family("nr")[f"nr-bg{base_graph}"]
    blocks = standards.circulants(entry, LIFTING_SIZES[z])
    blocks[:, 2] %= z
    return blocks, entry["source"]


def from_name(name: str) -> Code | None:
    """The code called nr-K-E[-bgB][-rvR][-qQ], or None if the name has another form."""
    if not (match := _NAME.fullmatch(name)):
        return None
    k, e, graph, rv, order = match.groups()
    return nr_code(
        int(k),
        int(e),
        base_graph=int(graph) if graph else None,
        rv=int(rv or 0),
        order=int(order or 1),
    )
