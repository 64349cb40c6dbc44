import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from py3gpp import nrCodeBlockSegmentLDPC, nrCRCEncode, nrDLSCHInfo, nrLDPCEncode, nrRateMatchLDPC
from py3gpp.nrRateMatchLDPC import _rateMatch

from mim_design.standards.nr import crc
from mim_design.standards.nr.transport import transport_block
from mim_hw import InputError, Spec, decode, load_code, make_design
from support import NR_TRANSPORT_BLOCKS, hex_bits, needs_shared, packet_file, transport_name


@needs_shared
@pytest.mark.parametrize("name", NR_TRANSPORT_BLOCKS)
def test_known_answers(name):
    known = packet_file(name)
    code = load_code(transport_name(known))
    block = code.blocks[0]
    found = block.basegraph, block.z_c, block.n_cb, block.n_filler
    assert found == tuple(int(known[key]) for key in ("bg", "z", "n_cb", "fillers"))
    assert [str(block.e) for block in code.blocks] == known["e"].split()
    sent = code.encode(hex_bits(known["payload_hex"], code.k)[None])
    assert np.array_equal(sent[0], hex_bits(known["coded_hex"], code.n))


@pytest.mark.parametrize("kind", [crc.CRC16, crc.CRC24A, crc.CRC24B])
def test_crcs_agree_with_py3gpp(kind):
    bits = np.random.default_rng(kind).integers(2, size=(1, 200))
    whole = crc.attach(bits, kind)
    assert np.array_equal(whole[0], np.ravel(nrCRCEncode(bits[0], crc.CRCS[kind][0])))
    assert crc.holds(whole, kind) and not crc.holds(
        whole ^ np.eye(1, whole.size, 7, dtype=int), kind
    )


def py3gpp_codewords(payload, rate):
    info = nrDLSCHInfo(len(payload), rate)
    blocks = nrCodeBlockSegmentLDPC(np.ravel(nrCRCEncode(payload, info["CRC"])), info["BGN"])
    return nrLDPCEncode(blocks, info["BGN"])


@pytest.mark.parametrize("rv", range(4))
@pytest.mark.parametrize(("a", "g", "graph"), [(3976, 18002, 2), (8504, 11002, 1)])
def test_several_blocks_at_every_redundancy_version_agree_with_py3gpp(a, g, graph, rv):
    code, payload = (
        load_code(f"nr-tb-{a}-{g}-q2-rv{rv}"),
        np.random.default_rng(rv).integers(2, size=a),
    )
    assert [(b.basegraph, b.n_filler > 0) for b in code.blocks] == [(graph, True)] * 2
    expected = nrRateMatchLDPC(py3gpp_codewords(payload, a / g), g, rv, "QPSK", 1)
    assert np.array_equal(code.encode(payload[None])[0], expected)


@pytest.mark.parametrize(("rv", "start"), [(0, 0), (1, 8), (2, 16), (3, 28)])
def test_a_limited_buffer_agrees_with_py3gpps_bit_selection(rv, start):
    """Half of the buffer at z = 48, so the offset of Table 5.4.2.1-2 is half as many columns."""
    code = load_code(f"nr-tb-1000-2400-q4-rv{rv}-r800-nref1584")
    payload = np.random.default_rng(rv).integers(2, size=1000)
    expected = _rateMatch(py3gpp_codewords(payload, 0.78)[:1584, 0], 2400, start * 48, 1584, 4)
    assert np.array_equal(code.encode(payload[None])[0], expected)


@settings(max_examples=50)
@given(st.integers(1, 30_000), st.integers(20, 9000), st.sampled_from([1, 2, 6]), st.integers(1, 4))
def test_blocks_share_the_bits_evenly(a, symbols, order, layers):
    try:
        code = transport_block(a, symbols * order * layers, order=order, layers=layers)
    except InputError as error:
        assert "do not divide" in str(error)
        return
    lengths = [block.e for block in code.blocks]
    assert lengths == sorted(lengths) and lengths[-1] - lengths[0] in (0, order * layers)
    assert code.n == symbols * order * layers and load_code(code.name).blocks == code.blocks
    payload = np.random.default_rng(a).integers(2, size=(2, a))
    parts = code.segment(payload)
    parts[-1][1, 0] ^= 1
    bits, ok = code.assemble(parts, [np.full(2, True)] * len(parts))
    assert np.array_equal(bits[0], payload[0]) and ok.tolist() == [True, False]


def test_the_python_interface_decodes_and_does_not_trust_erasures():
    code, rng = load_code("nr-tb-3976-18002-q2"), np.random.default_rng(0)
    payload = rng.integers(2, size=(3, code.k))
    samples = 1 - 2.0 * code.encode(payload) + rng.normal(0, 1, (3, code.n)) * [[1.2], [2.5], [1]]
    samples[2] = 0
    decoded = decode(make_design(code, Spec(sigma=1.4)), samples)
    assert decoded.ok.tolist() == [True, False, False]
    assert np.array_equal(decoded.bits[0], payload[0])


@pytest.mark.parametrize(
    "name",
    ["0-10", "100-201-q2", "100-200-q3", "100-200-l0", "100-200-rv4", "100-200-r0", "100-200-nref0",
     "100-200-q2-q2", "9001-20000", "100-200-x1", "100", "2000000-4000000", "100-2000000"],
)  # fmt: skip
def test_impossible_names(name):
    with pytest.raises(InputError):
        load_code(f"nr-tb-{name}")
