"""Other tools' files, and outputs that are what their names say."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from mim_design.formats.frames import read_frames
from mim_design.formats.outputs import write_frames
from mim_design.standards import matrices
from mim_hw import InputError, Options, load_code, write_bundle
from support import ROOT, SHARED, assert_bit_exact, bits_of, design, needs_shared

CASES, HAMMING = SHARED / "cases", ROOT / "tests" / "cases" / "hamming.txt"
ADDRESSES = matrices.family("dvbs2")["dvbs2-16200-1_2"]["addresses"]


def code_of(tmp_path, text, z=None):
    (path := tmp_path / "file.txt").write_text(text)
    return load_code(path, z)


def lines(rows, form="{}", separator=" "):
    return "\n".join(form.format(separator.join(map(str, row))) for row in rows)


@needs_shared
def test_unsigned_samples_need_their_offset(cli, tmp_path):
    core = write_bundle(design("5g-560", sigma=0.88), tmp_path / "core").path
    common = "decode", core, "--scale", "auto", "--input", CASES / "offset.u8", "--output", "u.npy"
    assert "--offset 128" in cli.json(*common)["warnings"][0]
    assert cli.json(*common, "--offset", 128)["warnings"] == []
    assert np.array_equal(
        np.load("u.npy")[0], bits_of((CASES / "offset.sent.txt").read_text().strip())
    )


@pytest.mark.parametrize(
    "suffix",
    [
        ".npy",
        ".npz",
        ".mat",
        ".json",
        ".txt",
        ".csv",
        ".tsv",
        ".u8",
        ".i16",
        ".f32",
        ".bin",
        ".csv.gz",
        ".dat",
    ],
)
def test_bits_are_written_as_the_name_says_and_read_again(rng, tmp_path, suffix):
    path, bits = tmp_path / f"bits{suffix}", rng.integers(2, size=(3, 21))
    write_frames(path, bits, bits=True)
    others = {
        ".mat": lambda: loadmat(path)["bits"],
        ".json": lambda: json.loads(path.read_text()),
        ".u8": lambda: np.fromfile(path, np.uint8).reshape(3, 21),
        ".f32": lambda: np.fromfile(path, "<f4").reshape(3, 21),
        ".csv.gz": lambda: np.loadtxt(path, delimiter=","),
    }
    assert np.array_equal(read_frames(path, 21, bits=True), bits)
    assert suffix not in others or np.array_equal(others[suffix](), bits)


@pytest.mark.parametrize(
    "arguments",
    [
        "encode --code 5g-560 --input bits.txt --output out.xlsx",
        "encode --code 5g-560 --input bits.txt --output out.cf32.gz",
        "design --code 5g-560 --out tables.npy",
        "fer --code 5g-560 --out results.csv",
        "fer --code 5g-560 --csv results.mat",
    ],
)
def test_a_name_that_promises_another_format_is_refused(cli, arguments):
    assert "cannot write" in cli.refuses(*arguments.split()) and not any(Path().iterdir())


def test_the_first_bit_is_bit_7_with_msb_first(cli, tmp_path):
    options = Options(msb_first=True, encoder=True, in_band=True, bus_width=16)
    core = write_bundle(design("nr-22-60", sigma=0.9, iterations=3), tmp_path / "core", options)
    assert (
        core.packed([1, 0, 0]) == b"\x80"
        and "first in bit 7" in (core.path / "DATASHEET.md").read_text()
    )
    assert_bit_exact(core, 24)
    assert_bit_exact(core.encoder, 24)
    Path("data.bin").write_bytes(b"\xc1\x02\x04")
    cli(
        "encode",
        "--code",
        "nr-22-60",
        "--msb-first",
        "--input",
        "data.bin",
        "--output",
        "model.txt",
    )
    cli("encode", "--bundle", core.path, "--rtl", "--input", "data.bin", "--output", "sent.bin")
    assert (
        Path("sent.bin").read_bytes()
        == np.packbits(np.loadtxt("model.txt", dtype=np.uint8)).tobytes()
    )
    cli("decode", core.path, "--rtl", "--hard", "--input", "sent.bin", "--output", "again.bin")
    assert Path("again.bin").read_bytes() == b"\xc1\x02\x04"
    Path("data.bin").write_bytes(b"\xc1\x02\x84")
    assert "--msb-first" in cli.refuses(
        "encode", "--code", "nr-22-60", "--input", "data.bin", "--output", "x"
    )


@needs_shared
@pytest.mark.parametrize(
    ("name", "facts", "remark"),
    [
        (
            CASES / "table-last-line-missing.txt",
            {"k": 6840},
            "No DVB code has this size, (16200, 6840)",
        ),
        (CASES / "octave-sparse.mat", {"n": 7, "k": 4}, ""),
        (CASES / "small.qccsc.json", {"n": 20, "z": 5}, ""),
        ("nr-3864-4640-bg1-q2-rv2", {"name": "nr-3864-4640-bg1-rv2-q2"}, ""),
        ("nr-tb-848-1248-q2", {"base_graph": 1}, "may give base graph 2"),
        ("nr-tb-848-1248-q2-r682.5", {"base_graph": 2}, ""),
        ("nr-tb-1343976-1703520-q10-l4", {"code_blocks": 160}, ""),
    ],
    ids=str,
)
def test_the_shared_cases(cli, name, facts, remark):
    found = cli.json("codes", name)
    assert found.items() >= facts.items() and remark in " ".join(found["remarks"])


@pytest.mark.parametrize(
    "text",
    [
        "static const int table[20][8] = { /* DVB-S2 */\n"
        + lines(ADDRESSES, "  {{{}}},", ", ")
        + "\n};",
        "{"
        + lines([[len(row), *row, *[0] * (8 - len(row))] for row in ADDRESSES], "{{{}}},", ",")
        + "}",
        lines([row + [-1] * (8 - len(row)) for row in ADDRESSES]),
        lines([[f"{address}.0" for address in row] for row in ADDRESSES], separator=","),
    ],
    ids=["braces", "counted", "padded", "decimals"],
)
def test_address_tables_as_programs_have_them(tmp_path, text):
    code = code_of(tmp_path, text)
    assert code.same_as(load_code("dvbs2-16200-1_2")) and len(code.remarks) == 1


def test_a_table_that_was_cut_or_emptied_gets_a_remark(tmp_path):
    for text, z, remark in (
        (lines(ADDRESSES[:7] + ADDRESSES[8:]), None, "those of dvbs2-16200-1_2, which has 20"),
        (lines([*ADDRESSES[:-1], ADDRESSES[-1][:2]]), None, "other addresses"),
        ("0,1,0,-1\n,,,\n2,4,0,0\n", 5, "Line 2 of file has only empty cells"),
        ("0 1 0 -1\n-1 -1 -1 -1\n2 4 0 0\n", 5, "Row 2 of file is empty"),
        ("a,b,c,d\n0,1,0,\n2,4,0,\n", 5, "last column of file has a name but no entries"),
    ):
        assert remark in " ".join(code_of(tmp_path, text, z).remarks)


def test_lists_of_each_checks_bits_and_of_each_bits_checks(tmp_path):
    matrix = load_code("ccsds-tc-128").matrix.toarray()
    by_check, by_bit = (
        [(1 + np.flatnonzero(row)).tolist() for row in m] for m in (matrix, matrix.T)
    )
    for text in (
        lines(by_check),
        "{" + lines([(row + [0] * 2)[:5] for row in by_bit], "{{{}}},", ", ") + "}",
    ):
        code = code_of(tmp_path, text)
        assert np.array_equal(code.matrix.toarray(), matrix) and "a list of each" in code.remarks[0]


def test_a_stated_size_of_0_is_no_size(tmp_path):
    assert code_of(tmp_path, f"# z = 0\n{HAMMING.read_text()}").same_as(load_code(HAMMING))


OCTAVE_SPARSE = "# name: H\n# type: sparse matrix\n# nnz: 4\n# rows: 2\n# columns: 3\n"


def test_octaves_text(tmp_path):
    rows = HAMMING.read_text()
    text = "# name: snr\n# type: scalar\n3\n\n"
    text += f"# name: H\n# type: matrix\n# rows: 3\n# columns: 7\n{rows}"
    assert code_of(tmp_path, text).same_as(load_code(HAMMING))
    assert np.array_equal(read_frames(tmp_path / "file.txt", 7), np.loadtxt(HAMMING))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lines([[5 * x for x in row] for row in ADDRESSES]), "ATSC 3.0's type A"),
        ("# name: H\n# type: matrix\n# rows: 2\n# columns: 3\n1 1 0\n0 1", "is the file cut"),
        (OCTAVE_SPARSE + "1 1 1\n1 2 1\n2 2.5 1\n2 3 1", "has 2.5 for a size or an index"),
        (OCTAVE_SPARSE + "1 1 1\n1 2 1\nnan 2 1\n2 3 1", "has nan for a size or an index"),
        ("# name: H\n# type: bool matrix\n# ndims: 2\n2 -1\n1 0 1 1 0 1", "has -1 for a size"),
        ("# z = 0\n5 -1 3 0\n2 6 0 0", "does not state the circulant size"),
        ('{"n_rows": 2, "colptr": [0, ', "cut or damaged"),
        ('{"H": [[1, 1]]}', "only LDPC4QKD's"),
        ("{{0, 1, 0, -1},\n{2, 4, 0, 0}", "never closed"),
        ("# z = 5\n4 1 0 -1 1\n2 4 0 0 2\n3 3 1 0 3", "last column looks like a numbered header"),
        ("# z = 5\n4 1 0 1 -1\n2 4 0 2 0\n3 3 1 3 0", "last but one column"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        code_of(tmp_path, text)


def test_units_and_a_named_index_are_no_entries(tmp_path):
    rows = [line.split() for line in HAMMING.read_text().splitlines()]
    units = lines([[*"abcdefg"], ["-"] * 7, *rows], separator=",")
    index = lines(
        [[*"abcdefg", "row"], *([*row, n + 1] for n, row in enumerate(rows))], separator=","
    )
    assert all(code_of(tmp_path, text).same_as(load_code(HAMMING)) for text in (units, index))


def test_json_as_it_is_pasted(tmp_path):
    text = '{"n_rows": 1.0, "n_columns": 3, "colptr": [0, 1, 2, 3], "rowval": [0, 0, 0]}'
    (path := tmp_path / "code.json").write_text(f"```json\n// a single check\n{text}\n```\n")
    assert (load_code(path).n, load_code(path).k) == (3, 2)
