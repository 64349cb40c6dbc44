"""What the benchmarks share: designs and counts are kept in results/, so that a run resumes."""

import hashlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from mim_design.tables import Design
from mim_hw import Spec, load_code, load_tables, make_design, save_tables
from mim_sim.tuning.table_cache import TableCache

RESULTS = Path("results/benchmarks")
_RELEASES = {"0.2.0": "03ade72", "0.3.0": "aa1a29a"}
WORKERS = int(os.environ["WORKERS"]) if "WORKERS" in os.environ else None


def design(code: str, spec: Spec, maker: Callable[..., Design] = make_design) -> Design:
    digest = hashlib.sha256(f"{spec!r} {maker.__name__}".encode()).hexdigest()
    path = RESULTS / "tables" / f"{code}-{digest[:8]}.json"
    if not path.exists():
        shared = {"cache": TableCache.of_user()} if maker is make_design else {}  # with `build`
        save_tables(path, maker(load_code(code), spec, workers=WORKERS, **shared))
    return load_tables(path)[0]


def released_tables(release: str, code: str, *options: str) -> Path:
    """The file that `mim-hw design` of an earlier release writes, from the history of git."""
    path = (RESULTS / "tables" / f"{release}-{code}{''.join(options)}.json").absolute()
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory() as folder:
            source = subprocess.check_output(["git", "archive", _RELEASES[release]])
            subprocess.run(["tar", "x"], input=source, cwd=folder, check=True)
            roots = os.pathsep.join([".", "design", "sim", "synth"])
            command = [sys.executable, "-m", "mim_hw", "design", "--code", code, *options]
            subprocess.run(
                [*command, "--out", path],
                cwd=folder,
                env=os.environ | {"PYTHONPATH": roots},
                check=True,
            )
    return path


def main(*parts: Callable[[], None]) -> None:
    """Run the parts that the command line names, or all."""
    named = {part.__name__.replace("_", "-"): part for part in parts}
    for name in sys.argv[1:] or named:
        named[name]()
