"""Soft output, syndromes and loadable codes, and every addition with any other."""

import subprocess
from pathlib import Path

import numpy as np
import pytest

from mim_hw import (
    InputError,
    Options,
    Spec,
    decode,
    make_design,
    pack_image,
    save_tables,
    write_bundle,
)
from mim_hw.plan.program import allowed_lanes
from mim_sim.bench.expected import expected_replies
from mim_sim.bench.framing import Packet, unpack_reply
from mim_sim.bench.harness import Harness
from mim_sim.bench.soak import soak
from mim_sim.bench.traffic import mixed_packets
from mim_sim.bench.verify import verify
from support import assert_bit_exact, design, needs_icarus, random_code, random_staircase

slow = pytest.mark.slow


@slow
def test_verify_covers_them_all(cli, full_bundle):
    found = cli.json("verify", full_bundle.path, "--count", 48)
    assert (found["mismatches"], found["images"], found["encoded"]) == (0, 6, 48)
    assert 0 < found["converged"] < 48


@slow
@needs_icarus
def test_no_x_leaves_them(full_bundle):
    assert verify(full_bundle, 24, simulator="icarus").problems == []


@slow
@needs_icarus
def test_the_plain_testbench_leaves_the_second_streams_idle(full_bundle, tmp_path):
    name, folder = full_bundle.name, full_bundle.path
    command = "iverilog", "-g2005", "-o", tmp_path / "tb", f"{name}_tb.v", f"{name}.v"
    subprocess.run(command, cwd=folder, check=True)
    assert b"PASS" in subprocess.check_output(["vvp", tmp_path / "tb"], cwd=folder)


def test_a_reset_harms_neither_the_image_nor_later_frames(full_bundle):
    found = soak(Harness(full_bundle), 1)
    assert found.mismatches == 0 and found.resets > 5


def test_a_core_without_them_has_none_of_their_logic(small_bundle):
    text = small_bundle.verilog.read_text()
    assert not any(word in text for word in ("soft", "config", "recovery", "gate", "encoder"))


@slow
@pytest.mark.parametrize("seed", [*range(6), 10])
def test_any_of_them_with_any_options(tmp_path, seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    z, count = pick(1, 4, 6, 12, 15), pick(1, 2)
    if seed % 3 == 1:
        codes = [random_staircase(rng, 12, 3 + index, 4) for index in range(count)]
    else:
        odd = {"doubled": z > 1 and pick(0, 0, 1), "punctured": pick(0, 2), "fillers": 2 * (z > 4)}
        codes = [random_code(rng, z + index * (z > 1), 3, 7, **odd) for index in range(count)]
    flags = {name: pick(False, True) for name in ("soft_output", "loadable", "in_band")}
    flags |= pick({"rate_matching": True}, {"syndrome": True})
    codes = [code.giving(whole="syndrome" in flags) for code in codes]
    sizes = {"lanes": pick(None, *allowed_lanes(codes[0])), "bus_width": pick(None, 8, 256)}
    spec = Spec(sigma=0.7, iterations=4, lag=pick(None, 1), method=pick(None, "paper"))
    options = Options(**flags, **sizes, slices=pick(1, 2), encoder=True)
    bundle = write_bundle([make_design(code, spec) for code in codes], tmp_path, options)
    assert_bit_exact(bundle, 60)
    assert_bit_exact(bundle.encoder)


@pytest.mark.parametrize("how", [(), ("--rtl",)])
def test_a_loaded_code_is_decoded_towards_its_syndrome_with_soft_values(cli, full_bundle, how):
    other, rng = design("nr-16-44", sigma=0.9, iterations=5, qm=2), np.random.default_rng(0)
    save_tables("other.json", other)
    assert cli.json("pack", full_bundle.path, "--tables", "other.json")["out"] == "other.img"
    words = rng.integers(2, size=(8, other.code.length))
    words[:, other.code.fillers] = 0
    samples = 1.0 - 2 * words[:, other.code.sent] + rng.normal(0, 0.5, (8, 44))
    np.save("y.npy", samples)
    np.savetxt("s.txt", syndromes := other.code.syndromes(words), fmt="%d")
    files = "--load", "other.img", "--syndrome", "s.txt", "--soft", "soft.npy", "--output", "u.npy"
    found = cli.json("decode", full_bundle.path, "--input", "y.npy", *files, *how)
    expected = decode(other, samples, syndrome=syndromes, soft_output=True)
    assert [frame["ok"] for frame in found["frames"]] == expected.ok.tolist()
    assert np.array_equal(np.load("soft.npy"), expected.soft)
    assert np.array_equal(np.load("u.npy"), expected.bits)
    assert (expected.bits == words[:, other.code.information]).all(axis=1).sum() >= 6


def test_after_any_broken_image_frames_are_flagged_until_a_whole_one(full_bundle):
    image, width = full_bundle.image_files[0].read_bytes(), full_bundle.input_bytes
    (frame,) = mixed_packets(full_bundle, 1, np.random.default_rng(0))
    places = [*range(16), *range(16, len(image), 199), len(image) - 1]
    broken = [image[:p] + bytes([image[p] ^ 4]) + image[p + 1 :] for p in places]
    broken += [image[: p - p % width] for p in places if p >= width]
    sides = [side for bad in broken for side in (bad, b"")] + [image]
    packets = [Packet(frame.data, frame.user, frame.tag, side) for side in sides]
    *flagged, last = Harness(full_bundle).run(packets).replies.values()
    status = {
        tuple(map(unpack_reply(full_bundle, r).fields.get, ("ok", "unconfigured"))) for r in flagged
    }
    assert status == {(0, 1)} and [last] == expected_replies(full_bundle, [frame])


def test_a_file_that_is_no_whole_image_is_refused(cli, full_bundle, tmp_path):
    other = write_bundle(full_bundle.designs[0], tmp_path / "other", Options(loadable=True))
    image = full_bundle.image_files[0].read_bytes()
    np.save("y.npy", np.ones((1, 60)))
    for content, cause in (
        (image[:-1], "cut or corrupt"),
        (b"{}", "not an image"),
        (other.image_files[0].read_bytes(), "another core"),
    ):
        Path("bad.img").write_bytes(content)
        assert cause in cli.refuses(
            "decode", full_bundle.path, "--input", "y.npy", "--load", "bad.img"
        )


@pytest.mark.parametrize(
    ("name", "changes", "dimension"),
    [
        ("nr-40-100", {}, "the z is 7"),
        ("nr-22-90", {}, "number of block rows"),
        ("nr-22-60", {"iterations": 7}, "iterations is 7, and the core has room for 6"),
        ("nr-22-60", {"qm": 4}, "qm"),
        ("nr-22-60", {"lag": 1}, "lag"),
        ("nr-22-60", {"method": "paper"}, "value width"),
    ],
)
def test_what_does_not_fit_is_named(full_bundle, name, changes, dimension):
    with pytest.raises(InputError, match=dimension):
        pack_image(full_bundle, design(name, **{"sigma": 0.95, "iterations": 6} | changes))


@slow
def test_a_core_holds_other_standards_codes_that_are_no_larger(tmp_path):
    def tuned(name):
        return design(name, effort=0.05)

    built = [tuned("wifi-648-1_2"), tuned("wifi-648-5_6")]
    bundle = write_bundle(built, tmp_path, Options(loadable=True))
    for names in (["wimax-576-1_2"], ["wifi-648-3_4", "wimax-576-2_3b"]):
        designs = [*map(tuned, names)]
        image = pack_image(bundle, designs)
        first, *rest = mixed_packets(bundle.loaded(image), 48, np.random.default_rng(0), small=True)
        packets = [Packet(first.data, first.user, first.tag, image), *rest]
        found = Harness(bundle).run(packets, idle=0.2, stall=0.2).replies
        assert list(found.values()) == expected_replies(bundle, packets)
    with pytest.raises(InputError, match="a block's circulants"):
        pack_image(bundle, design("ccsds-tc-128", sigma=0.7))


@pytest.mark.parametrize("flag", ["soft", "syndrome", "load"])
def test_decode_needs_the_option_in_the_core(cli, small_bundle, flag):
    assert "built with --" in cli.refuses(
        "decode", small_bundle.path, "--input", "y", f"--{flag}", "x"
    )


def test_the_help_groups_the_options(cli):
    text = cli("build", "--help").out
    assert (
        text.index("Ports:")
        < text.index("--in-band")
        < text.index("Additions:")
        < text.index("--loadable")
    )
