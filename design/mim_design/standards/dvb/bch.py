"""The outer code and the scrambler: ETSI EN 302 307-1, clauses 5.2.2 and 5.3.1.

A word's first bit is its highest power. With a a root of the field's polynomial, a codeword
vanishes at a, a^2, ... a^2t.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ...arrays import Array, frozen

# For each size of frame, the field's polynomial. Bit i is the coefficient of x^i.
POLYNOMIALS = {16200: 0x402B, 32400: 0x802D, 64800: 0x1002D}
MOST_ERRORS = 12
SCRAMBLER_START = 1, 0, 0, 1, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0  # the latest bit first


@cache
def scrambling(count: int) -> Array:
    """The first so many bits of the sequence that is added to every BBFRAME."""
    bits = [*reversed(SCRAMBLER_START)]
    for _ in range(count):
        bits.append(bits[-14] ^ bits[-15])
    return frozen(bits[len(SCRAMBLER_START) :]).astype(np.uint8)


@dataclass(frozen=True)
class Bch:
    """The binary BCH code over the field of this `polynomial` that corrects `t` errors, shortened
    to any length."""

    polynomial: int
    t: int

    @property
    def m(self) -> int:
        """The bits of an element of the field."""
        return self.polynomial.bit_length() - 1

    @property
    def parity_bits(self) -> int:
        return self.m * self.t

    @cached_property
    def powers(self) -> Array:
        """Of a: every element but 0."""
        powers = [1]
        for _ in range((1 << self.m) - 2):
            doubled = powers[-1] << 1
            powers.append(doubled ^ self.polynomial * (doubled >> self.m))
        return frozen(powers)

    @cached_property
    def _logarithms(self) -> Array:
        return np.append(0, np.argsort(self.powers))

    def times_power(self, element: int, exponents: Array | int) -> Array:
        exponents = (self._logarithms[element] + exponents) % len(self.powers)
        return self.powers[exponents] * (element != 0)

    def _times(self, one: int, other: int) -> int:
        return int(self.times_power(one, self._logarithms[other])) if other else 0

    @cached_property
    def generator(self) -> int:
        """Its roots are a to a^2t, and their squares again and again."""
        odd, terms = range(1, 2 * self.t, 2), [1]
        for root in {
            (first << shift) % len(self.powers) for first in odd for shift in range(self.m)
        }:
            scaled = (int(self.times_power(term, root)) for term in terms)
            terms = [high ^ low for high, low in zip([0, *terms], [*scaled, 0], strict=True)]
        return sum(term << power for power, term in enumerate(terms))

    @cached_property
    def _remainders(self) -> list[int]:
        """Of each byte times x^parity_bits."""
        remainders = []
        for byte in range(256):
            rest = byte << self.parity_bits
            for shift in reversed(range(8)):
                rest ^= (self.generator << shift) * (rest >> self.parity_bits + shift & 1)
            remainders.append(rest)
        return remainders

    def parity(self, message: Array) -> Array:
        size, rest = self.parity_bits, 0
        for byte in np.packbits(np.pad(message, (-len(message) % 8, 0))).tolist():
            rest = (rest << 8) % (1 << size) ^ self._remainders[rest >> size - 8 ^ byte]
        return np.array([rest >> power & 1 for power in reversed(range(size))], dtype=np.uint8)

    def errors(self, word: Array) -> Array | None:
        """The places of the wrong bits, or None if no codeword lies within t of the word."""
        wrong = self.parity(word[: -self.parity_bits]) ^ word[-self.parity_bits :]
        if not wrong.any():
            return np.zeros(0, dtype=int)
        powers = np.flatnonzero(wrong[::-1])
        syndromes = [
            int(np.bitwise_xor.reduce(self.times_power(1, j * powers)))
            for j in range(2 * self.t + 1)
        ]
        locator, count = self._locator(syndromes[1:])
        if count > self.t:
            return None
        exponents = np.arange(len(word)) - (len(word) - 1)
        terms = [self.times_power(term, i * exponents) for i, term in enumerate(locator)]
        places = np.flatnonzero(np.bitwise_xor.reduce(terms) == 0)
        return places if len(places) == count else None

    def _locator(self, syndromes: list[int]) -> tuple[list[int], int]:
        """By Berlekamp and Massey: the shortest recurrence that gives the syndromes, and its
        length."""
        locator, earlier, length, last = [1], [1], 0, 1
        for step in range(len(syndromes)):
            miss, earlier = 0, [0, *earlier]
            for term, syndrome in zip(locator, syndromes[step::-1], strict=False):
                miss ^= self._times(term, syndrome)
            if miss:
                ratio = self._logarithms[miss] - self._logarithms[last]
                mended = locator + [0] * (len(earlier) - len(locator))
                for power, term in enumerate(earlier):
                    mended[power] ^= int(self.times_power(term, ratio))
                if 2 * length <= step:
                    earlier, length, last = locator, step + 1 - length, miss
                locator = mended
        return locator, length
