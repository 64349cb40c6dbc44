"""Frames of bits or of soft values, written in the format that the file's name says."""

import bz2
import gzip
import io
import json
import lzma
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import savemat

from ..arrays import Array
from ..files import check_suffix, write_file
from .frames import PACKED, RAW

_COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": partial(gzip.compress, mtime=0),
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
}
_DELIMITERS = {".txt": " ", ".csv": ",", ".tsv": "\t"}


def check_frames_name(path: Path, *, bits: bool) -> None:
    """Refuse a name whose format cannot hold these frames, before the work that makes them."""
    raw = [suffix for suffix, kind in RAW.items() if bits or "u" not in kind]
    formats = ".npy", ".npz", ".mat", ".json", *_DELIMITERS, *raw, *[PACKED] * bits
    check_suffix(_plain(path), "bits" if bits else "signed values", *formats)


def write_frames(path: Path, frames: Array, *, bits: bool = False, msb_first: bool = False) -> None:
    """A name that says no format gets text."""
    check_frames_name(path, bits=bits)
    buffer, suffix = io.BytesIO(), _plain(path).suffix.lower()
    frames, name = (frames.astype(np.uint8), "bits") if bits else (frames, "values")
    if suffix == ".npy":
        np.save(buffer, frames)
    elif suffix == ".npz":
        np.savez(buffer, **{name: frames})  # type: ignore[arg-type]
    elif suffix == ".mat":
        savemat(buffer, {name: frames})
    elif suffix == ".json":
        buffer.write(json.dumps(frames.tolist()).encode())
    elif suffix in RAW:
        buffer.write(frames.astype(RAW[suffix]).tobytes())
    elif suffix == PACKED:
        buffer.write(
            np.packbits(frames, axis=1, bitorder="big" if msb_first else "little").tobytes()
        )
    else:
        np.savetxt(buffer, frames, fmt="%.9g", delimiter=_DELIMITERS.get(suffix, " "))
    write_file(path, _COMPRESSORS.get(path.suffix.lower(), bytes)(buffer.getvalue()))


def _plain(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in _COMPRESSORS else path
