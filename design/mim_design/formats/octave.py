"""GNU Octave's text format, which its `save` writes by default, also into a file named .mat."""

import re
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..codes.code import check_size
from ..errors import InputError

_VARIABLE = re.compile(r"^[#%] name: (\S+)\s*\n[#%] type: (.*)$", re.MULTILINE)
_SIZE = re.compile(r"^[#%] (rows|columns|nnz): (\d{1,18})\b", re.MULTILINE)


def is_octave(text: str) -> bool:
    return bool(_VARIABLE.search(text[:1000]))


def variables(text: str) -> dict[str, Any]:
    """The real scalars and matrices, dense or sparse, by name."""
    _, *parts = _VARIABLE.split(text)
    found = {}
    for name, kind, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        if re.fullmatch(r"(sparse )?(bool|(bool |float |u?int\d+ )?(matrix|scalar))", kind.strip()):
            found[name] = _variable(name, kind, body)
    return found


def _variable(name: str, kind: str, body: str) -> Any:
    sizes = {key: int(value) for key, value in _SIZE.findall(body)}
    try:
        values = np.array(re.sub(r"[#%].*", "", body).split(), dtype=float)
        if "matrix" not in kind:
            return values.reshape(1, 1)
        if "ndims: 2" in body:  # its sizes, and then its columns
            return values[2:].reshape(_counts(name, values[:2]), order="F")
        shape = sizes["rows"], sizes["columns"]
        if "sparse" not in kind:
            return values.reshape(shape)
        check_size(max(shape), min(shape), 0)
        rows, columns, entries = values.reshape(sizes["nnz"], 3).T
        places = _counts(name, rows) - 1, _counts(name, columns) - 1
        return sparse.coo_array((entries, places), shape=shape)
    except InputError:
        raise
    except (ValueError, KeyError):
        raise InputError(
            f"Octave's variable {name[:40]} does not have the entries that it announces: is the "
            f"file cut?"
        ) from None


def _counts(name: str, values: Array) -> Array:
    """Sizes or indices, which the file writes like any other number."""
    for value in values[~((values >= 0) & (values < 1 << 31) & (values == np.floor(values)))][:1]:
        raise InputError(f"Octave's variable {name[:40]} has {value:g} for a size or an index")
    return values.astype(int)
