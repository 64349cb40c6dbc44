"""Designed tables, kept in the user's cache folder so that no design is made twice."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path

import mim_design
from mim_design.codes.code import Code
from mim_design.errors import InputError
from mim_design.files import write_file
from mim_design.spec import Spec
from mim_design.tables import Design
from mim_design.tables_file import designs_in, dump_code, dump_tables

from ..bench.cache import cache_folder

_KEPT_ENTRIES = 2000


class TableCache:
    """An entry is a line with a checksum, and a tables file. It is replaced in one step, so builds
    may share the folder. One that is damaged or cannot be written is only designed again.

    Without a `folder`, nothing is kept. `reused` counts the entries that served.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self.folder, self.reused = folder, 0

    @classmethod
    def of_user(cls) -> "TableCache":
        return cls(cache_folder() / "tables")

    def design(self, step: str, code: Code, spec: Spec, make: Callable[[], Design]) -> Design:
        """What `make` gives, which must depend on nothing but the other arguments."""
        if self.folder is None:
            return make()
        spec = replace(spec, auto_gain=False, llr_scale=None)  # these come after every step
        key = _digest(repr((_designer_version(), step, dump_code(code), spec)).encode())
        path = self.folder / key
        with suppress(OSError, ValueError, InputError):
            checksum, _, text = path.read_bytes().partition(b"\n")
            if checksum.decode() == _digest(key.encode() + text):
                design = Design(code, designs_in(json.loads(text), path)[0].tables)
                self.reused += 1
                return design
        design = make()
        text = dump_tables([design]).encode()
        with suppress(OSError, InputError):
            write_file(path, _digest(key.encode() + text).encode() + b"\n" + text)
            entries = sorted(self.folder.iterdir(), key=lambda entry: entry.stat().st_mtime)
            for stale in entries[:-_KEPT_ENTRIES]:
                stale.unlink()
        return design


NO_CACHE = TableCache()


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


@cache
def _designer_version() -> str:
    """Of the very source and libraries that design, so that no change can meet an old entry."""
    roots = Path(mim_design.__file__).parent, Path(__file__).parents[1]
    sources = [path.read_bytes() for root in roots for path in sorted(root.rglob("*.py"))]
    libraries = [version(name).encode() for name in ("numpy", "scipy", "numba")]
    return _digest(b"".join(sources + libraries))
