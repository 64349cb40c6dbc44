import numpy as np
import pytest
from py3gpp import nrLDPCEncode, nrRateMatchLDPC

from mim_design.standards.nr.blocks import LIFTING_SIZES, base_graph_for, nr_code
from mim_hw import InputError, load_code
from support import SHARED, needs_shared


@needs_shared
@pytest.mark.parametrize("path", sorted(SHARED.glob("vectors/nr-*.txt")), ids=lambda p: p.stem)
def test_known_answers(path):
    known = dict(line.split() for line in path.read_text().splitlines() if line[:1].isalpha())
    code = load_code(f"nr-{len(known['info'])}-{known['e']}-q{known['q_m']}")
    assert (code.z, len(code.fillers)) == (int(known["z"]), int(known["fillers"]))
    assert "".join(map(str, code.encode([[*map(int, known["info"])]])[0])) == known["output"]


@pytest.mark.parametrize("rv", range(4))
@pytest.mark.parametrize(
    ("k", "e", "graph", "modulation", "order"),
    # py3gpp takes the wrong lifting set for base graph 2 below 641 bits.
    [(700, 1400, 2, "QPSK", 2), (650, 6000, 2, "64QAM", 6), (1000, 1400, 1, "16QAM", 4)],
)
def test_redundancy_versions_agree_with_py3gpp(k, e, graph, modulation, order, rv):
    code = nr_code(k, e, base_graph=graph, rv=rv, order=order)
    information = np.random.default_rng(rv).integers(0, 2, k)
    block = np.concatenate([information, np.full(len(code.fillers), -1)])[:, None]
    expected = nrRateMatchLDPC(nrLDPCEncode(block, graph), e, rv, modulation, 1)
    assert np.array_equal(code.encode(information[None])[0], np.ravel(expected))


def test_all_lifting_sizes_of_both_graphs():
    assert len(LIFTING_SIZES) == 51
    for z in LIFTING_SIZES:
        second = next(c * z for c in (10, 9, 8, 6) if nr_code(c * z, 30 * z, base_graph=2).z == z)
        for k, graph in ((22 * z, 1), (second, 2)):
            code = nr_code(k, 2 * k, base_graph=graph)
            words = code.codewords(np.random.default_rng(z).integers(0, 2, (1, k)))
            assert (code.z, code.k) == (z, k)
            assert not (code.matrix @ words.T % 2).any()


def test_base_graph_selection():
    """The limits of 292 and 3,824 bits are the payload's, without its 16 bits of CRC."""
    cases = (308, 320), (309, 400), (3840, 5708), (3840, 5707), (3849, 7650), (3840, 15360)
    assert [base_graph_for(*case) for case in cases] == [2, 1, 2, 1, 1, 2]


def test_only_the_rows_that_the_rate_needs():
    assert [load_code(name).rows for name in ("nr-8448-16896", "nr-8448-9000")] == [24, 4]
    assert load_code("nr-280-560").z == 36


def test_repeats_are_added_and_interleaving_is_undone():
    code = load_code("nr-40-600-q4")
    word = code.codewords(np.random.default_rng(0).integers(0, 2, (1, 40)))
    combined = code.combine(1.0 - 2 * word[:, code.sent])
    copies = np.bincount(code.sent)[code.inputs]
    assert copies.max() == 2
    assert np.array_equal(combined, copies * (1.0 - 2 * word[:, code.inputs]))


@pytest.mark.parametrize(
    "name",
    ["nr-0-10", "nr-9000-18000", "nr-100-50", "nr-100-201-q2", "nr-8448-40000", "nr-9-99-rv4"],
)
def test_impossible_sizes(name):
    with pytest.raises(InputError):
        load_code(name)
