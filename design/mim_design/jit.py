"""Numba's compiler, with a cache that cannot go stale and that may be absent."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit


def compiled(**options: Any) -> Callable[[Any], Any]:
    """Compile on first use, and keep the result where there is a folder to write to.

    Numba notices a change to the function's own file alone. Compiled code here calls only into
    its own folder, so the contents of that folder go into the name under which it is kept.
    """

    def decorate(function: Any) -> Any:
        folder = Path(function.__code__.co_filename).parent
        function.__qualname__ += f"_{_fingerprint(folder)}"
        try:
            return njit(cache=True, **options)(function)
        except RuntimeError:  # neither the package nor the user's cache is writable
            return njit(**options)(function)

    return decorate


@cache
def _fingerprint(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:12]
