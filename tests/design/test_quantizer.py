from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mim_design.quantizer import best_thresholds, merge, uncertainty


@given(st.integers(4, 10), st.integers(2, 4), st.integers(1, 3), st.integers(0, 10**6))
def test_equals_brute_force(outputs, cells, sources, seed):
    rng = np.random.default_rng(seed)
    pmf = rng.random((sources, 2, outputs)) ** 3 * (rng.random(outputs) < 0.85) + 1e-9 * (seed % 2)
    pmf[:, 0, 0] += 0.1
    pmf /= pmf.sum(axis=(1, 2), keepdims=True)

    def left(cuts):
        return sum(uncertainty(merge(source, np.array(cuts))) for source in pmf)

    best = min(map(left, combinations(range(1, outputs), cells - 1)))
    assert left(best_thresholds(pmf, cells)) == pytest.approx(best, abs=1e-12)


def test_uncertainty_of_a_binary_symmetric_channel():
    assert uncertainty(np.array([[0.89], [0.11]])) == pytest.approx(0.4999, abs=1e-4)
