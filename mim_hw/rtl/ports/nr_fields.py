"""The request and the status of a core for 5G NR, and what its stages tell each other."""

from amaranth import signed
from amaranth.lib import data

from . import bus as ports

# Field -> its bits in tuser, and its offset and bits in a header. All ones are impossible in each
# of a block's parameters, so one that is too large for its field can become that.
_FIELDS = {
    "iterations": (8, 0, 8),
    "no_early_stop": (1, 8, 1),
    "basegraph": (2, 16, 8),
    "z_c": (9, 32, 16),
    "n_cb": (15, 48, 16),
    "n_filler": (13, 64, 16),
    "q_m": (4, 80, 8),
    "rv_index": (3, 88, 8),
    "e": (21, 96, 32),
    "crc": (3, 128, 8),
    "harq_in": (1, 136, 1),
    "harq_out": (1, 144, 1),
}
REQUEST = data.StructLayout({name: bits for name, (bits, _, _) in _FIELDS.items()})
HEADER = data.FlexibleLayout(
    160,
    {name: data.Field(bits, offset) for name, (_, offset, bits) in _FIELDS.items()}
    | {"tag": data.Field(ports.TAG_BITS, 24)},
)
STATUS = data.StructLayout(ports.status(False).members | {"bad_parameters": 1, "crc_ok": 1})

BUFFER = 66 * 384  # values of the largest soft buffer
PLACE = range(BUFFER + 1)
SOFT = data.StructLayout({"value": signed(8), "received": 1})


def lifting(lanes: int, folds: int, sizes: int) -> data.StructLayout:
    """How a lifting size is folded, its number among the lane counts, and its set of shifts."""
    return data.StructLayout(
        {"lanes": range(lanes + 1), "folds": range(folds + 1), "size": range(sizes), "shifts": 3}
    )


def block(folding: data.StructLayout) -> data.StructLayout:
    """What the decoder must know of one. `k` are its bits without the fillers."""
    return data.StructLayout({"second_graph": 1, "z": 9, "k": 14, "crc": 2, "folding": folding})


def task(job: data.StructLayout) -> data.StructLayout:
    """A job, with the `size` of its soft buffer and its wishes for HARQ."""
    return data.StructLayout({"job": job, "size": PLACE, "harq_in": 1, "harq_out": 1})
