import numpy as np
import pytest

from mim_design import qam
from mim_design.channels import axis_bits, byte_distribution, transmit


def test_the_labels_are_those_of_5g():
    """TS 38.211, 5.1.4 and 5.1.5: the real part for bits 0, 2 and 4."""
    assert qam.amplitudes(2) / qam.amplitudes(2)[0] == pytest.approx([1, -1, 3, -3])
    assert 3 * qam.amplitudes(3) / qam.amplitudes(3)[0] == pytest.approx(
        [3, -3, 5, -5, 1, -1, 7, -7]
    )


@pytest.mark.parametrize("bits", [1, 2, 3, 4])
def test_samples_are_max_log(bits):
    points, rng = qam.amplitudes(bits), np.random.default_rng(bits)
    assert np.mean(points**2) == pytest.approx(bits)
    neighbours = np.argsort(points)
    assert (np.bitwise_count(neighbours[1:] ^ neighbours[:-1]) == 1).all()
    symbols = rng.integers(2, size=(500, bits, 2), dtype=np.uint8)
    gains, noise = rng.rayleigh(size=500), rng.normal(0, 0.7, (500, 2))
    labels = (symbols << np.arange(bits)[:, None]).sum(axis=1)
    faded = gains[:, None, None] * points
    distances = ((gains[:, None] * points[labels] + noise)[..., None] - faded) ** 2
    found = qam._receive(symbols, points, gains, noise)
    for level in range(bits):
        ones = np.arange(len(points)) >> level & 1 == 1
        expected = (distances[..., ones].min(axis=2) - distances[..., ~ones].min(axis=2)) / 4
        assert found[:, level] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("channel", ["qam16", "qam256-rayleigh"])
def test_each_level_has_its_own_error_rate(channel):
    rng, bits = np.random.default_rng(0), axis_bits(channel)
    sent = rng.integers(2, size=(2000, 203))
    wrong = (transmit(sent, 0.4, rng, channel) < 0) != sent
    for level in range(bits):
        expected = byte_distribution(channel, 0.4, 2000, level=level)[1].sum()
        found = wrong[:, qam.level_of(np.arange(203), bits) == level].mean()
        assert found == pytest.approx(expected, rel=0.04)
