"""Soft buffers between transmissions, as a NumPy .npz file.

format_version   1
block            the numbers that identify the transport block; see `_NAMES`
soft             [frames, code blocks, size] bytes: each block's buffer without its fillers
"""

import io
import zipfile
import zlib
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...files import MAX_FILE_BYTES, read_bytes, write_file
from .transport import TransportBlock

FORMAT_VERSION = 1
_NAMES = "payload bits", "code blocks", "base graph", "lifting size", "buffer", "input scale"


def _identity(code: TransportBlock, scale: float) -> list[float]:
    """What all transmissions of a block have in common."""
    block = code.blocks[0]
    return [code.k, len(code.blocks), block.basegraph, block.z_c, block.n_cb, scale]


def read_soft(path: Path, code: TransportBlock, scale: float, frames: int) -> Array | None:
    """None if there is no such file yet, or an empty one."""
    if not path.exists() or not (data := read_bytes(path)):
        return None
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise ValueError("too large")
        with np.load(io.BytesIO(data)) as arrays:
            version, block, soft = int(arrays["format_version"]), arrays["block"], arrays["soft"]
        pairs = [*zip(_NAMES, map(float, block), _identity(code, scale), strict=True)]
    except (
        zipfile.BadZipFile,
        zlib.error,
        OSError,
        EOFError,
        KeyError,
        TypeError,
        ValueError,
        MemoryError,
        RuntimeError,
    ):
        raise InputError(f"{path}: not a HARQ file, or damaged; it is left as it is") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: format_version {version} needs a newer mim-hw")
    for name, stored, given in pairs:
        if stored != given:
            hint = "; -rR in the name fixes the base graph" * (name == "base graph")
            raise InputError(f"{path} is for another block: {name} {stored:g}, not {given:g}{hint}")
    if soft.dtype != np.int8 or soft.shape[1:] != (len(code.blocks), code.blocks[0].size):
        raise InputError(f"{path}: its soft buffers are damaged; it is left as it is")
    if len(soft) != frames:
        raise InputError(f"{path} is for {len(soft)} frames, and the input has {frames}")
    return soft


def write_soft(path: Path, code: TransportBlock, scale: float, soft: Array) -> None:
    buffer = io.BytesIO()
    np.savez_compressed(
        buffer, format_version=FORMAT_VERSION, block=_identity(code, scale), soft=soft
    )
    write_file(path, buffer.getvalue())
