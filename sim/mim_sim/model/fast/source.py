"""Random codewords and their noise, as cheaply as the decoder needs them."""

from typing import Any

import numpy as np

from mim_design.arrays import Array
from mim_design.codes.code import Code
from mim_design.jit import compiled

_INDEX_BITS = 14
_UNDECIDED = np.iinfo(np.int16).min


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
        bounds = np.searchsorted(self._steps, np.arange((1 << _INDEX_BITS) + 1), side="right")
        self._slots = np.where(np.diff(bounds), _UNDECIDED, self._values[bounds[:-1]])
        self._slots = self._slots.astype(np.int16)

    def transmit(self, bits: Array, rng: np.random.Generator) -> Array:
        draws = rng.bit_generator.random_raw(-(-bits.size // 4)).astype("<u8", copy=False)
        values = draws.view(np.int16)[: bits.size]
        _sample(values, bits.ravel(), self._slots, self._steps, self._values, rng)
        return values.reshape(bits.shape)


@compiled(nogil=True)
def _unpack(packed: Array, frames: int) -> Array:
    bits = np.empty((frames, packed.shape[1]), dtype=np.uint8)
    for frame in range(frames):
        source, target, shift = packed[frame >> 3], bits[frame], frame & 7
        for position in range(len(source)):
            target[position] = source[position] >> shift & 1
    return bits


@compiled(nogil=True)
def _sample(draws: Array, bits: Array, slots: Array, steps: Array, values: Array, rng: Any) -> None:
    """Replace each random number by a channel output."""
    for index in range(len(draws)):
        slot = draws[index] & ((1 << _INDEX_BITS) - 1)
        value = slots[slot]
        if value == _UNDECIDED:
            value = values[np.searchsorted(steps, slot + rng.random(), side="right")]
        draws[index] = value
    for index in range(len(draws)):
        negative = -np.int16(bits[index])
        draws[index] = (draws[index] ^ negative) - negative
