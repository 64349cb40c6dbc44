"""From a code and a `Spec` to a design, by whichever method the spec names."""

from mim_design.codes.code import Code
from mim_design.errors import InputError
from mim_design.evolution.ensemble import Ensemble
from mim_design.evolution.paper import Evolution, design_noise
from mim_design.spec import Spec
from mim_design.tables import Design, Tables

from .progress import Progress, silent
from .tuning.judge import Judge
from .tuning.min_sum import optimized_min_sum
from .tuning.tuned import tuned_tables
from .workers import local_workers

_MAX_LAYER_TABLES = 512


def make_design(
    code: Code, spec: Spec | None = None, *, workers: int | None = None, progress: Progress = silent
) -> Design:
    """The same code and spec give the same tables, whatever the number of workers."""
    spec = spec or Spec()
    if spec.decoder != "nms" and not spec.tuned:
        if spec.scope == "layer" and not 2 <= code.columns <= _MAX_LAYER_TABLES:
            raise InputError(f"tables per layer need 2 to {_MAX_LAYER_TABLES} block columns")
        evolution = _evolution(Ensemble.of(code), spec, progress)
        return Design(code, evolution.tables(code.circulants[:, 1]))
    with local_workers(workers) as pool:
        judge = Judge(code, spec.channel, spec.effort, pool.executor)
        if spec.decoder == "nms":
            return Design(code, optimized_min_sum(spec, judge, progress))
        return Design(code, tuned_tables(code, spec, judge, progress))


def design_for_ensemble(ensemble: Ensemble, spec: Spec, progress: Progress = silent) -> Tables:
    """The paper's tables for degree distributions alone. They run on any code."""
    if spec.decoder == "nms" or spec.method == "tuned" or spec.scope not in (None, "iteration"):
        raise InputError("degree distributions allow only the paper's iteration-specific tables")
    return _evolution(ensemble, spec, progress).tables()


def _evolution(ensemble: Ensemble, spec: Spec, progress: Progress) -> Evolution:
    progress("Density evolution", 0, None)
    return Evolution(ensemble, spec, spec.sigma or design_noise(ensemble, spec))
