"""Decode arrays of soft values."""

import numpy as np
from numpy.typing import ArrayLike

from mim_design.tables import Design

from .decoded import Decoded
from .fast import fast_decode


def decode(
    design: Design,
    soft: ArrayLike,
    *,
    llr: bool = False,
    iterations: int | None = None,
    early_stop: bool = True,
) -> Decoded:
    """Decode [frames, n] BPSK samples (bit 0 sent as +1) or LLRs, exactly as the core does."""
    received = design.to_bytes(np.atleast_2d(soft), llr=llr)
    return fast_decode(design, received, iterations, early_stop)
