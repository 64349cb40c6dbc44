"""What the benchmarks share: designs and counts are kept in results/, so that a run resumes."""

import hashlib
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from mim_design.tables import Design
from mim_hw import Spec, load_code, load_tables, make_design, save_tables

RESULTS = Path("results/benchmarks")
WORKERS = int(os.environ["WORKERS"]) if "WORKERS" in os.environ else None


def design(code: str, spec: Spec, maker: Callable[..., Design] = make_design) -> Design:
    digest = hashlib.sha256(f"{spec!r} {maker.__name__}".encode()).hexdigest()
    path = RESULTS / "tables" / f"{code}-{digest[:8]}.json"
    if not path.exists():
        save_tables(path, maker(load_code(code), spec, workers=WORKERS))
    return load_tables(path)[0]


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, a row at a time."""
    print("\n| " + " | ".join(headers) + " |\n" + "|---" * len(headers) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
