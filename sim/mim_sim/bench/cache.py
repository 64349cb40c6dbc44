"""The user's cache of compiled files.

As a script it stands before the compiler in Verilator's makefile, and keeps the objects of
Verilator's own library. They are the same for every core, and take longer than a small one.
"""

import hashlib
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

_KEPT_FILES = 100


def cache_folder() -> Path:
    """Trimmed to the newest files."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mim-hw"
    with suppress(OSError):  # another process was trimming too, or there is no home to write to
        folder.mkdir(parents=True, exist_ok=True)
        for stale in sorted(filter(Path.is_file, folder.iterdir()), key=os.path.getmtime)[
            :-_KEPT_FILES
        ]:
            stale.unlink()
    return folder if os.access(folder, os.W_OK) else Path(tempfile.mkdtemp(prefix="mim-hw-"))


def compile_once(command: list[str]) -> int:
    """For a command that ends with: -o OBJECT SOURCE."""
    source, compiler = Path(command[-1]), shutil.which(command[0])
    if not (source.name.startswith("verilated") and command[-3] == "-o" and compiler):
        return subprocess.call(command)
    stamps = [(path.stat().st_mtime, path.stat().st_size) for path in (source, Path(compiler))]
    key = hashlib.sha256(repr((command, stamps, platform.machine())).encode()).hexdigest()
    kept = cache_folder() / f"{key[:24]}.o"
    with suppress(OSError):
        shutil.copyfile(kept, command[-2])
        os.utime(kept)
        return 0
    if not (status := subprocess.call(command)):
        with suppress(OSError):
            Path(shutil.copyfile(command[-2], kept.with_suffix(f".{os.getpid()}"))).replace(kept)
    return status


if __name__ == "__main__":
    sys.exit(compile_once(sys.argv[1:]))
