"""DVB's BBFRAMEs and the CCSDS codes in software, against known answers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mim_design.standards.catalogue import code_names, load_codes
from mim_design.standards.dvb.bch import POLYNOMIALS, Bch, scrambling
from mim_design.standards.dvb.modcods import MODULATIONS, modcod_number
from mim_design.standards.dvb.names import frame_of
from mim_hw import InputError, load_code
from whole_frames import CCSDS_FRAMES, DVB_FRAMES, known_frame

SHORT = Bch(POLYNOMIALS[16200], 12)


@pytest.mark.parametrize("name", DVB_FRAMES + CCSDS_FRAMES)
def test_known_frames_are_encoded(name):
    payload, sent = known_frame(name)
    assert np.array_equal(load_code(name).encode(payload), sent)


def test_the_scrambler_starts_as_the_standard_shows():
    assert np.packbits(scrambling(64)).tobytes().hex() == "03f6083430b8a393"


@given(st.sets(st.integers(0, 3239), max_size=16), st.integers(0, 99))
def test_bch_finds_up_to_t_errors_and_flags_more(places, seed):
    message = np.random.default_rng(seed).integers(2, size=3072, dtype=np.uint8)
    word = np.append(message, SHORT.parity(message))
    word[sorted(places)] ^= 1
    found = SHORT.errors(word)
    assert found is None if len(places) > SHORT.t else found.tolist() == sorted(places)


def test_the_standards_have_so_many_interleaved_and_shortened_frames():
    """S2 has 31 with an interleaver; S2X has 46, and 9 for very low SNR."""
    codes = [name for name in code_names() if name.startswith("dvb")]
    frames = [frame_of(code, n) for code in codes for n in MODULATIONS.values() if n > 2]
    assert sum(map(bool, frames)) == 31 + 46 + 9


def test_each_frame_of_the_standards_has_its_own_number():
    """S2 has 28 MODCODs, and 24 of them with short frames too. S2X has 55."""
    codes = [name for name in code_names() if name.startswith("dvb")]
    pairs = [(code, word) for code in codes for word, n in MODULATIONS.items() if frame_of(code, n)]
    numbers = {pair: modcod_number(*pair) for pair in pairs}
    found = [(number, code.split("-")[1]) for (code, _), number in numbers.items() if number]
    assert len(found) == len(set(found)) == 28 + 24 + 55
    assert all(numbers[pair] for pair in pairs if 2 < MODULATIONS[pair[1]] <= 8)
    known = {
        ("dvbs2-64800-1_2", "qpsk"): 4,
        ("dvbs2-16200-3_5", "8psk"): 12,
        ("dvbs2-64800-9_10", "32apsk"): 28,
        ("dvbs2-64800-2_3", "32apsk"): 174,
        ("dvbs2x-64800-7_9", "64apsk"): 190,
        ("dvbs2x-16200-32_45", "32apsk"): 248,
    }
    assert known.items() <= numbers.items()


@pytest.mark.parametrize(
    ("name", "k", "n"),
    [
        ("dvbs2-64800-9_10-32apsk", 58192, 64800),
        ("dvbs2-64800-5_6-qpsk", 53840, 64800),
        ("dvbs2x-64800-135_180-128apsk", 48408, 64890),
        ("dvbs2-16200-1_4-vlsnr", 3072, 14976),
        ("dvbs2-16200-1_4-vlsnr-sf2", 2512, 2 * 15390),
        ("dvbs2x-16200-11_45-vlsnr", 3792, 2 * 15390),
        ("ccsds-c2-8160", 7136, 8160),
    ],
)
def test_sizes(name, k, n):
    assert (load_code(name).k, load_code(name).n) == (k, n)


def test_128apsk_is_padded_with_zeros_in_the_interleaver_and_ones_behind_it(rng):
    frame = load_code("dvbs2x-64800-135_180-128apsk")
    sent = frame.encode(rng.integers(2, size=(1, frame.k)))[0]
    last_column = sent[: 7 * 9258].reshape(-1, 7)[:, frame.modcod.order.index(6)]
    assert sent[-84:].all() and not last_column[-6:].any()


def test_a_modulation_that_a_code_lacks_is_refused_with_its_own():
    with pytest.raises(InputError, match=r"not sent as '8psk': choose from qpsk$"):
        load_code("dvbs2-64800-1_2-8psk")


def test_families():
    sizes = [len(load_codes(word)) for word in ("ccsds-ar4ja", "ccsds-tc", "dvbs2-16200")]
    assert sizes == [9, 3, 10]
