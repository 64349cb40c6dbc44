"""Frames for a core that decodes all of 5G NR, and what the model says must come out."""

from dataclasses import asdict, fields, replace
from functools import lru_cache

import numpy as np

from mim_design.arrays import Array
from mim_design.channels import BYTE_LIMIT
from mim_design.codes.code import Code
from mim_design.standards.nr import blocks as nr
from mim_design.standards.nr import crc
from mim_design.standards.nr.blocks import Block
from mim_design.standards.nr.family import MOST_ROWS

from ..model.nr import Model, receive
from .bundle import Bundle
from .faults import shuffled_cases
from .framing import Frame, Packet, header_bytes, pack_request, padded

_STAND_IN = Block(basegraph=2, z_c=2, n_cb=1, q_m=1, n_filler=0, e=1, rv_index=0)
IMPOSSIBLE = (
    {"basegraph": 0},
    {"basegraph": 3},
    {"z_c": 0},
    {"z_c": 17},
    {"z_c": 416},
    {"n_cb": 0},
    {"n_cb": 25345},
    {"q_m": 0},
    {"q_m": 3},
    {"q_m": 2, "e": 101},
    {"e": 0},
    {"q_m": 1, "e": (1 << 20) + 1},
    {"n_filler": 8000},
    {"rv_index": 4},
    {"crc": 4},
)
_ROUND = 17


def block_of(asked: dict[str, int]) -> Block:
    return Block(**{field.name: asked[field.name] for field in fields(Block)})


def request(
    bundle: Bundle,
    block: Block,
    llrs: Array,
    *,
    tag: int = 0,
    iterations: int | None = None,
    early_stop: bool = True,
    earlier: Array | None = None,
    keep: bool = False,
) -> Packet:
    """With the `earlier` soft buffer if there is one, and asking for the new one to `keep`."""
    asked = asdict(block) | {"iterations": iterations or 0, "no_early_stop": not early_stop}
    asked |= {"harq_in": earlier is not None, "harq_out": keep}
    side = b"" if earlier is None else earlier.tobytes()
    return pack_request(bundle, Frame(llrs.tobytes(), asked, tag % 256, side))


def output_bits(asked: dict[str, int]) -> int:
    return (_STAND_IN if block_of(asked).problem else block_of(asked)).k


def expected(bundle: Bundle, frame: Frame, model: Model) -> Frame:
    """The ports' specification, for well-formed frames and for all others."""
    assert bundle.family
    asked, width, most = frame.fields, bundle.input_bytes, bundle.family.tables.iterations
    block, data, side = block_of(asked), frame.data, frame.side
    if bad := bool(block.problem):
        block, data, side = _STAND_IN, bytes(width), b""
    llrs, earlier = np.frombuffer(data, np.int8)[: block.e], np.frombuffer(side, np.int8)
    limit, early_stop = min(asked["iterations"] or most, most), not asked["no_early_stop"]
    found = receive(bundle.family, block, llrs, earlier, limit, early_stop, model)
    wrong_length = len(data) != block.e + -block.e % width or len(side) >= block.size + width
    status = {
        "ok": found.ok and not bad,
        "iterations": found.iterations,
        "framing_error": wrong_length,
        "bad_parameters": bad,
        "crc_ok": found.crc_ok,
    }
    soft = found.soft.tobytes() * asked["harq_out"]
    return Frame(np.packbits(found.bits, bitorder="little").tobytes(), status, frame.tag, soft)


def mixed_packets(
    bundle: Bundle, count: int, rng: np.random.Generator, largest: int
) -> list[Packet]:
    """Blocks of random shapes near their waterfalls, mixed with every awkward case. The frames go
    through the lifting sizes up to the `largest`, with one base graph and then with the other."""
    sizes = rng.permutation([z for z in nr.LIFTING_SIZES if z <= largest]).tolist()
    graphs, packets = rng.integers(2, size=len(sizes)), []
    decoded = 0
    for case in shuffled_cases(count, _ROUND, rng):
        turn, index = divmod(decoded, len(sizes))
        block = random_block(1 + int(graphs[index] + turn) % 2, sizes[index], rng)
        packets.append(_vary(bundle, case, block, rng))
        decoded += case != 15
    return packets


def random_block(graph: int, z: int, rng: np.random.Generator) -> Block:
    full, order = nr.BUFFER_COLUMNS[graph] * z, int(rng.choice(nr.ORDERS))
    fillers = int(rng.integers(5 * z)) * int(rng.random() < 0.7)
    k = nr.INFORMATION_COLUMNS[graph] * z - fillers
    e = k / rng.uniform(0.05 if z < 32 else 0.3, 0.9)
    return Block(
        basegraph=graph,
        z_c=z,
        n_cb=int(rng.integers(full // 2, full)) if rng.random() < 0.3 else full,
        q_m=order,
        n_filler=fillers,
        e=order * round(e / order + 1),
        rv_index=int(rng.choice([0, 0, 0, 1, 2, 3])),
        crc=int(rng.integers(len(crc.CRCS))) * (k > 24),
    )


@lru_cache(128)
def _whole_code(graph: int, z: int) -> Code:
    return replace(_STAND_IN, basegraph=graph, z_c=z).code_with(range(MOST_ROWS))


def codeword(block: Block, payload: Array) -> Array:
    """The bits of the soft buffer, for a payload that gets the block's CRC."""
    bits = np.pad(crc.attach(payload[None], block.crc), ((0, 0), (0, block.n_filler)))
    return _whole_code(block.basegraph, block.z_c).codewords(bits)[0, block.buffer]


def noisy_values(
    bundle: Bundle, block: Block, rng: np.random.Generator, noise: float = 1
) -> tuple[Array, Array]:
    """A random codeword's bytes for the block, and for an earlier soft buffer. With a `noise` of 1,
    about half the blocks decode."""
    assert bundle.family
    signal = 1.0 - 2 * codeword(block, rng.integers(2, size=block.k - crc.CRCS[block.crc][1]))
    sigma = noise * 0.8 / np.sqrt(4 ** min(1.3, 1.1 * block.k / block.e) - 1)
    scale = 2 * bundle.family.tables.llr_scale / sigma**2
    values = (
        sent + sigma * rng.standard_normal(len(sent)) for sent in (signal[block.places], signal)
    )
    now, before = (
        np.clip(np.rint(scale * v), -BYTE_LIMIT, BYTE_LIMIT).astype(np.int8) for v in values
    )
    return now, before


def _vary(bundle: Bundle, case: int, block: Block, rng: np.random.Generator) -> Packet:
    assert bundle.family
    width, most = bundle.input_bytes, bundle.family.tables.iterations
    if case == 1:  # the sums of a place follow each other closely
        block = replace(block, n_cb=int(rng.integers(1, 9)), e=block.q_m * int(rng.integers(1, 40)))
    elif case == 2:  # the buffer ends anywhere, perhaps among the fillers
        block = replace(block, n_cb=int(rng.integers(1, block.k + block.n_filler)))
    elif case == 3 and block.z_c < 64:
        block = replace(block, q_m=2, e=2 * (block.size + int(rng.integers(-2, 3))))
    llrs, before = noisy_values(bundle, block, rng, rng.uniform(0.7, 1.2))
    earlier = before[: rng.integers(1, len(before) + 1)] if rng.random() < 0.3 else None
    iterations, early_stop = None, True
    if case == 4:
        llrs, earlier = 0 * llrs, None if earlier is None else 0 * earlier
    elif case == 5:
        llrs, earlier = (np.where(x < 0, -128, 127).astype(np.int8) for x in (llrs, before))
    elif case == 6:
        llrs = rng.integers(-128, 128, len(llrs), dtype=np.int8)
    elif case in (7, 8):
        iterations, early_stop = int(rng.choice([1, 2, most, 255][: 2 * case - 12])), case == 7
    elif case == 9:  # rows in the middle were never received
        earlier = before * (rng.random(len(before)) < 1 / block.z_c)
    elif case == 10:  # tlast of the soft buffer comes late
        earlier = np.append(before, before[:1].repeat(rng.integers(1, 3 * width)))
    elif case == 15:
        block = replace(block, **IMPOSSIBLE[rng.integers(len(IMPOSSIBLE))])
    options = {"tag": int(rng.integers(256)), "iterations": iterations, "early_stop": early_stop}
    packet = request(bundle, block, llrs, earlier=earlier, keep=rng.random() < 0.4, **options)  # type: ignore[arg-type]
    first, beats = header_bytes(bundle) // width, len(packet.data) // width
    if case == 11:  # tlast comes early
        return replace(packet, data=packet.data[: width * rng.integers(first + 1, beats + 1)])
    if case == 12:  # tlast comes late
        return replace(packet, data=packet.data + rng.bytes(width * int(rng.integers(1, 4))))
    if case == 13 and bundle.in_band:  # tlast comes within the header
        return replace(packet, data=packet.data[: width * rng.integers(1, first + 1)], side=b"")
    data = packet.data[: first * width + len(llrs)]
    return replace(packet, data=data + rng.bytes(len(padded(data, width)) - len(data)))
