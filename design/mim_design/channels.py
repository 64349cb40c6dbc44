"""BPSK channels: y = h x + noise, with x = +1 for bit 0.

The receiver knows h and forms the sample h y, so LLR = 2 * sample / sigma^2 on every channel.
The noise variance sigma^2 is N0 / 2, and E[h^2] = 1.

    awgn       h = 1
    fading     h ~ N(0, 1), new for every bit: the paper's fast fading
    rayleigh   h Rayleigh distributed, new for every bit
"""

import math
from functools import cache

import numpy as np
from scipy.special import ndtr, roots_legendre

from .arrays import Array
from .errors import InputError

CHANNELS = ("awgn", "fading", "rayleigh")
BYTE_LIMIT = 127


def check_channel(channel: str) -> None:
    if channel not in CHANNELS:
        raise InputError(f"unknown channel {channel!r}: choose from {', '.join(CHANNELS)}")


def noise_sigma(ebn0: float, rate: float) -> float:
    """The noise standard deviation at an Eb/N0 in dB."""
    return (2 * rate * 10 ** (ebn0 / 10)) ** -0.5


def ebn0_of(sigma: float, rate: float) -> float:
    return -10 * math.log10(2 * rate * sigma**2)


def transmit(bits: Array, sigma: float, rng: np.random.Generator, channel: str = "awgn") -> Array:
    """The receiver's float32 samples for an array of bits."""
    check_channel(channel)
    signal = 1 - 2 * bits.astype(np.float32)
    noise = rng.standard_normal(bits.shape, dtype=np.float32) * np.float32(sigma)
    if channel == "awgn":
        return signal + noise
    if channel == "fading":
        gain = rng.standard_normal(bits.shape, dtype=np.float32)
    else:
        gain = np.sqrt(rng.standard_exponential(bits.shape, dtype=np.float32))
    return gain * (gain * signal + noise)


@cache
def _gains(channel: str) -> tuple[Array, Array]:
    """Quadrature nodes and weights for |h|."""
    check_channel(channel)
    if channel == "awgn":
        return np.ones(1), np.ones(1)
    nodes, weights = roots_legendre(256)
    gain = 4 * (nodes + 1)
    density = np.exp(-(gain**2) / 2) if channel == "fading" else gain * np.exp(-(gain**2))
    return gain, weights * density / (weights @ density)


def byte_distribution(channel: str, sigma: float, scale: float, copies: int = 1) -> Array:
    """The distribution of round(scale * sample), saturated, when bit 0 is sent.

    The shape is [2, 128]: right or wrong sign, and magnitude. Zero counts half to each sign.
    `copies` repeats are added first; under fading they are taken to share one gain.
    """
    gain, weight = _gains(channel)
    mean, spread = copies * gain**2, math.sqrt(copies) * gain * sigma
    edges = np.concatenate([[0], np.arange(BYTE_LIMIT) + 0.5, [np.inf]])[:, None] / scale
    beyond = np.stack([ndtr((sign * mean - edges) / spread) @ weight for sign in (1, -1)])
    pmf = np.maximum(-np.diff(beyond), 0)
    pmf[:, 0] = pmf[:, 0].mean()
    return pmf
