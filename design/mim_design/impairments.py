"""What a real receiver meets beside noise: slow fading, a gain that wanders, and interference."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from . import qam
from .arrays import Array
from .channels import axis_bits, transmit
from .errors import InputError, check_range


@dataclass(frozen=True)
class Impairments:
    """A symbol is that of the channel's QAM, or two bits of BPSK.

    block_fading   so many symbols share a Rayleigh gain, which the receiver knows. Each frame has a
                   mean power of 1.
    gain_spread    each frame's scale is off by up to so many dB of amplitude, either way
    interference   the share of the symbols that meet Gaussian interference as strong as the
                   signal, of which the receiver knows nothing
    """

    block_fading: int = 0
    gain_spread: float = 0.0
    interference: float = 0.0

    def __post_init__(self) -> None:
        check_range("block-fading", self.block_fading, 0, 1 << 24)
        check_range("gain-spread", self.gain_spread, 0, 60)
        check_range("interference", self.interference, 0, 1)

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def check(self, channel: str) -> None:
        plain = channel in ("awgn", "qpsk") or (axis_bits(channel) > 1 and "-" not in channel)
        if (self.block_fading or self.interference) and not plain:
            raise InputError(
                f"--block-fading and --interference need awgn, qpsk or a QAM, not {channel}"
            )

    def transmit(self, bits: Array, sigma: float, rng: np.random.Generator, channel: str) -> Array:
        """As `channels.transmit`, for [frames, n] bits."""
        if self.block_fading or self.interference:
            samples = qam.transmit(
                bits, axis_bits(channel), sigma, False, rng, partial(self._draw, rng)
            )
        else:
            samples = transmit(bits, sigma, rng, channel)
        if self.gain_spread:
            samples *= 10 ** (rng.uniform(-1, 1, (len(bits), 1)) * self.gain_spread / 20)
        return samples

    def _draw(self, rng: np.random.Generator, frames: int, symbols: int) -> tuple[Array, Array]:
        size = min(symbols, self.block_fading or symbols)
        power = rng.standard_exponential((frames, -(-symbols // size)), np.float32).repeat(
            size, axis=1
        )
        power = power[:, :symbols] + np.float32(1e-12)
        hit = rng.random((frames, symbols)) < self.interference
        return power / power.mean(axis=1, keepdims=True), hit.astype(np.float32)
