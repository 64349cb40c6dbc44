"""Random codewords and their noise, as cheaply as the decoder needs them."""

from typing import Any

import numpy as np

from mim_design.arrays import Array
from mim_design.codes.code import Code
from mim_design.jit import compiled

_INDEX_BITS = 14
_FOUR_SLOTS = ((1 << _INDEX_BITS) - 1) * 0x0001_0001_0001_0001
_GROUP = 1024  # outputs that stay in the cache
_UNDECIDED = -128  # no harm if it is an output too


def random_codewords(code: Code, frames: int, rng: np.random.Generator) -> Array:
    """[frames, length] bits. The encoder works on 64 frames in every machine word."""
    words = np.zeros((code.length, -(-frames // 64)), dtype=np.uint64)
    words[code.information] = rng.bit_generator.random_raw((code.k, words.shape[1]))
    code.encoder.complete(words)
    return _unpack(np.ascontiguousarray(words.astype("<u8").view(np.uint8).T), frames)


class QuantizedChannel:
    """Draws a quantized channel's output directly from its exact distribution.

    A 14-bit random number picks one of 16,384 equal slots of the cumulative distribution. The
    few slots that hold a step of it draw a float too, so that rare outputs keep their probability.
    """

    def __init__(self, byte_pmf: Array, byte_values: Array) -> None:
        magnitudes = np.arange(byte_pmf.shape[1])
        self._values, index = np.unique(byte_values[[magnitudes, -magnitudes]], return_inverse=True)
        cumulative = np.cumsum(np.bincount(index.ravel(), byte_pmf.ravel()))
        self._steps = cumulative[:-1] / cumulative[-1] * (1 << _INDEX_BITS)
        passed = np.bincount(np.ceil(self._steps).astype(int), minlength=(1 << _INDEX_BITS) + 1)
        bounds = np.cumsum(passed)
        self._slots = self._values[bounds[:-1]]
        self._slots[np.diff(bounds) > 0] = _UNDECIDED

    def transmit(self, bits: Array, rng: np.random.Generator) -> Array:
        """The generator must be an SFC64."""
        sent, values = bits.ravel(), np.empty(bits.size, dtype=self._values.dtype)
        state: Any = rng.bit_generator.state
        undecided = np.empty(bits.size + 1, dtype=np.int64)
        count = _sample(values, sent, self._slots, state["state"]["state"], undecided)
        rng.bit_generator.state = state
        places, slots = np.divmod(undecided[:count], len(self._slots))
        exact = self._values[np.searchsorted(self._steps, slots + rng.random(count), side="right")]
        values[places] = np.where(sent[places], -exact, exact)
        return values.reshape(bits.shape)


@compiled(nogil=True)
def _unpack(packed: Array, frames: int) -> Array:
    bits = np.empty((frames, packed.shape[1]), dtype=np.uint8)
    for frame in range(frames):
        source, target, mask = packed[frame >> 3], bits[frame], np.uint8(1 << (frame & 7))
        for position in range(len(source)):
            target[position] = np.uint8(source[position] & mask) != 0
    return bits


@compiled(nogil=True)
def _sample(outputs: Array, bits: Array, table: Array, state: Array, undecided: Array) -> int:
    """Returns the number of undecided outputs, which it lists with their slots. It runs NumPy's
    SFC64 itself, since a call for every number would take longer than all the rest."""
    draws, marks = np.zeros(_GROUP // 4, dtype=np.uint64), np.zeros(_GROUP, dtype=np.bool_)
    (a, b, c, counter), count, slots = state, 0, draws.view(np.uint16)
    for first in range(0, len(bits), len(slots)):
        part, sent = outputs[first : first + len(slots)], bits[first : first + len(slots)]
        for word in range((len(part) + 3) // 4):
            draw = a + b + counter
            a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
            c, counter = (
                ((c << np.uint64(24)) | (c >> np.uint64(40))) + draw,
                counter + np.uint64(1),
            )
            draws[word] = draw & np.uint64(_FOUR_SLOTS)
        for index in range(len(part)):
            part[index] = table[slots[index]]
        for index in range(len(part)):
            negative = np.int8(-sent[index])
            marks[index], part[index] = (
                part[index] == _UNDECIDED,
                (part[index] ^ negative) - negative,
            )
        marks[len(part) :] = False
        for eight, marked in enumerate(marks.view(np.uint64)):
            if marked:
                for index in range(8 * eight, 8 * eight + 8):
                    undecided[count] = (first + index << _INDEX_BITS) + slots[index]
                    count += marks[index]
    state[0], state[1], state[2], state[3] = a, b, c, counter
    return count
