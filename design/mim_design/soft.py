"""Users' soft values: their scale, and whether they can be what a decoder needs."""

import numpy as np

from .arrays import Array
from .channels import BYTE_LIMIT
from .tables import Tables

_WEAK, _STRONG = 0.25, 2.2  # of the expected strength: 12 dB below it, and 7 dB above
_OUTLIER = 20  # times the median magnitude: a mark for a known bit, not a sample


def measured_scale(values: Array, tables: Tables) -> float:
    """The scale that gives the values the strength of BPSK samples at the design noise."""
    return _expected(tables) / (_strength(values) or _expected(tables))


def doubts(values: Array, scale: float, tables: Tables, *, llr: bool = False) -> list[str]:
    """What suggests that [frames, n] values, at so many bytes a unit, are not what was meant."""
    found = [doubt] if (doubt := _unsigned(values)) else []
    sizes = np.abs(values) * scale
    erased, clipped = ((sizes <= 0.5).mean(axis=1) > 0.5).sum(), (sizes > BYTE_LIMIT).mean()
    ratio, remedy = _strength(values) * scale / _expected(tables), "try --scale auto"
    if erased:
        frames = "" if erased == len(values) else f" in {erased} of {len(values)} frames"
        remedy = remedy if values.any() else "they are all 0; if these are bits, add --hard"
        found.append(f"most values round to erasures{frames}: {remedy}")
    elif (
        clipped > 0.5
        and not (llr and tables.true_llrs)
        and np.median(sizes) > 2 * tables.sample_scale
    ):
        whole = (values == np.rint(values)).all() and np.abs(values).max() <= BYTE_LIMIT + 1
        remedy = "for bytes at the datasheet's scale add --scale 1" if whole else remedy
        found.append(f"{clipped:.0%} of the values clip at {BYTE_LIMIT}: {remedy}")
    elif ratio < _WEAK:
        found.append(
            f"the values are {1 / ratio:.0f} times weaker than the tables expect: {remedy}"
        )
    elif ratio > _STRONG and not llr:  # LLRs rightly grow with the signal
        found.append(
            f"the values are {ratio:.1f} times stronger than the tables expect, and {clipped:.0%} "
            f"clip: add --llr if they are LLRs, or {remedy}"
        )
    return found


def _unsigned(values: Array) -> str | None:
    """With no negative value, every frame decodes to zeros. A clean all-zero codeword has none
    either, but its values gather round one level."""
    if values.min() < 0 or not values.any():
        return None
    if np.isin(values, (0, 1)).all():
        return None if values.all() else "the values look like bits, not soft values: add --hard"
    if values.max() <= 1 and values.min() < 0.5:
        return "the values look like probabilities: give ln(P(0) / P(1)) with --llr"
    whole, split = (values == np.rint(values)).all(), (values < 0.3 * values.mean()).mean() > 0.15
    if whole and (split or (values.max() > BYTE_LIMIT and np.ptp(values))):
        return "the values look like offset bytes, as none is negative: subtract the middle one"
    if split:
        return "no value is negative, as with likelihood ratios: give their logarithm with --llr"
    return None


def _expected(tables: Tables) -> float:
    return tables.sample_scale * float(np.hypot(1, tables.sigma))


def _strength(values: Array) -> float:
    """The root mean square, without erasures and marks for known bits."""
    sizes = np.abs(values[(values != 0) & np.isfinite(values)])
    if not len(sizes):
        return 1e9 if np.isinf(values).any() else 0.0
    median = np.median(sizes)
    return float(median * np.sqrt(np.mean((sizes[sizes <= _OUTLIER * median] / median) ** 2)))
