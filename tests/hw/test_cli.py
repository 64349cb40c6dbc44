import sys
from pathlib import Path

import numpy as np
import pytest

from mim_hw import load_code
from mim_sim.bench.bundle import Bundle

QUICK = "--sigma", "0.7", "--iterations", "5"


def test_from_an_alist_file_to_a_verified_core(cli):
    cli("codes", "ccsds-tc-128", "--export", "my code.alist", "--draw", "matrix.png")
    assert (
        cli.json("codes", "my code.alist").items()
        >= {"n": 128, "k": 64, "z": 16, "edges": 512}.items()
    )
    summary = cli("build", "--code", "my code.alist", "--effort", "0.02").out
    assert "at most 8 lanes" in summary and "Next: mim-hw verify build/ldpc_my_code_q3" in summary
    result = cli.json("verify", "build/ldpc_my_code_q3")
    assert (result["frames"], result["mismatches"]) == (120, 0)


def test_encode_and_decode_in_the_model_and_the_verilog(cli):
    cli("build", "--code", "nr-22-60,nr-40-600-q4", *QUICK, "--out", "core")
    rng = np.random.default_rng(0)
    np.savetxt("bits.txt", information := rng.integers(0, 2, (20, 40)), fmt="%d")
    cli("encode", "--code", "nr-40-600-q4", "--input", "bits.txt", "--output", "sent.npy")
    np.save("y.npy", 1.0 - 2 * np.load("sent.npy") + rng.normal(0, 1, (20, 600)))
    common = "decode", "core", "--input", "y.npy", "--code", "nr-40-600-q4"
    model, rtl = (
        cli.json(*common, "--output", "a.npy"),
        cli.json(*common, "--rtl", "--output", "b.txt"),
    )
    assert model["frames"] == rtl["frames"] and rtl["cycles"] > 1000
    assert np.array_equal(np.load("a.npy"), information) and np.array_equal(
        np.loadtxt("b.txt"), information
    )
    fixed = cli.json(*common, "--rtl", "--llr", "--iterations", "4", "--no-early-stop")
    assert {frame["iterations"] for frame in fixed["frames"]} == {4}
    assert "choose a code" in cli.refuses(*common[:4])
    assert "also an input" in cli.refuses(*common, "--output", "y.npy")


def test_tables_from_degree_distributions_run_on_a_code(cli):
    sigma = cli.json("design", "--rho", "6", "--theta", "3", "--decoder", "qbp", "--qm", "4")[
        "sigma"
    ]
    assert 0.85 < sigma < 0.881  # belief propagation's threshold for (3, 6) is 0.881
    assert "add --code" in cli.refuses("fer", "--tables", "tables.json")
    result = cli.json("fer", "--tables", "tables.json", "--code", "wifi-648-1_2", "--ebn0", "1.5")
    assert 0.05 < result["points"][0]["fer"] < 0.6


def test_fer_compares_decoders(cli):
    options = "--decoder", "lqms,qms,lbp", "--method", "paper", "--qm", "3,4", "--sigma", "0.7"
    outputs = "--csv", "a.csv", "--plot", "a.svg", "--max-frames", "500"
    result = cli.json("fer", "--code", "ccsds-tc-128", *options, "--ebn0", "2:3:0.5", *outputs)
    assert [curve["label"] for curve in result["curves"]][3:] == ["4-bit qms paper", "layered BP"]
    assert [(p["ebn0"], p["frames"]) for p in result["points"]] == [(2, 500), (2.5, 500), (3, 500)]
    assert len(Path("a.csv").read_text().splitlines()) == 16 and "<svg" in Path("a.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("build --code 5g-650", "did you mean 5g-560"),
        ("build", "--code"),
        ("build --code 5g-560 --qm 7", "qm must be from 2 to 6"),
        ("build --code 5g-560 --qm three", "--qm"),
        ("build --code 5g-560 --method paper --qv 4", "use 5 or more"),
        ("build --code 5g-560 --sigma nan", "sigma must be"),
        ("build --code 5g-560 --lanes 29", "28"),
        ("build --code 5g-560 --lag -1", "lag must be from 0 to 63"),
        ("build --code 5g-560 --device ecp5-12f", "needs a --goal"),
        ("build --code 5g-560 --goal area --device ecp5-13f", "did you mean"),
        ("build --code 5g-560 --input-bytes 0", "input_bytes must be"),
        ("design --code 5g-560 --decoder qms --lag 1", "lag does not apply"),
        ("design --code 5g-560 --schedule flooding --lag 1", "needs the layered schedule"),
        ("build --code 5g-560 --bus-width 56", "a power of two from 8 to 1024"),
        ("build --code 5g-560 --bus-width 64 --input-bytes 8", "sets both ports"),
        ("build --code 5g-560 --information 0-9", "280 information bits, not 10"),
        ("build --code 5g-560 --information some", "names no positions"),
        ("build --code 5g-560 --frames 0", "frames must be"),
        ("build --code 5g-560 --decoder qbp", "layered schedule only"),
        ("build --code 5g-560 --out file/core", "not a folder"),
        ("build --code 5g-560 --out .", "not a bundle"),
        ("build --tables file", "not JSON"),
        ("build --tables file --qm 4", "cannot change stored tables"),
        ("design --code 5g-560 --decoder qms --method tuned", "lqms, only"),
        ("design --rho 6", "both --rho and --theta"),
        ("codes missing.alist", "No such file"),
        ("verify nowhere", "not a bundle"),
        ("encode --code 5g-560 --input file --output out", "no numbers"),
        ("fer --code 5g-560 --ebn0 3:1:1", "must rise"),
        ("fer --code 5g-560 --ebn0 1:2", "A:B:STEP"),
        ("fer --code 5g-560 --plot a.doc", "must end in"),
        ("fer --code 5g-560 --out file", "not JSON"),
        ("fer --code 5g-560 --workers 0", "workers must be"),
        ("explore --code 5g-560 --device ecp5-86f", "did you mean ecp5-85f"),
        ("reproduce --code wifi-648-1_2", "the paper's codes"),
        ("frobnicate", "No such command"),
    ],
)
def test_bad_input_gets_one_line(cli, arguments, cause):
    Path("file").write_text("mine")
    assert cause in cli.refuses(*arguments.split())
    assert [(p.name, p.read_text()) for p in Path().iterdir()] == [("file", "mine")]


@pytest.mark.parametrize(
    ("module", "arguments", "extra"),
    [
        ("cocotb_tools", "verify {}", "verify"),
        ("amaranth_boards.ulx3s", "synth {} --board ulx3s-85f", "fpga"),
        ("matplotlib", "fer --code 5g-560 --plot a.png", "plot"),
        ("distributed", "fer --code 5g-560 --scheduler 127.0.0.1:1", "cluster"),
    ],
)
def test_a_missing_extra_is_named(cli, monkeypatch, small_bundle, module, arguments, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"'{extra}'" in cli.refuses(
        *(word.format(small_bundle.path) for word in arguments.split())
    )


@pytest.mark.parametrize(
    "arguments",
    [
        "codes mine.csv --export mine.csv",
        "design --code 5g-560,mine.csv --out ./mine.csv",
        "fer --code mine.csv --csv mine.csv",
        "encode --code mine.csv --input bits --output mine.csv",
    ],
)
def test_no_output_replaces_the_code(cli, arguments):
    Path("mine.csv").write_text(text := "# z = 3, my only copy\n0,1,2\n")
    assert "also an input" in cli.refuses(*arguments.split())
    assert Path("mine.csv").read_text() == text


def test_design_then_build_equals_build(cli):
    cli("design", "--code", "nr-22-60", *QUICK, "--out", "t.json")
    cli("build", "--tables", "t.json", "--out", "a")
    manifest = cli.json("build", "--code", "nr-22-60", *QUICK, "--out", "b")
    assert Bundle.open("a").verilog.read_text() == Bundle.open("b").verilog.read_text()
    assert (
        manifest == Bundle.open("b").manifest
        and manifest["codes"][0]["k"] == load_code("nr-22-60").k
    )
    assert "belongs to a bundle" in cli.refuses(
        "design", "--code", "5g-560", "--out", "a/tables.json"
    )
