"""Export a code in the format that the file's name asks for."""

import io
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..codes.code import Code
from ..errors import InputError
from ..files import write_file


def write_code(path: Path, code: Code) -> bool:
    """Returns whether the file also says which bits are sent; only .qc can hold puncturing."""
    suffix = path.suffix.lower()
    sent = np.isin(np.arange(code.columns), code.sent // code.z)
    recorded = np.arange(code.length)
    content: str | bytes
    if suffix == ".alist":
        content = _alist(code)
    elif suffix == ".npz":
        sparse.save_npz(buffer := io.BytesIO(), code.matrix)
        content = buffer.getvalue()
    elif suffix == ".qc":
        content = f"{code.columns} {code.rows} {code.z}\n\n{_lines(base_matrix(code))}"
        content += "" if sent.all() else "\n" + _lines([sent.astype(int)])
        recorded = recorded[np.repeat(sent, code.z)]
    elif suffix in (".txt", ".csv"):
        content = f"# z = {code.z}\n{_lines(base_matrix(code), ',' if suffix == '.csv' else ' ')}"
    else:
        raise InputError(f"cannot export to {path}: use .alist, .qc, .txt, .csv or .npz")
    write_file(path, content)
    return np.array_equal(recorded, code.sent) and not len(code.fillers)


def base_matrix(code: Code) -> Array:
    if code.strands > 1 or code.staircase or code.rows * code.columns > 1 << 22:
        raise InputError(f"{code.name} has no compact base matrix: export it as .alist or .npz")
    table = np.full((code.rows, code.columns), -1)
    table[code.circulants[:, 0], code.circulants[:, 1]] = code.circulants[:, 2]
    return table


def _lines(rows: Iterable[Iterable[int]], separator: str = " ") -> str:
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def _alist(code: Code) -> str:
    halves = code.matrix.T.tocsr().sorted_indices(), code.matrix.sorted_indices()
    degrees = [np.diff(half.indptr) for half in halves]
    text = _lines([[len(d) for d in degrees], [d.max() for d in degrees], *degrees])
    for half, degree in zip(halves, degrees, strict=True):
        padded = np.zeros((len(degree), degree.max()), dtype=np.int64)
        padded[np.arange(degree.max()) < degree[:, None]] = half.indices + 1
        text += _lines(padded.tolist())
    return text
