"""Channels: y = h x + noise, with x = +1 for bit 0 in BPSK.

The receiver knows h, and gives a sample for each bit such that LLR = 2 * sample / sigma^2; in BPSK
that is h y. The noise variance sigma^2 is N0 / 2, a bit has the energy 1, and E[h^2] = 1.

    awgn       BPSK, h = 1
    fading     BPSK, h ~ N(0, 1), new for every bit: the paper's fast fading
    rayleigh   BPSK, h Rayleigh distributed, new for every bit
    bsc        awgn with hard decisions: the binary symmetric channel, which flips a bit with the
               probability `crossover`
    rayleigh-equal   rayleigh, with as much less noise as gives it the capacity of awgn. Its samples
               are scaled so that the LLR is as above.
    mixed      each bit takes awgn or rayleigh-equal, by chance
    qpsk, qam16, qam64, qam256   see `qam.py`; h = 1
    the same with -rayleigh      h Rayleigh distributed, new for every symbol
"""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import binom, log_ndtr, ndtr, ndtri, roots_legendre

from . import qam
from .arrays import Array
from .errors import InputError, check_range

_AXIS_BITS = {"qpsk": 1, "qam16": 2, "qam64": 3, "qam256": 4}
_BPSK = ("awgn", "fading", "rayleigh", "bsc", "rayleigh-equal", "mixed")
CHANNELS = (*_BPSK, *_AXIS_BITS, *(f"{name}-rayleigh" for name in _AXIS_BITS))
MIXED = "awgn", "rayleigh-equal"
BYTE_LIMIT = 127
SCALES = 1e-30, 1e30  # the least and the most bytes for one unit of an input


def axis_bits(channel: str) -> int:
    """Bits of a symbol's real part."""
    return _AXIS_BITS.get(channel.partition("-")[0], 1)


def is_binary(channel: str) -> bool:
    """Whether each bit's sample is its sign times an independent draw."""
    return channel in (*_BPSK, "qpsk")


def is_gaussian(channel: str) -> bool:
    return channel in ("awgn", "qpsk")


def _fading(channel: str) -> str:
    return channel if channel in _BPSK else channel.partition("-")[2] or "awgn"


def check_channel(channel: str) -> None:
    if channel not in CHANNELS:
        raise InputError(f"unknown channel {channel!r}: choose from {', '.join(CHANNELS)}")


def rounded(values: Array) -> Array:
    """As a decoder's input bytes."""
    return np.clip(np.rint(values), -BYTE_LIMIT, BYTE_LIMIT).astype(np.int8)


def as_bytes(values: Array, scale: float) -> Array:
    """Values of any size as input bytes, at so many bytes a unit."""
    check_range("scale", scale, *SCALES)
    return rounded(np.clip(values, -1e40, 1e40, dtype=np.float64) * scale)


def real_frames(soft: ArrayLike, size: int, name: str) -> Array:
    """[frames, size] real numbers, or a refusal that names what was to be decoded."""
    values = np.asarray(soft)
    if values.ndim != 2 or values.shape[1] != size or values.dtype.kind not in "fiu":
        raise InputError(f"{name} decodes frames of {size} real numbers")
    if np.isnan(values).any():
        raise InputError(f"frame {np.isnan(values).any(axis=1).argmax() + 1} holds a NaN")
    return values


def noise_sigma(ebn0: float, rate: float) -> float:
    """The noise standard deviation at an Eb/N0 in dB."""
    return (2 * rate * 10 ** (ebn0 / 10)) ** -0.5


def ebn0_of(sigma: float, rate: float) -> float:
    return -10 * math.log10(2 * rate * sigma**2)


def crossover(sigma: float) -> float:
    return float(ndtr(-1 / sigma))


def sigma_of(crossover: float) -> float:
    return -1 / float(ndtri(crossover))


def hard_sample(sigma: float) -> float:
    """The magnitude of every sample of the binary symmetric channel."""
    return sigma**2 / 2 * float(log_ndtr(1 / sigma) - log_ndtr(-1 / sigma))


def transmit(bits: Array, sigma: float, rng: np.random.Generator, channel: str = "awgn") -> Array:
    """The receiver's float32 samples for an array of bits, whose last axis is a frame."""
    check_channel(channel)
    if channel == "mixed":
        either = (transmit(bits, sigma, rng, part) for part in MIXED)
        return np.where(rng.random(bits.shape) < 0.5, *either)
    if channel == "rayleigh-equal":
        own = _equal_sigma(sigma)
        return transmit(bits, own, rng, "rayleigh") * np.float32((sigma / own) ** 2)
    if not is_binary(channel):
        return qam.transmit(bits, axis_bits(channel), sigma, _fading(channel) != "awgn", rng)
    signal = 1 - 2 * bits.astype(np.float32)
    noise = rng.standard_normal(bits.shape, dtype=np.float32) * np.float32(sigma)
    if _fading(channel) == "awgn":
        return signal + noise
    if channel == "bsc":
        return np.copysign(np.float32(hard_sample(sigma)), signal + noise)
    if channel == "fading":
        gain = rng.standard_normal(bits.shape, dtype=np.float32)
    else:
        gain = np.sqrt(rng.standard_exponential(bits.shape, dtype=np.float32))
    return gain * (gain * signal + noise)


@cache
def _gains(channel: str, count: int) -> tuple[Array, Array]:
    """Quadrature nodes and weights for |h|."""
    if channel == "awgn":
        return np.ones(1), np.ones(1)
    nodes, weights = roots_legendre(count)
    gain = 4 * (nodes + 1)
    density = np.exp(-(gain**2) / 2) if channel == "fading" else gain * np.exp(-(gain**2))
    return gain, weights * density / (weights @ density)


def _equivocation(channel: str, sigma: float) -> float:
    """One less the capacity of BPSK."""
    (gain, weight), noise = _gains(channel, 256), np.linspace(-8, 8, 161)[:, None]
    llrs, density = 2 * gain * (gain + sigma * noise) / sigma**2, np.exp(-(noise[:, 0] ** 2) / 2)
    return float(density @ np.logaddexp(0, -llrs) @ weight / density.sum() / math.log(2))


@lru_cache(4096)
def _equal_sigma(sigma: float) -> float:
    """The noise at which rayleigh has the capacity that awgn has at this one."""
    wanted, least = _equivocation("awgn", sigma), sigma / 30
    if not _equivocation("rayleigh", least) < wanted < _equivocation("rayleigh", sigma):
        return least if wanted < 0.5 else sigma
    return brentq(lambda own: _equivocation("rayleigh", own) - wanted, least, sigma, rtol=1e-6)


def byte_distribution(
    channel: str, sigma: float, scale: float, copies: int = 1, level: int | None = None
) -> Array:
    """The distribution of round(scale * sample), saturated, with the sign of the bit sent.

    The shape is [2, 128]: right or wrong sign, and magnitude. Zero counts half to each sign.
    `copies` repeats are added first; in BPSK under fading they are taken to share one gain. In
    QAM, the bit has that `level` of its axis, or any.
    """
    check_channel(channel)
    if channel == "mixed":
        return np.mean([byte_distribution(part, sigma, scale, copies) for part in MIXED], axis=0)
    if channel == "rayleigh-equal":
        own = _equal_sigma(sigma)
        return byte_distribution("rayleigh", own, scale * (sigma / own) ** 2, copies)
    if (bits := axis_bits(channel)) > 1:
        gains = _gains(_fading(channel), 48)
        levels = qam.distributions(bits, sigma, scale, *(tuple(x) for x in gains), BYTE_LIMIT)
        total = levels.mean(axis=0) if level is None else levels[level]
        for _ in range(copies - 1):
            total = np.convolve(total, levels.mean(axis=0))
        byte = np.clip(np.arange(len(total)) - len(total) // 2, -BYTE_LIMIT, BYTE_LIMIT)
        pmf = np.stack([np.bincount(abs(byte), total * side) for side in (byte >= 0, byte < 0)])
    elif channel == "bsc":
        flips = np.arange(copies + 1)
        chances = binom(copies, flips) * crossover(sigma) ** flips
        byte = rounded((copies - 2 * flips) * hard_sample(sigma) * scale).astype(int)
        chances *= (1 - crossover(sigma)) ** flips[::-1]
        sides = byte >= 0, byte < 0
        pmf = np.stack([np.bincount(abs(byte), chances * side, BYTE_LIMIT + 1) for side in sides])
    else:
        gain, weight = _gains(_fading(channel), 256)
        mean, spread = copies * gain**2, math.sqrt(copies) * gain * sigma
        edges = np.concatenate([[0], np.arange(BYTE_LIMIT) + 0.5, [np.inf]])[:, None] / scale
        beyond = np.stack([ndtr((sign * mean - edges) / spread) @ weight for sign in (1, -1)])
        pmf = np.maximum(-np.diff(beyond), 0)
    pmf[:, 0] = pmf[:, 0].mean()
    return pmf
