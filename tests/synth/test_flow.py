import json
from pathlib import Path

import pytest

from mim_hw import Options, write_bundle
from mim_synth.board.boards import build_bitstream
from mim_synth.devices import DEVICES, ECP5
from mim_synth.flow import synthesize
from mim_synth.report import Report, count_resources, misfit
from support import design

slow = pytest.mark.slow


def test_a_small_core_reaches_a_bitstream_and_a_programmer(cli, copy, tmp_path, monkeypatch):
    programmer = tmp_path / "programmer"
    programmer.write_text('#!/bin/sh\nfor last; do :; done\ncp "$last" loaded.bit\n')
    programmer.chmod(0o755)
    monkeypatch.setenv("OPENFPGALOADER", str(programmer))
    report = cli.json("synth", copy.path, "--board", "ulx3s-25f", "--program")
    assert report["fmax_mhz"] > report["clock_mhz"] == 75 and report["critical_path"]
    assert 1000 < report["lut4"] < 3000
    assert report["mbps_per_chip"] == pytest.approx(report["mbps"] / report["share"], rel=0.03)
    assert report["latency_us"] == pytest.approx(report["latency_clocks"] / 75, abs=0.01)
    assert b"LFE5U-25F" in Path("loaded.bit").read_bytes()[:100]
    assert Path("loaded.bit").read_bytes() == Path(report["files"][0]).read_bytes()


def test_the_default_core_keeps_its_size_and_its_memories_are_ram(tmp_path):
    chosen = design("5g-560", sigma=0.88)
    bundle = write_bundle(chosen, tmp_path)
    report, guess = synthesize(bundle, "ecp5-12f", place=False), bundle.manifest["estimate"]
    assert report.problem is None and report.ff < report.lut4 and 10 < report.bram <= 20
    assert report.share == round(max(report.lut4 / 83640, report.bram / 208), 4) < 0.1
    assert (guess["lut4"], guess["bram"]) == pytest.approx((report.lut4, report.bram), rel=0.15)


@slow
def test_a_missed_clock_is_reported(cli, copy):
    captured = cli("synth", copy.path, "--device", "ice40-hx8k", "--mhz", "500", "--json", status=1)
    assert "misses timing" in captured.err and json.loads(captured.out)["fmax_mhz"] > 50


@slow
def test_xilinx_gets_counts_and_a_script(copy):
    report = synthesize(copy, "xc7")
    assert report.lut4 > 300 and report.fmax_mhz is None and "not run" in report.note
    assert "NOT been run" in Path(report.files[0]).read_text()


@slow
@pytest.mark.parametrize(
    ("board", "options"),
    [
        ("ulx3s-85f", Options()),
        ("versa-ecp5", Options()),
        ("ulx3s-12f", Options()),
        ("ice40-hx8k", Options(lanes=4, frames=2, ram="auto")),
        ("icebreaker", Options(lanes=4, frames=1, ram="auto")),
    ],
)
def test_5g_560_on_every_kind_of_board(tmp_path, board, options):
    chosen = design("5g-560", sigma=0.88, scope="iteration" if options.lanes else "circulant")
    report = build_bitstream(write_bundle(chosen, tmp_path, options), board)
    assert report.problem is None and Path(report.files[0]).stat().st_size > 50_000


def test_counting_and_advice():
    counts = count_resources(ECP5, {"LUT4": 10, "CCU2C": 3, "TRELLIS_DPR16X4": 2, "DP16KD": 40})
    assert counts == {"lut4": 28, "ff": 0, "bram": 40}
    report = Report(core="", target="", seed=1, tools={}, **counts)
    assert "40 block RAMs of 32" in misfit(report, DEVICES["ecp5-12f"])
    assert "--frames" in misfit(report, DEVICES["ecp5-12f"]) and not misfit(
        report, DEVICES["ecp5-25f"]
    )
