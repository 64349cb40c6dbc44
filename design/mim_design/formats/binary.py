"""NumPy, SciPy, MATLAB and .pchk files. Their sizes are checked before they are loaded."""

import io
import math
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.io
from numpy.lib import format as npy
from scipy import sparse

from ..arrays import Array
from ..codes.code import MAX_BITS, Code, check_size
from ..errors import InputError, check_range
from ..files import MAX_FILE_BYTES
from .structure import from_ones, from_table
from .text import COMPLEX_ADVICE

NPY, ZIP, MAT, MATRIX_MARKET = b"\x93NUMPY", b"PK\x03\x04", b"MATLAB 5", b"%%MatrixMarket"
_PCHK = b"\x80P\0\0"
_SAVE_AS_CSV = "a spreadsheet's workbook: save the sheet as CSV"
_PICKLED = (
    "it holds pickled Python objects, which are never loaded: use np.save or scipy's save_npz"
)
_FOREIGN = {
    b"MATLAB 7.3": "a MATLAB v7.3 file, which is HDF5: save it with save(..., '-v7')",
    b"\x89HDF": "an HDF5 file: save it as .npy, or in MATLAB with save(..., '-v7')",
    b"\xd0\xcf\x11\xe0": _SAVE_AS_CSV,
    b"\x80\x04\x95": _PICKLED,
    b"\x80\x05\x95": _PICKLED,
}
_MATRIX_NAMES = r"h", r"h[_a-z0-9]*|pcm|b|base\w*"  # in order of preference
_SIZE_NAME = re.compile(r"zc?|z_c|lift\w*|expansion\w*", re.IGNORECASE)


def is_binary(data: bytes) -> bool:
    return data.startswith((NPY, ZIP, MAT, MATRIX_MARKET, _PCHK, *_FOREIGN))


@contextmanager
def _reading() -> Iterator[None]:
    """These libraries report a damaged file with exceptions of almost every kind."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"cut or damaged: {error}") from None


def variables(data: bytes) -> dict[str, Any]:
    """The arrays of numbers in a .npy, .npz or .mat file, by name."""
    for mark, advice in _FOREIGN.items():
        if data.startswith(mark):
            raise InputError(advice)
    with _reading():
        if data.startswith(NPY):
            return {"": _read_npy(data)}
        if data.startswith(ZIP):
            return _read_zip(data)
        if not data.startswith(MAT):
            raise InputError("it holds a parity-check matrix")
        listed = scipy.io.whosmat(io.BytesIO(data))
        wanted = [name for name, _, kind in listed if kind not in ("char", "cell", "struct")]
        for name, shape, kind in listed:
            check_size(max(shape) * (kind == "sparse"), 0, 0)
            if name in wanted and kind != "sparse" and math.prod(shape) > MAX_FILE_BYTES // 8:
                raise InputError(f"unpacked, it exceeds the limit of {MAX_FILE_BYTES >> 20} MiB")
        loaded = scipy.io.loadmat(io.BytesIO(data), variable_names=wanted)
        return {name: loaded[name] for name in wanted}


def real(values: Any) -> Any:
    if values.dtype.kind not in "biuf":
        kind = COMPLEX_ADVICE if values.dtype.kind == "c" else f"{values.dtype} values, not numbers"
        raise InputError(f"it holds {kind}")
    return values


def _read_npy(data: bytes) -> Array:
    """In place, so that a header cannot ask for memory that the file does not back."""
    file = io.BytesIO(data)
    first = npy.read_magic(file) == (1, 0)
    shape, fortran, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
        file
    )
    if dtype.hasobject:
        raise InputError(_PICKLED)
    values = np.frombuffer(data, dtype, math.prod(shape), file.tell())
    return values.reshape(shape, order="F" if fortran else "C")


def _read_zip(data: bytes) -> dict[str, Any]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(names):
            raise InputError(f"an .xlsx or .ods file, {_SAVE_AS_CSV}")
        if not all(name.endswith(".npy") for name in names):
            raise InputError("a zip archive of other things than NumPy arrays: unpack it")
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise InputError(f"unpacked, it exceeds the limit of {MAX_FILE_BYTES >> 20} MiB")
        arrays = {name.removesuffix(".npy"): _read_npy(archive.read(name)) for name in names}
    return {"": sparse.load_npz(io.BytesIO(data))} if "format" in arrays else arrays


def read_binary_code(name: str, data: bytes, z: int | None) -> Code:
    if data.startswith(_PCHK):
        return _read_pchk(name, data, z)
    if not data.startswith(MATRIX_MARKET):
        return code_among(name, variables(data), z)
    with _reading():
        check_size(*scipy.io.mminfo(io.BytesIO(data))[:3])
        return code_among(name, {"": scipy.io.mmread(io.BytesIO(data))}, z)


def code_among(name: str, found: dict[str, Any], z: int | None) -> Code:
    """That of a file's variables."""
    with _reading():
        matrix, z = _matrix(found), _stated_size(found, z)
        if real(matrix).ndim != 2:
            raise InputError(f"it holds values in {matrix.ndim} axes, not a matrix")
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


def _matrix(found: dict[str, Any]) -> Any:
    """The only matrix, or of several the one that is named as a parity-check matrix is."""
    keys = [key for key, value in found.items() if value.ndim == 2 and min(value.shape) > 1]
    keys = keys or list(found)
    for pattern in (".*", *_MATRIX_NAMES):
        if len(named := [key for key in keys if re.fullmatch(pattern, key, re.IGNORECASE)]) == 1:
            return found[named[0]]
    listed = ", ".join(keys) or "none"
    raise InputError(f"it must hold one matrix, or one named H; it holds {listed[:80]}")


def _stated_size(found: dict[str, Any], z: int | None) -> int | None:
    for key, value in found.items():
        if _SIZE_NAME.fullmatch(key) and value.size == 1 and float(value.item()).is_integer():
            check_range(key, value.item(), 1, MAX_BITS)
            if z not in (None, value.item()):
                raise InputError(f"the file states z = {value.item():g}, not {z}")
            return int(value.item())
    return z


def _read_pchk(name: str, data: bytes, z: int | None) -> Code:
    """Radford Neal's format, in 32-bit words: a mark and the sizes; then for each row its number,
    negated, and its columns, all counted from 1; and a final 0."""
    words = np.frombuffer(data, "<i4", len(data) // 4).astype(np.int64)
    if len(words) < 6 or len(data) % 4 or words[-1] or words[3] >= 0 or not words[3:-1].all():
        raise InputError("a .pchk file that is cut or damaged")
    shape, entries = (int(words[1]), int(words[2])), words[3:-1]
    rows = -entries[entries < 0][np.cumsum(entries < 0) - 1][entries > 0] - 1
    columns = entries[entries > 0] - 1
    if not len(rows) or rows.max() >= shape[0] or columns.max() >= shape[1]:
        raise InputError(f"its entries do not fit a matrix of {shape[0]} x {shape[1]}")
    rows, columns = np.unique([rows, columns], axis=1)
    return from_ones(name, shape, rows, columns, z)
