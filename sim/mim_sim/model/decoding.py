"""Decode arrays of soft values."""

import numpy as np
from numpy.typing import ArrayLike

from mim_design.tables import Design
from mim_design.transport_design import TransportDesign

from .decoded import Decoded
from .fast import fast_decode


def decode(
    design: Design | TransportDesign,
    soft: ArrayLike,
    *,
    llr: bool = False,
    iterations: int | None = None,
    early_stop: bool = True,
) -> Decoded:
    """Decode [frames, n] BPSK samples (bit 0 sent as +1) or LLRs, exactly as the core does."""
    if isinstance(design, TransportDesign):
        blocks = design.code.split(np.atleast_2d(soft))
        parts = zip(design.parts, blocks, strict=True)
        each = [
            decode(*part, llr=llr, iterations=iterations, early_stop=early_stop) for part in parts
        ]
        return Decoded.assembled(design.code, each, blocks)
    received = design.to_bytes(np.atleast_2d(soft), llr=llr)
    return fast_decode(design, received, iterations, early_stop)
