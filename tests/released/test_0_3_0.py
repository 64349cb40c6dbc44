"""What mim-hw 0.3.0 (commit aa1a29a) wrote for every kind of core. Never change these folders.

Each manifest has the command that built its bundle. `decoded.json` lists the options with which
that release's `decode --rtl` turned llrs_N of `decoded.npz` into bits_N, and `harq_N.npz` is the
HARQ file after run N. `other.img` is what its `pack` made of the tables in `other.json`.
"""

import gzip
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from mim_design.formats.image import designs_of
from mim_hw import Options, load_tables, pack_image, write_bundle
from mim_sim.bench.bundle import Bundle
from support import assert_bit_exact

STORED = Path(__file__).with_name("bundles-0.3.0")
LOADABLE = "loadable", "loadable-matching", "loadable-dvb"
KINDS = "nr", "dvb", "packet", *LOADABLE


def some_slow(*quick):
    return [pytest.param(kind, marks=() if kind in quick else pytest.mark.slow) for kind in KINDS]


def unpacked(kind, target):
    target.mkdir(exist_ok=True)
    for path in (STORED / kind).iterdir():
        data = path.read_bytes()
        data = gzip.decompress(data) if path.suffix == ".gz" else data
        (target / path.name.removesuffix(".gz")).write_bytes(data)
    return Bundle.open(target)


def assert_same_bits(cli, bundle, *how):
    """The current folder has the stored files."""
    stored = np.load("decoded.npz")
    for index, run in enumerate(json.loads(Path("decoded.json").read_text())):
        np.save("llrs.npy", stored[f"llrs_{index}"])
        files = "--input", "llrs.npy", "--output", "bits.npy"
        found = cli.json("decode", bundle.path, *run["options"].split(), *files, *how)
        assert found["frames"] == run["frames"]
        assert np.array_equal(np.load("bits.npy"), stored[f"bits_{index}"])
        if "--harq" in run["options"]:
            ours, theirs = np.load("harq.npz"), np.load(f"harq_{index}.npz")
            assert all(np.array_equal(ours[name], theirs[name]) for name in theirs)
            shutil.copy(f"harq_{index}.npz", "harq.npz")  # the next run reads that release's file


@pytest.mark.parametrize("kind", KINDS)
def test_the_model_gives_the_stored_bits(cli, tmp_path, kind):
    assert_same_bits(cli, unpacked(kind, tmp_path))


@pytest.mark.parametrize("kind", some_slow("loadable-matching"))
def test_the_stored_verilog_agrees_with_the_model(tmp_path, kind):
    old = unpacked(kind, tmp_path)
    for module in (old, *([old.encoder] if old.has("encoder") else [])):
        assert_bit_exact(module, 24)


@pytest.mark.parametrize("kind", some_slow("loadable-dvb"))
def test_the_same_options_give_the_same_interface_and_bits(cli, tmp_path, kind):
    old = unpacked(kind, tmp_path)
    new = write_bundle(old.designs, "new", Options(**old.manifest["options"]), name="old")
    for before, after in (
        (old, new),
        *([(old.encoder, new.encoder)] if old.has("encoder") else []),
    ):
        assert all(after.manifest[key] == before.manifest[key] for key in ("ports", "fields"))
        assert after.manifest.keys() >= before.manifest.keys()
        assert after.manifest["codes"][0].keys() >= before.manifest["codes"][0].keys()
    assert new.manifest.get("identity") == old.manifest.get("identity")

    headers = [(bundle.path / "old.h").read_text() for bundle in (old, new)]
    for pattern in (r"#define .*", r"\bold_\w+", r"struct old_\w+ \{[^}]*\}"):
        assert set(re.findall(pattern, headers[0])) <= set(re.findall(pattern, headers[1]))
    assert_same_bits(cli, new, "--rtl")


@pytest.mark.parametrize("kind", LOADABLE)
def test_pack_serves_a_released_core(tmp_path, kind):
    old, stored = unpacked(kind, tmp_path), (tmp_path / "other.img").read_bytes()
    image = pack_image(old, load_tables(tmp_path / "other.json"))
    # The words for the core are the same. How zlib packs the tables behind them may differ.
    words = len(stored) - 8 - int.from_bytes(stored[-8:-4]) - old.input_bytes
    assert image[:words] == stored[:words]
    assert len(designs_of(image, bytes.fromhex(old.manifest["identity"]))) == 1
