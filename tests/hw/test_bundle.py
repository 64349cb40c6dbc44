import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import mim_hw
from mim_hw import Design, InputError, write_bundle
from mim_hw.bundle import writer
from mim_sim.bench import verilator
from mim_sim.bench.bundle import Bundle
from support import ROOT, needs_icarus


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


@pytest.fixture
def copy(small_bundle, tmp_path):
    return Bundle.open(shutil.copytree(small_bundle.path, tmp_path / "copy"))


def run(*command, cwd):
    return subprocess.run(
        command, cwd=cwd, env=verilator.environment(), capture_output=True, text=True
    )


def test_the_recorded_command_gives_the_same_bytes_in_another_process(copy):
    before = contents(copy.path)
    command = copy.manifest["command"].split()[1:]
    assert (
        run(sys.executable, "-m", "mim_hw", *command, "--out", "new", cwd=copy.path).returncode == 0
    )
    assert contents(copy.path / "new") == before
    assert sorted(before) == copy.manifest["files"]
    assert not re.search(rb"(?<![\w)])/(home|tmp|usr)/", b"".join(before.values()))


def test_a_failed_build_leaves_the_earlier_bundle(copy, monkeypatch):
    before = contents(copy.path)
    monkeypatch.setattr(writer, "rom_files", lambda designs: {"no/such/folder": ""})
    with pytest.raises(InputError, match="cannot write"):
        write_bundle(copy.designs, copy.path, name="other")
    assert contents(copy.path) == before and len(list(copy.path.iterdir())) == len(before)


def test_a_rebuild_keeps_the_users_files_and_drops_its_own(copy):
    (copy.path / "notes.txt").write_text("mine")
    rebuilt = write_bundle(copy.designs, copy.path, name="other")
    assert sorted(contents(copy.path)) == sorted([*rebuilt.manifest["files"], "notes.txt"])


@pytest.mark.parametrize("file", ["thesis.tex", "manifest.json"])
def test_another_folder_is_never_overwritten(small_bundle, tmp_path, file):
    (tmp_path / file).write_text('{"format_version": 1}')
    with pytest.raises(InputError, match="not a bundle"):
        write_bundle(small_bundle.designs, tmp_path)
    assert list(contents(tmp_path)) == [file]


@pytest.mark.parametrize("name", ["a b", "x; rm", "../x", "1a", "module", "clk", "a\n", "é", ""])
def test_a_name_cannot_inject_text(copy, name):
    with pytest.raises(InputError, match="cannot name a core"):
        write_bundle(copy.designs, copy.path, name=name)
    (copy.path / "manifest.json").write_text(json.dumps(copy.manifest | {"name": name}))
    with pytest.raises(InputError):
        Bundle.open(copy.path)


def test_a_codes_name_stays_text(copy):
    (original,) = copy.designs
    hostile = Design(replace(original.code, name="*/ EVIL`x\n$(y) |"), original.tables)
    write_bundle(hostile, copy.path)
    texts = [text for name, text in contents(copy.path).items() if not name.endswith(".json")]
    assert not any(re.search(rb"\*/ EVIL|`x|\$\(y", text) for text in texts)


@needs_icarus
def test_the_plain_testbench_passes_and_can_fail(copy):
    name = copy.name
    run("iverilog", "-g2005", "-o", "tb", f"{name}_tb.v", f"{name}.v", cwd=copy.path)
    assert "PASS" in run("vvp", "tb", cwd=copy.path).stdout
    expected = copy.path / f"{name}_expected.hex"
    first, rest = expected.read_text().split("\n", 1)
    expected.write_text(f"{int(first, 16) ^ 1:x}\n{rest}")
    failed = run("vvp", "tb", cwd=copy.path)
    assert failed.returncode and "FAIL" in failed.stdout


def test_two_cores_and_the_example_pass_the_linter(copy, tmp_path):
    other = write_bundle(copy.designs, tmp_path / "other", name="other")
    sources = [
        bundle.path / f"{bundle.name}{end}"
        for end in (".vlt", ".v", "_example.v")
        for bundle in (copy, other)
    ]
    done = run("verilator", "--lint-only", "-Wno-MULTITOP", *sources, cwd=tmp_path)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("target", ["lint", pytest.param("sim", marks=needs_icarus)])
def test_fusesoc(copy, tmp_path, monkeypatch, target):
    for variable in ("XDG_CACHE_HOME", "XDG_DATA_HOME", "XDG_CONFIG_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    tools = Path(sys.executable).parent
    monkeypatch.setenv("PATH", f"{tools}{os.pathsep}{os.environ['PATH']}")
    command = "fusesoc", "--cores-root", copy.path, "run", f"--target={target}"
    done = run(*command, f"mim-hw:ldpc:{copy.name}", cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert target == "lint" or "PASS" in done.stdout


def test_the_c_header(copy):
    prefix = copy.name.upper()
    (copy.path / "check.cpp").write_text(
        f'#include "{copy.name}.h"\nstatic_assert({prefix}_STATUS_ITERATIONS_MASK == 0x1fe);\n'
        f"static_assert({prefix}_REQUEST_NO_EARLY_STOP_SHIFT == 8 && {prefix}_INPUTS == 60);\n"
    )
    assert run("g++", "-fsyntax-only", "check.cpp", cwd=copy.path).returncode == 0


def test_no_ram_is_cleared_by_a_loop_or_word_by_word(small_bundle):
    """Vendors' tools give up on loops of a few thousand rounds, and Yosys takes minutes."""
    text = small_bundle.verilog.read_text()
    assert re.search(r"reg \[\d+:0\] bank_0 \[", text)
    assert not re.search(r"\bfor \(|\bbank_\d+\[\d+\] =", text)


def test_every_combinational_block_has_a_trigger(full_bundle):
    """One that only assigns constants would never run in a simulator."""
    for module in (full_bundle, full_bundle.encoder):
        assert not re.search(r"always @\*\n", module.verilog.read_text())


def test_the_hex_roms_hold_the_tables(small_bundle):
    words = (small_bundle.path / "thresholds.hex").read_text().splitlines()[1:]
    found = [list(bytes.fromhex(word))[:0:-1] for word in words[:7]]
    assert found == small_bundle.designs[0].tables.thresholds[:, 0].tolist()


@pytest.mark.parametrize(
    ("example", "output"),
    [
        ("decode_arrays", r"(99\d|1000) of 1000 frames are right"),
        ("own_code", r"array_decoder.v for n = 248, k = 157"),
        ("reconcile_keys", r"(19\d|200) of 200 keys agree, and 0 differ unnoticed"),
        ("amaranth_stream", r"ok = 1 after \d+ iterations, with 0 wrong bits"),
    ],
)
def test_examples(tmp_path, example, output):
    done = run(sys.executable, ROOT / "examples" / f"{example}.py", cwd=tmp_path)
    assert re.search(output, done.stdout), done.stdout + done.stderr


def test_the_public_names_exist_and_are_documented():
    page = (ROOT / "docs" / "python.md").read_text()
    assert all(getattr(mim_hw, name).__doc__ and f"`{name}" in page for name in mim_hw.__all__)
