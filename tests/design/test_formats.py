import contextlib
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io, sparse

from mim_design.formats import write_code
from mim_design.formats.frames import read_frames
from mim_design.formats.writer import base_matrix
from mim_design.standards.nr.blocks import lifted
from mim_hw import Code, InputError, load_code
from support import SHARED, needs_shared

WIFI = load_code("wifi-648-5_6")
SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "tabs": lambda text: re.sub(r"(?<=\d) ", "\t", text).encode(),
    "semicolons": lambda text: re.sub(r"(?<=\d) ", ";", text).encode(),
    "commas and padding": lambda text: (
        re.sub(r"(?<=\d) ", ", ", text).replace("\n", ",,\n").encode()
    ),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "title": lambda text: f"Prüfmatrix 802.11n, rate 5/6\n{text}".encode("cp1252"),
    "upper case": lambda text: text.upper().encode(),
    "no final newline": lambda text: text.rstrip().encode(),
}


def exported(folder, suffix, code=WIFI):
    write_code(path := folder / f"code{suffix}", code)
    return path


@needs_shared
@pytest.mark.parametrize(
    ("file", "z", "name"),
    [
        ("aff3ct-WIFI_540_648.alist", None, "wifi-648-5_6"),
        ("aff3ct-CCSDS_64_128.alist", None, "ccsds-tc-128"),
        ("commpy-wimax-960.720.a.alist", None, "wimax-960-3_4a"),
        ("wifi-N648_R56.qc", None, "wifi-648-5_6"),
        ("matlab-H_R12_N648.m", 27, "wifi-648-1_2"),
    ],
)
def test_public_files_equal_the_catalogue(file, z, name):
    assert load_code(SHARED / "formats" / file, z).same_as(load_code(name))


@needs_shared
def test_other_public_files():
    def read(file, z=None):
        return load_code(SHARED / "formats" / file, z)

    whole = Code.from_circulants("bg2", 24, lifted(2, 24)[0])
    assert read("sionna-5G_bg2.csv", 24).same_as(whole)
    assert read("matlab-NR_2_1_24.txt", 24).same_as(whole)
    negated = load_code("wimax-576-1_2").circulants * (1, 1, -1) % (99, 99, 24)
    assert np.array_equal(read("aff3ct-WIMAX_288_576.alist").circulants, negated)
    for file, sizes in {
        "aff3ct-AR4JA_4096_8192.qc": (8192, 4096, 512),
        "aff3ct-DEBUG_6_3.alist": (6, 3, 1),
        "aff3ct-MACKAY_504_1008.alist": (1008, 504, 1),
        "mackay-96.33.964.alist": (96, 48, 1),
    }.items():
        code = read(file)
        assert (code.n, code.k, code.z) == sizes


@pytest.mark.parametrize("saved", SAVED_AS)
@pytest.mark.parametrize("suffix", [".alist", ".qc", ".txt"])
def test_codes_as_people_save_them(tmp_path, suffix, saved):
    path = tmp_path / f"OTHER{suffix.upper()}"
    path.write_bytes(SAVED_AS[saved](exported(tmp_path, suffix).read_text()))
    assert load_code(path).same_as(WIFI)


@pytest.mark.parametrize("saved", SAVED_AS)
def test_frames_as_people_save_them(tmp_path, saved):
    (path := tmp_path / "frames").write_bytes(SAVED_AS[saved]("0.5 -1.25 2e-1 3\n-4 5 6.5 7\n"))
    assert read_frames(path, 4).tolist() == [[0.5, -1.25, 0.2, 3], [-4, 5, 6.5, 7]]


@pytest.mark.parametrize(
    ("text", "bits", "values"),
    [
        ("0,5;-1;2,25;3\n", False, [0.5, -1, 2.25, 3]),
        ("0,5\n-1\n2,25\n3\n", False, [0.5, -1, 2.25, 3]),
        ("1,2,3,4\n", False, [1, 2, 3, 4]),
        ("0110\n", True, [0, 1, 1, 0]),
        ("0.0 1.0 1.0 0.0\n", True, [0, 1, 1, 0]),
    ],
)
def test_other_spellings_of_frames(tmp_path, text, bits, values):
    (path := tmp_path / "frames").write_text(text)
    assert read_frames(path, 4, bits=bits).tolist() == [values]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("5 2 3 4\n1 2 3\n", "line 2: 3 values"),
        ("1 2 nan 4\n", "line 1: nan"),
        ("1 2 x 4\n1 2 3 4\n", "line 1: 'x'"),
        ("#DIV/0!,2,3,4\n5,6,7,8\n", "line 1: '#DIV/0!'"),
        ("1,,3,4\n", "line 1: a cell is empty"),
        ("0,1,2,3\n.5,.5,.5,.5\n", "line 1: these look like column numbers"),
        ("", "no numbers"),
    ],
)
def test_bad_frames_name_the_line(tmp_path, text, cause):
    (path := tmp_path / "frames").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_frames(path, 4)


def test_arrays_and_literals(tmp_path):
    dense, table = WIFI.matrix.toarray(), base_matrix(WIFI)
    np.save(tmp_path / "dense.npy", dense.astype(float))
    np.save(tmp_path / "transposed.npy", dense.T)
    np.save(tmp_path / "base.npy", table)
    np.savez(tmp_path / "named.npz", H=dense)
    np.savetxt(tmp_path / "dense.txt", dense, fmt="%d")
    np.savetxt(tmp_path / "floats.csv", table, delimiter=",")
    sparse.save_npz(tmp_path / "sparse.npz", WIFI.matrix.tocsc())
    io.savemat(tmp_path / "sparse.mat", {"H": WIFI.matrix.astype(float)})
    io.mmwrite(tmp_path / "market.mtx", WIFI.matrix)
    (tmp_path / "list.py").write_text(f"H = np.array({table.tolist()})")
    rows = "; ... % a row\n".join(" ".join(map(str, row)) for row in table)
    (tmp_path / "literal.m").write_text(f"Z = 27;\nH = [{rows}];")
    for path in tmp_path.iterdir():
        assert load_code(path, 27).same_as(WIFI), path.name


@pytest.mark.parametrize(
    ("name", "suffix"), [("5g-560", ".qc"), ("ccsds-tc-128", ".alist"), ("epon-17664", ".npz")]
)
def test_export_and_read_back(tmp_path, name, suffix):
    assert load_code(exported(tmp_path, suffix, load_code(name))).same_as(load_code(name))


def test_alist_in_the_other_orientation(tmp_path):
    (path := tmp_path / "a.alist").write_text("2 4\n3 2\n3 2\n1 2 1 1\n1 2 3\n2 4\n1\n1 2\n1\n2\n")
    assert load_code(path).matrix.toarray().tolist() == [[1, 1, 1, 0], [0, 1, 0, 1]]


@pytest.mark.parametrize(
    ("file", "text", "cause"),
    [
        ("a.alist", "4 2\n2 3\n1 2 1 1\n3 2\n1\n1 2\n1\n2\n1 2 3\n2 3\n", "line 8: .*other half"),
        ("a.alist", "4 2\n2 3\n1 2 1 1\n3 2\n1\n1 2\n1\n2\n1 2 3\n2\n", "line 10: the file is cut"),
        ("a.alist", "4 2\n2 3\n1 2 1 1\n3 2\n1\n1 9\n1\n2\n1 2 3\n2 4\n", "line 6: the index 9"),
        ("a.alist", "4000000000 2\n2 3\n", "the limit is"),
        ("a.qc", "3 1 999999999\n0 1 2\n", "the limit is"),
        ("a.qc", "3 2 4\n0 1 2\n", "line 2: the header announces 2 rows"),
        ("a.qc", "3 1 4\n0 1 -7\n", "line 2: the shift -7"),
        ("a.txt", "0 1 2 -1\n3 2 1\n", "line 2: 3 entries"),
        ("a.txt", "0 1 2 -1\n3 2 1 0\n", "--z"),
        ("a.txt", "# z = 4\nO 1 2 -1\n3 2 1 0\n", "line 2: 'O'"),
        ("a.m", "H = [0 1 2;\n 1 2", "line 1: the bracket is never closed"),
        ("a.m", "H = [0 1 2];\nG = [1 2 3];", "line 2: a second matrix"),
    ],
)
def test_bad_codes_name_the_line_and_the_cause(tmp_path, file, text, cause):
    (tmp_path / file).write_text(text)
    with pytest.raises(InputError, match=cause):
        load_code(tmp_path / file)


@pytest.mark.parametrize("suffix", [".alist", ".qc", ".csv", ".npz", ".m", ".sets"])
@given(
    st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 4),
            st.binary(max_size=3)
            | st.sampled_from([b"-", b"0", b"\n", b"99999", b";", b"[", b"]", b" "]),
        ),
        max_size=4,
    ),
    st.floats(0, 3),
)
def test_damaged_files_load_or_are_refused(tmp_path_factory, suffix, edits, kept):
    path = tmp_path_factory.getbasetemp() / f"code{suffix}"
    texts = {
        ".m": b"H = [0 1 2 -1; ...\n 3 2 1 0];",
        ".sets": b"".join(b"%d;%d;1;20;3;4;5;6;7;8\n" % (i // 6, i) for i in range(12)),
    }
    data = texts.get(suffix) or exported(path.parent, suffix, load_code("nr-12-24")).read_bytes()
    for place, length, new in edits:
        start = int(place**3 * len(data))
        data = data[:start] + new + data[start + length :]
    path.write_bytes(data[: int(kept * len(data))])
    with contextlib.suppress(InputError):
        code = load_code(path, 4 if suffix in texts else None)
        assert not (code.matrix @ code.codewords(np.ones((1, code.k))).T % 2).any()
    with contextlib.suppress(InputError):
        assert read_frames(path, 4).shape[1] == 4
