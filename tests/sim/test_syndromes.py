"""Decoding towards a syndrome, soft values and the binary symmetric channel, in the model."""

import numpy as np
import pytest

from mim_design.channels import crossover, sigma_of, transmit
from mim_hw import Design, InputError, decode
from support import design


def noisy(words, sigma, rng):
    return 1.0 - 2 * words + rng.normal(0, sigma, words.shape)


@pytest.mark.parametrize("method", ["tuned", "paper"])
def test_a_syndrome_of_zeros_changes_nothing(method):
    made, rng = design("wifi-648-1_2", sigma=0.8, method=method), np.random.default_rng(0)
    samples = noisy(made.code.encode(rng.integers(2, size=(40, 324))), 0.86, rng)
    plain, aimed = decode(made, samples), decode(made, samples, syndrome=np.zeros(324))
    assert 0 < plain.ok.sum() < 40
    for name in ("bits", "ok", "iterations"):
        assert np.array_equal(getattr(plain, name), getattr(aimed, name))


@pytest.mark.parametrize(("name", "sigma"), [("wifi-648-1_2", 0.8), ("dvbs2-16200-8_9", 0.46)])
def test_any_word_comes_back_with_its_syndrome_and_with_no_other(name, sigma):
    made, rng = design(name, sigma=sigma), np.random.default_rng(0)
    made = Design(made.code.giving(whole=True), made.tables)
    words = rng.integers(2, size=(4, made.code.n))
    samples, syndromes = noisy(words, 0.85 * sigma, rng), (made.code.matrix @ words.T).T % 2
    decoded = decode(made, samples, syndrome=syndromes)
    assert decoded.ok.all() and np.array_equal(decoded.bits, words)
    assert not decode(made, samples, syndrome=syndromes[::-1]).ok.any()
    with pytest.raises(InputError, match="3 syndromes for 4 frames"):
        decode(made, samples, syndrome=syndromes[:3])


def test_soft_values_have_the_decisions_signs_and_predict_their_errors():
    made, rng = design("wifi-648-1_2", sigma=0.82), np.random.default_rng(0)
    sent = made.code.encode(rng.integers(2, size=(60, 324)))
    decoded = decode(made, noisy(sent, 0.95, rng), iterations=4, soft_output=True)
    assert np.array_equal(decoded.soft[:, :324] < 0, decoded.bits)
    predicted = (1 / (1 + np.exp(abs(decoded.soft / made.tables.llr_scale)))).sum()
    assert 0.5 < predicted / ((decoded.soft < 0) != sent).sum() < 1.5


def test_the_channel_flips_as_many_bits_as_it_says():
    samples = transmit(np.zeros((100, 1000)), sigma_of(0.05), np.random.default_rng(0), "bsc")
    assert len(np.unique(abs(samples))) == 1 and crossover(sigma_of(0.05)) == pytest.approx(0.05)
    assert (samples < 0).mean() == pytest.approx(0.05, rel=0.05)


def test_error_rates_at_a_crossover(cli):
    options = "--code", "wifi-648-1_2", "--decoder", "lqms,lbp", "--effort", 0.05
    found = cli.json("fer", *options, "--crossover", "0.07", "--errors", 200)
    ours, exact = (curve["points"][0] for curve in found["curves"])
    assert ours["crossover"] == pytest.approx(0.07, rel=1e-3)
    assert 0.8 * exact["fer"] < ours["fer"] < 3 * exact["fer"]
    assert "bsc" in cli.refuses("fer", *options, "--crossover", "0.07", "--channel", "awgn")
