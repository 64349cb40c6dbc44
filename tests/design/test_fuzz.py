"""Whatever happens to a file, its reader gives a result or one clear line."""

import json
import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mim_design.formats.frames import read_frames
from mim_design.tables_file import dump_tables
from mim_hw import InputError, load_code, load_tables
from support import design

SPARSE = {"n_rows": 2, "n_columns": 3, "colptr": [0, 2, 3, 4], "rowval": [0, 1, 0, 1]}
OCTAVE = "# Created by Octave\n# name: H\n# type: {}matrix\n{}# rows: 2\n# columns: 3\n"
CODES = {
    "json": json.dumps(SPARSE | {"qc_expansion_factor": 5, "nzval": [1, 2, 5, 3]}),
    "dense.mat": OCTAVE.format("", "") + " 1 1 0\n 0 1 1\n",
    "sparse.mat": OCTAVE.format("sparse ", "# nnz: 4\n") + "1 1 1\n1 2 1\n2 2 1\n2 3 1\n",
    "lists.txt": "1 2 3 5\n2 3 4 6\n1 3 4 7\n",
    "lists.c": "int checks[3][4] = {\n {1, 2, 3, 5},\n {2, 3, 4, 6},\n {1, 3, 4, 7}};\n",
    "addresses.txt": "code mine 1440 720\n20 712 5\n1 3 400\n",
    "csv": "# z = 9\na,b,c,d\n5,-1,3,0\n2,6,0,0\n",
}
READERS = {
    **{name: (text.encode(), load_code) for name, text in CODES.items()},
    "frames.csv": (b"0.5,-1,2\n1;2,5;3\n", lambda path: read_frames(path, 3)),
    "frames.bin": (b"\x01\x02\x03\x04", lambda path: read_frames(path, 9, bits=True)),
    "tables.json": (
        dump_tables([design("nr-12-20", sigma=0.6, iterations=1)]).encode(),
        load_tables,
    ),
}
PIECES = st.sampled_from(
    b'0 -1 1e999 2.5 99999999999999999999 null [] {} "" , ; { } # \xff nan'.split()
)
EDITS = st.tuples(st.floats(0, 1), st.integers(0, 4), PIECES | st.sampled_from([b"", b" ", b"\n"]))


@pytest.mark.parametrize("name", READERS)
@settings(max_examples=120, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(edits=st.lists(EDITS, min_size=1, max_size=3))
def test_a_damaged_file(tmp_path, name, edits):
    data, read = READERS[name]
    for where, removed, piece in edits:
        at = int(where * len(data))
        data = data[:at] + piece + data[at + removed :]
    assert_read_or_refused(read, data, tmp_path / f"file.{name}")


@pytest.mark.parametrize("name", READERS)
@pytest.mark.parametrize("number", [b"0", b"9" * 5000, b"9" * 200_000 + b"x"], ids=len)
def test_an_extreme_in_the_place_of_each_number(tmp_path, name, number):
    data, read = READERS[name]
    for found in list(re.finditer(rb"\d+", data))[:12]:
        changed = data[: found.start()] + number + data[found.end() :]
        assert_read_or_refused(read, changed, tmp_path / f"file.{name}")


def assert_read_or_refused(read, data, path):
    path.write_bytes(data)
    try:
        assert read(path) is not None
    except InputError as error:
        assert "\n" not in str(error) and len(str(error)) < 500
