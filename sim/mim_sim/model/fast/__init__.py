"""Compiled decoders that run one frame in each lane of a SIMD vector."""

from .decoder import FastDecoder, FloatDesign, fast_decode

__all__ = ["FastDecoder", "FloatDesign", "fast_decode"]
