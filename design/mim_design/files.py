"""Reading text as people save it, and writing files so that nothing is lost."""

import bz2
import codecs
import gzip
import io
import json
import lzma
import os
import zlib
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from .errors import InputError

MAX_FILE_BYTES = 1 << 30

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip, b"BZh91AY": bz2, b"\xfd7zXZ\x00": lzma}
_PACKED_SUFFIXES = ".gz", ".bz2", ".xz"
# The suffixes by which other programs, or this one, would take a file for a certain format.
_FORMATS = (
    *_PACKED_SUFFIXES,
    *(".npy", ".npz", ".mat", ".h5", ".hdf5", ".pkl", ".pickle", ".pt", ".parquet", ".zip", ".zst"),
    *(
        ".json",
        ".csv",
        ".tsv",
        ".xml",
        ".yaml",
        ".yml",
        ".xls",
        ".xlsx",
        ".ods",
        ".hex",
        ".bin",
        ".raw",
    ),
    *(".f16", ".f32", ".f64", ".i8", ".i16", ".i32", ".i64", ".s8", ".s16", ".u8", ".u16", ".u32"),
    *(
        ".cf32",
        ".fc32",
        ".c64",
        ".cfile",
        ".sc16",
        ".cs16",
        ".wav",
        ".ts",
        ".png",
        ".svg",
        ".pdf",
        ".jpg",
    ),
)


def read_unpacked(path: Path, limit: int = MAX_FILE_BYTES) -> tuple[bytes, Path]:
    """A file's bytes and its name, both as they are without gzip, bzip2 or xz."""
    data = read_bytes(path, limit)
    head = data[:3] + b"9" + data[4:7] if data.startswith(b"BZh") else data  # at any block size
    for mark, packer in _PACKERS.items():
        if head.startswith(mark):
            try:
                with packer.open(io.BytesIO(data)) as file:
                    data = b"".join(
                        islice(iter(partial(file.read, 1 << 20), b""), (limit >> 20) + 1)
                    )
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"{path}: cut or damaged: {error}") from None
            if len(data) > limit:
                raise InputError(f"{path}: unpacked, it exceeds the limit of {limit >> 20} MiB")
    return data, path.with_suffix("") if path.suffix.lower() in _PACKED_SUFFIXES else path


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        if path.stat().st_size <= limit:
            with path.open("rb") as file:
                # Pipes and devices report no size, so the limit holds while reading too.
                data = file.read(-1 if path.is_file() else limit + 1)
            if len(data) <= limit:
                return data
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    raise InputError(f"{path}: larger than the limit of {limit >> 20} MiB")


def decode_text(data: bytes, path: Path) -> str:
    """Text from UTF-8, -16 or -32 or a legacy code page, with every line end as a newline."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            raise InputError(f"{path}: cut or damaged {encoding.upper()} text") from None
        # Only titles and comments hold letters, so which code page it is does not matter.
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")


def parse_json(path: Path, what: str) -> Any:
    text = decode_text(read_bytes(path), path)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not JSON: {error.msg}") from None
    except ValueError:  # Python's limit on the digits of an integer
        raise InputError(f"{path}: a number is far too large for {what}") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply to be {what}") from None


def read_json(path: Path, what: str, newest: int) -> dict[str, Any]:
    """A stored JSON object whose `format_version` this release can read."""
    data = parse_json(path, what)
    version = data.get("format_version") if isinstance(data, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: not {what}: it has no valid format_version")
    if version > newest:
        raise InputError(f"{path}: format_version {version} needs a newer mim-hw")
    return data


def check_writable(path: Path) -> None:
    """Refuse an output file that cannot be written, before the work that would fill it."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    check_creatable(path)


def check_output(path: Path, *inputs: Path) -> None:
    """Also refuse an output that would replace one of the inputs."""
    check_writable(path)
    if any(os.path.realpath(path) == os.path.realpath(source) for source in inputs):
        raise InputError(f"cannot write {path}: it is also an input")


def check_suffix(path: Path, content: str, *fitting: str) -> None:
    """Refuse an output whose name promises another format than the `fitting` ones."""
    if (suffix := path.suffix.lower()) in _FORMATS and suffix not in fitting:
        raise InputError(
            f"cannot write {content} as {suffix}: end {path.name} in {', '.join(fitting)}"
        )


def check_creatable(path: Path) -> None:
    parent = next(folder for folder in path.absolute().parents if folder.exists())
    if not parent.is_dir():
        raise InputError(f"cannot write {path}: {parent} is not a folder")
    if not os.access(parent, os.W_OK):
        raise InputError(f"cannot write {path}: no permission to write in {parent}")


def write_file(path: Path, content: str | bytes) -> None:
    """Replace a file in one step: a reader sees the old content or the new, never a part."""
    check_writable(path)
    data = content.encode() if isinstance(content, str) else content
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # a pipe or a device must not be replaced
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def to_json(value: Any, indent: str = "") -> str:
    """JSON with one key a line and each innermost list on one line, so that tables read well."""
    inner = indent + " "
    if isinstance(value, dict) and value:
        items = [f"{inner}{json.dumps(key)}: {to_json(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(items) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return "[\n" + ",\n".join(inner + to_json(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value)
