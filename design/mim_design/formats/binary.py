"""NumPy, SciPy and MATLAB files. Their sizes are checked before they are loaded."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io, sparse

from ..arrays import Array
from ..codes.code import Code, check_size
from ..errors import InputError
from ..files import MAX_FILE_BYTES
from .structure import from_ones, from_table

NPY, NPZ, MAT, MATRIX_MARKET = b"\x93NUMPY", b"PK\x03\x04", b"MATLAB 5", b"%%MatrixMarket"


@contextmanager
def _reading() -> Iterator[None]:
    """These libraries report a damaged file with exceptions of almost every kind."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"cut or damaged: {error}") from None


def read_npy(path: Path) -> Array:
    """Mapped, so that a header cannot ask for memory that the file does not back."""
    with _reading():
        values = np.load(path, mmap_mode="r", allow_pickle=False)
    if values.dtype.kind not in "biuf":
        raise InputError(f"it holds {values.dtype} values, not real numbers")
    return values


def read_binary_code(name: str, path: Path, head: bytes, z: int | None) -> Code:
    with _reading():
        if head.startswith(NPY):
            matrix = read_npy(path)
        elif head.startswith(NPZ):
            matrix = _read_npz(path)
        elif head.startswith(MAT):
            found = {key: shape for key, shape, _ in io.whosmat(path) if min(shape) > 1}
            key = _only(list(found))
            check_size(max(found[key]), min(found[key]), 0)
            matrix = io.loadmat(path, variable_names=[key])[key]
        else:
            check_size(*io.mminfo(path)[:3])
            matrix = io.mmread(path)
        if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
            raise InputError(f"it holds {matrix.dtype} values in {matrix.ndim} axes, not a matrix")
        check_size(max(matrix.shape), min(matrix.shape), 0)
        if sparse.issparse(matrix):
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
            matrix = sparse.coo_array(matrix)
            matrix.sum_duplicates()
            matrix.eliminate_zeros()
            if (matrix.data != 1).any():
                raise InputError("a sparse matrix must hold only zeros and ones")
            return from_ones(name, matrix.shape, matrix.row, matrix.col, z)
    if matrix.dtype.kind == "f" and not ((np.rint(matrix) == matrix) & (abs(matrix) < 1e9)).all():
        raise InputError("the matrix must hold whole numbers")
    return from_table(name, matrix, z)


def _read_npz(path: Path) -> Any:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise InputError(f"unpacked, it exceeds the limit of {MAX_FILE_BYTES >> 20} MiB")
    with np.load(path, allow_pickle=False) as arrays:
        if "format" in arrays:
            return sparse.load_npz(path)
        return arrays[_only([key for key in arrays if arrays[key].ndim == 2])]


def _only(keys: list[str]) -> str:
    if len(keys) != 1:
        raise InputError(f"it must hold one matrix, not {len(keys)}")
    return keys[0]
