"""5G NR transport blocks: TS 38.212, clauses 5.1 to 5.5 and 7.2, without scrambling."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ...codes.code import MAX_BITS, Code, as_bits
from ...errors import InputError, check_range
from . import blocks as nr
from . import crc

_NAME = re.compile(
    r"nr-tb-(\d{1,9})-(\d{1,9})((?:-(?:q|l|rv|r|nref)\d{1,9})*)", re.ASCII | re.IGNORECASE
)
_OPTIONS = {"q": "order", "l": "layers", "rv": "rv", "r": "target", "nref": "limit"}
_MOST_PAYLOAD, _MOST_SENT = 1_277_992, 1 << 24  # the standard's largest block; and a safe bound
_SHORT = 3824  # payloads up to here have a CRC of 16 bits
_LARGEST_BLOCK = {1: 8448, 2: 3840}


@dataclass(frozen=True, eq=False)
class TransportBlock:
    """`k` payload bits, sent as `n` in the code `blocks`, one after the other."""

    name: str
    k: int
    crc: int
    blocks: tuple[nr.Block, ...]

    @property
    def n(self) -> int:
        return sum(block.e for block in self.blocks)

    @property
    def rate(self) -> float:
        return self.k / self.n

    @cached_property
    def codes(self) -> tuple[Code, ...]:
        """Each block's. Blocks of equal length share one."""
        distinct = {b: b.code(f"{self.name}, block of {b.e}") for b in dict.fromkeys(self.blocks)}
        return tuple(distinct[block] for block in self.blocks)

    def segment(self, payload: ArrayLike) -> list[Array]:
        """[frames, k] bits to each block's information bits, with their CRCs."""
        bits = as_bits(payload, self.k, f"{self.name} encodes frames")
        parts = np.split(crc.attach(bits, self.crc), len(self.blocks), axis=1)
        return parts if len(parts) == 1 else [crc.attach(part, crc.CRC24B) for part in parts]

    def encode(self, payload: ArrayLike) -> Array:
        """[frames, k] payload bits to the [frames, n] bits that are sent."""
        parts = zip(self.codes, self.segment(payload), strict=True)
        return np.hstack([code.encode(part) for code, part in parts])

    def split(self, soft: Array) -> list[Array]:
        """[frames, n] values to each block's."""
        if soft.ndim != 2 or soft.shape[1] != self.n:
            raise InputError(f"{self.name} decodes frames of {self.n} real numbers")
        return np.split(soft, np.cumsum([block.e for block in self.blocks])[:-1], axis=1)

    def assemble(
        self, parts: list[Array], satisfied: list[Array], heard: list[Array]
    ) -> tuple[Array, Array]:
        """The payloads, and whether each one's CRC holds. Erasures decode to zeros, which pass any
        CRC. So a block of zeros must also have `satisfied` its checks, and have `heard` at least as
        many values other than 0 as it has bits."""
        if self.crc == crc.NONE:
            return parts[0], satisfied[0]
        size = (self.k + crc.CRCS[self.crc][1]) // len(parts)
        bits, enough = (
            np.hstack([part[:, :size] for part in parts]),
            np.array(heard) >= self.blocks[0].k,
        )
        known = np.any(parts, axis=2) | np.array(satisfied) & enough
        return bits[:, : self.k], crc.holds(bits, self.crc) & known.all(axis=0)


def transport_block(
    a: int,
    g: int,
    *,
    order: int = 1,
    layers: int = 1,
    rv: int = 0,
    target: int | None = None,
    limit: int | None = None,
) -> TransportBlock:
    """`target` is the rate that chooses the base graph, in 1024ths, and `limit` is N_ref."""
    check_range("A", a, 1, _MOST_PAYLOAD)
    check_range("G", g, 1, _MOST_SENT)
    check_range("the number of layers", layers, 1, 8)
    check_range("the redundancy version", rv, 0, 3)
    check_range("the target rate", 1 if target is None else target, 1, 1024)
    if order not in nr.ORDERS or g % (symbol := order * layers):
        raise InputError(
            f"a symbol must have 1, 2, 4, 6, 8 or 10 bits, and G = {g} whole ones on each layer"
        )
    graph = nr.base_graph_by_rate(a, a / g if target is None else target / 1024)
    kind = crc.CRC16 if a <= _SHORT else crc.CRC24A
    bits, most = a + crc.CRCS[kind][1], _LARGEST_BLOCK[graph]
    count = 1 if bits <= most else -(-bits // (most - 24))
    if bits % count:
        raise InputError(
            f"{a} bits and their CRC do not divide into {count} code blocks, as every transport "
            f"block size of the standard does: {a + -bits % count} would"
        )
    k, own = bits // count + 24 * (count > 1), crc.CRC24B if count > 1 else kind
    options = {"q_m": order, "rv_index": rv, "crc": own}
    # The later blocks are longer by one symbol.
    lengths = [symbol * ((g // symbol + index) // count) for index in range(count)]
    buffer = MAX_BITS if limit is None else limit
    blocks = {e: nr.Block.of(k, e, graph, buffer, **options) for e in set(lengths)}
    for block in blocks.values():
        if block.problem:
            raise InputError(f"a code block is impossible: {block.problem}")
    given = {"q": order > 1 and order, "l": layers > 1 and layers, "rv": rv, "r": target}
    suffix = "".join(f"-{key}{v}" for key, v in (given | {"nref": limit}).items() if v)
    return TransportBlock(f"nr-tb-{a}-{g}{suffix}", a, kind, tuple(blocks[e] for e in lengths))


def for_core(name: str | None) -> TransportBlock:
    """What a core for all of 5G NR can be given. nr-K-E is one block, without a CRC."""
    text = (name or "").strip().lower()
    if block := nr.block_named(text):
        if block.problem:
            raise InputError(f"the core cannot decode {text}: {block.problem}")
        return TransportBlock(text, block.k, crc.NONE, (block,))
    if found := from_name(text):
        return found
    problem = "choose a block with --code" if name is None else f"it has no code {name!r}"
    raise InputError(f"{problem}: a core for 5G NR takes nr-K-E and nr-tb-A-G; see `mim-hw codes`")


def from_name(name: str) -> TransportBlock | None:
    """The one called nr-tb-A-G[-qN][-lN][-rvN][-rR][-nrefN], or None for another form."""
    if not (match := _NAME.fullmatch(name.strip())):
        return None
    pairs = re.findall(r"-([a-z]+)(\d+)", match[3].lower())
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"{name!r} gives an option twice")
    return transport_block(*map(int, match.groups()[:2]), **{_OPTIONS[k]: int(v) for k, v in pairs})
