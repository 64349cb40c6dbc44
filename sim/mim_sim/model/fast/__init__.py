"""Compiled decoders that work on a circulant's bits in SIMD vectors.

`layout` plans a pass over a code, `passes` writes it out in LLVM's language with the arithmetic of
one of the `rules`, and `kernel` runs frames through that.
"""

from .decoder import FastDecoder, FloatDesign, fast_decode

__all__ = ["FastDecoder", "FloatDesign", "fast_decode"]
