"""Gray-mapped square QAM with max-log LLRs, labelled as in TS 38.211, clause 5.1.

Consecutive bits form a symbol, and take turns between its real and its imaginary part. Each part
is an amplitude on an axis, whose first bit, level 0, is the sign. Random bits fill a frame's last
symbol. Amplitudes have the mean energy of their bits.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from .arrays import Array
from .jit import compiled

_STEPS, _REACH = 200, 7.5  # of the integration over the noise, and its end in standard deviations
# For so many frames and symbols: each symbol's power, and the amplitude of its interference.
Disturb = Callable[[int, int], tuple[Array, Array]]


def level_of(index: Array, bits: int) -> Array:
    """For the bits sent at these places of a frame, with so many bits an axis."""
    return index // 2 % bits


def amplitudes(bits: int) -> Array:
    """For each label of an axis, whose lowest bit is level 0."""
    labels, points = np.arange(1 << bits), np.zeros(1 << bits)
    for level in reversed(range(bits)):
        points = (1 - 2 * (labels >> level & 1)) * (2 ** (bits - 1 - level) - points)
    return points * np.sqrt(bits / np.mean(points**2))


def transmit(
    sent: Array,
    bits: int,
    sigma: float,
    fades: bool,
    rng: np.random.Generator,
    disturb: Disturb | None = None,
) -> Array:
    frames = np.atleast_2d(sent).astype(np.uint8, copy=False)
    if missing := -frames.shape[1] % (2 * bits):
        frames = np.hstack([frames, rng.integers(2, size=(len(frames), missing), dtype=np.uint8)])
    symbols = frames.reshape(-1, bits, 2)
    noise = rng.standard_normal((len(symbols), 2), dtype=np.float32) * np.float32(sigma)
    power = rng.standard_exponential(len(symbols), np.float32) if fades else np.ones(1, np.float32)
    if disturb:
        faded, strength = (x.ravel() for x in disturb(len(frames), len(symbols) // len(frames)))
        power = power * faded
        noise += (
            strength[:, None] * np.float32(bits**0.5) * rng.standard_normal(noise.shape, np.float32)
        )
    samples = _receive(symbols, amplitudes(bits), np.sqrt(power), noise)
    return samples.reshape(len(frames), -1)[:, : sent.shape[-1]].reshape(sent.shape)


@compiled(nogil=True, fastmath=True, inline="always")
def _sample(received: float, gain: float, step: float, bits: int, level: int) -> float:
    """A quarter of the squared distance to the nearest 1, less that to the nearest 0.

    Folding the axis at each earlier level's boundary leaves this level as the sign. On either
    side of it lie the amplitudes 1, 3, 5, ... steps, so the other side's nearest is the first.
    """
    unit = max(gain * step, 1e-30)
    folded = received
    for earlier in range(level):
        folded = (1 << bits - 1 - earlier) * unit - abs(folded)
    size = abs(folded)
    nearest = unit * min(2 * np.floor(size / (2 * unit)) + 1, (1 << bits - level) - 1)
    return np.copysign(((size + unit) ** 2 - (size - nearest) ** 2) / 4, folded)


@compiled(nogil=True, fastmath=True)
def _receive(symbols: Array, points: Array, gains: Array, noise: Array) -> Array:
    samples, bits, step = (
        np.empty(symbols.shape, np.float32),
        symbols.shape[1],
        np.abs(points).min(),
    )
    for index in range(len(symbols)):
        gain = gains[min(index, len(gains) - 1)]
        for axis in range(2):
            label = 0
            for level in range(bits):
                label |= symbols[index, level, axis] << level
            received = gain * points[label] + noise[index, axis]
            for level in range(bits):
                samples[index, level, axis] = _sample(received, gain, step, bits, level)
    return samples


@lru_cache(16)
def distributions(
    bits: int,
    sigma: float,
    scale: float,
    gains: tuple[float, ...],
    weights: tuple[float, ...],
    limit: int,
) -> Array:
    """[levels, 2 * limit + 1]: of scale * sample, from -limit to limit, negated for bit 1."""
    offsets = np.linspace(-_REACH, _REACH, _STEPS * (1 if len(gains) > 1 else 8))
    density = np.diff(ndtr(offsets), prepend=0)
    pmf = np.zeros((bits, 2 * limit + 1))
    for gain, weight in zip(gains, weights, strict=True):
        if weight > 1e-12:
            _integrate(pmf, amplitudes(bits), gain, sigma * offsets, weight * density, scale)
    return pmf / pmf.sum(axis=1, keepdims=True)


@compiled(nogil=True, fastmath=True)
def _integrate(
    pmf: Array, points: Array, gain: float, noise: Array, density: Array, scale: float
) -> None:
    """Between two values of the noise, the sample is taken to be linear. The two halves of the
    axis are alike."""
    bits, size, step = len(pmf), pmf.shape[1], np.abs(points).min()
    for label in range(0, len(points), 2):
        for level in range(bits):
            sign, place = scale * (1 - 2 * (label >> level & 1)), 0.0
            for index in range(len(noise)):
                value = sign * _sample(gain * points[label] + noise[index], gain, step, bits, level)
                before, place = place, min(max(value + size / 2, 0), size - 1e-3)
                low, high = min(before, place), max(before, place) + 1e-6
                for byte in range(int(low), int(high) + 1 if index else 0):
                    covered = min(high, byte + 1) - max(low, byte)
                    pmf[level, byte] += density[index] * covered / (high - low)
