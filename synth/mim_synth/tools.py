"""Running Yosys, nextpnr and the bitstream packers: native where recent, else from PyPI."""

import os
import re
import shutil
import subprocess
import sysconfig
from functools import cache
from pathlib import Path

from filelock import FileLock

from mim_design.errors import CheckFailed, missing_extra
from mim_sim.bench.cache import cache_folder

_OLDEST = {"yosys": (0, 50), "nextpnr-ecp5": (0, 8), "nextpnr-ice40": (0, 8)}


@cache
def find(tool: str) -> str:
    native = shutil.which(tool)
    if native and (tool not in _OLDEST or _version(native) >= _OLDEST[tool]):
        return native
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    packaged = shutil.which(f"yowasp-{tool}", path=path)
    if packaged is None:
        raise missing_extra(tool, "fpga")
    # The first start compiles the tool into a cache, and two at once can corrupt it.
    with FileLock(cache_folder() / "first-start.lock"):
        subprocess.run([packaged, "--help"], capture_output=True, stdin=subprocess.DEVNULL)
    return packaged


def _version(program: str) -> tuple[int, ...]:
    done = subprocess.run(
        [program, "--version"], capture_output=True, encoding="utf-8", errors="replace"
    )
    found = re.search(r"\b(\d+)\.(\d+)", done.stdout + done.stderr)
    return tuple(map(int, found.groups())) if found else ()


def version(tool: str) -> str:
    return ".".join(map(str, _version(find(tool))))


def run(tool: str, folder: Path, *arguments: object) -> None:
    """Paths must be relative: the packaged tools see little beyond their folder."""
    command = [find(tool), *map(str, arguments)]
    done = subprocess.run(
        command, cwd=folder, capture_output=True, encoding="utf-8", errors="replace"
    )
    if done.returncode:
        lines = (done.stdout + done.stderr).strip().splitlines() or ["no message"]
        cause = next((line for line in lines if "ERROR" in line), lines[-1])
        raise CheckFailed(f"{tool} failed: {cause.strip()} (logs are in {folder})")
