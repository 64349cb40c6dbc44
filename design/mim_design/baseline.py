"""Normalized min-sum, written as tables, so that it runs wherever MIM tables do."""

import numpy as np

from .channels import BYTE_LIMIT
from .spec import Spec
from .tables import Tables


def min_sum_tables(spec: Spec, sigma: float, factor: float, step: float) -> Tables:
    """Uniform qm-bit messages and channel values, `step` apart in LLR at the noise `sigma`.

    The sums keep fraction bits, so that the factor loses nothing to rounding.
    """
    levels, passes = 1 << (spec.qm - 1), spec.iterations_used + 1
    magnitudes = np.arange(levels)
    unit, one = (BYTE_LIMIT + 1) // levels, 8 if levels <= 32 else 4
    reconstruction = np.tile(np.rint(one * factor * magnitudes), (passes, 1, 1))
    reconstruction[0] = 0
    return Tables(
        sigma=sigma,
        llr_scale=unit / step,
        channel_thresholds=unit * magnitudes[1:] - unit // 2,
        channel_values=np.tile(one * magnitudes, (passes, 1, 1)),
        reconstruction=reconstruction,
        thresholds=np.tile(one * magnitudes[1:] - one // 2, (passes, 1, 1)),
        decision=np.zeros((passes, 1)),
        schedule=spec.schedule_used,
        channel=spec.channel,
        notes={"decoder": "nms", "factor": factor, "step": step},
    )
