"""From a code and a `Spec` to a design, by whichever method the spec names."""

from collections.abc import Sequence
from dataclasses import replace

from mim_design.codes.code import Code
from mim_design.errors import InputError
from mim_design.evolution.ensemble import Ensemble
from mim_design.evolution.paper import Evolution, design_noise
from mim_design.spec import Spec
from mim_design.tables import Design, Tables

from ..measure.workers import local_workers
from ..progress import Progress, labelled, silent
from . import iterations
from .judge import Judge
from .min_sum import optimized_min_sum
from .tuned import tuned_tables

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


def make_designs(
    codes: Sequence[Code], spec: Spec, *, workers: int | None = None, progress: Progress = silent
) -> list[Design]:
    return [
        make_design(code, spec, workers=workers, progress=labelled(progress, code.name))
        for code in codes
    ]


def design_to_equal(
    exact: Design, spec: Spec, *, workers: int | None = None, progress: Progress = silent
) -> Design:
    """A design with the spec's lag, and as many iterations as hold the error rate of `exact`."""

    def design(count: int) -> Design:
        trial, named = replace(spec, iterations=count), labelled(progress, f"{count} iterations")
        return make_design(exact.code, trial, workers=workers, progress=named)

    with local_workers(workers) as pool:
        judge = Judge(exact.code, spec.channel, iterations.EFFORT * spec.effort, pool.executor)
        return iterations.equal_design(exact, spec.lag or 0, design, judge)


def design_for_ensemble(ensemble: Ensemble, spec: Spec, progress: Progress = silent) -> Tables:
    """The paper's tables for degree distributions alone. They run on any code."""
    if spec.decoder == "nms" or spec.method == "tuned" or spec.scope not in (None, "iteration"):
        raise InputError("degree distributions allow only the paper's iteration-specific tables")
    return _evolution(ensemble, spec, progress).tables()


def _evolution(ensemble: Ensemble, spec: Spec, progress: Progress) -> Evolution:
    progress("Density evolution", 0, None)
    return Evolution(ensemble, spec, spec.sigma or design_noise(ensemble, spec))
