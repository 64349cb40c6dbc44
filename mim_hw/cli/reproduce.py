from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from mim_design.errors import InputError, check_range
from mim_design.standards.catalogue import PAPER_CODES, load_codes
from mim_sim.measure.workers import open_workers
from mim_sim.reproduce.examples import FULL, QUICK
from mim_sim.reproduce.report import PAGE, reproduce

from .options import PATH, workers_option
from .output import finish, json_option, progress_bar


@click.command()
@click.option("--full/--quick", default=False, help="To FER 1e-3, or 1e-2. [default: quick]")
@click.option("--fer", type=float, help="Go down to this FER instead.")
@click.option("--code", help="Only these of the paper's codes.")
@click.option("--seed", default=0, show_default=True)
@workers_option
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--out", type=PATH, default="results/paper", show_default=True)
@json_option
def command(full: bool, fer: float | None, code: str | None, out: Path, **options: Any) -> None:
    """Redraw the paper's tables and figures, and test its claims. It resumes if interrupted."""
    depth = FULL if full else QUICK
    check_range("seed", options["seed"], 0, 2**63 - 1)
    if fer is not None:
        check_range("fer", fer, 1e-9, 0.1)
        depth = replace(depth, fer=fer)
    if code is not None:
        depth = replace(depth, codes=tuple(found.name for found in load_codes(code)))
        if not set(depth.codes) <= set(PAPER_CODES):
            raise InputError(f"the paper's codes are {', '.join(PAPER_CODES)}")
    with open_workers(options["scheduler"], options["workers"]) as workers:
        with progress_bar() as progress:
            summary = reproduce(out, depth, options["seed"], workers, progress)
    verdicts = [claim["holds"] for claim in summary["claims"]]
    finish(
        options["as_json"],
        summary | {"report": str(out / PAGE)},
        f"{verdicts.count(True)} claims hold, {verdicts.count(False)} do not, and "
        f"{verdicts.count(None)} lie below this run's FER",
        f"Wrote {out / PAGE} with its plots",
    )
