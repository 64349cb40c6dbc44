"""The report: one Markdown page with its plots, and the raw counts beside it."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from mim_design.files import write_file

from ..measure.montecarlo import Curve
from ..measure.plots import check_plot, draw_curves, figure
from ..measure.results import ResultFile
from ..measure.workers import Workers
from ..progress import Progress, silent
from . import analysis, published
from .examples import ITERATION_EBN0, Depth, Examples

PAGE = "reproduction.md"


def reproduce(
    folder: Path, depth: Depth, seed: int, workers: Workers, progress: Progress = silent
) -> dict[str, Any]:
    """Write the report into `folder`, and return its design noises and claims."""
    check_plot(folder / "information.png")
    results = ResultFile(folder / "counts.json")
    noises = _noises(depth, progress)
    examples = Examples(depth, seed, results, workers, progress)
    try:
        examples.run()
    finally:
        results.save()
    progress("Drawing", 0, None)
    _draw(folder, depth, examples)

    summary = {"design_noise": noises, "claims": _claims(examples.figures)}
    environment = Environment(
        loader=PackageLoader(__package__),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    page = environment.get_template(PAGE).render(
        summary, depth=depth, seed=seed, examples=examples, analysis=analysis, published=published
    )
    write_file(folder / PAGE, page)
    return summary


def _noises(depth: Depth, progress: Progress) -> list[dict[str, Any]]:
    cases = [
        (published.EXAMPLE_1_CODE, analysis.paper_spec(*key, published.EXAMPLE_1_ITERATIONS), sigma)
        for key, sigma in published.EXAMPLE_1_SIGMA.items()
    ] + [
        (code, analysis.paper_spec(*key), sigma)
        for code, sigmas in published.SIGMA.items()
        for key, sigma in zip(published.COLUMNS, sigmas, strict=True)
    ]
    rows = []
    for index, (code, spec, sigma) in enumerate(cases):
        progress("Searching design noises", index, len(cases))
        if code in depth.codes:
            setting = {"code": code, "decoder": spec.decoder, "qm": spec.qm}
            found = {"paper": sigma, "ours": analysis.our_sigma(code, spec)}
            rows.append(setting | {"iterations": spec.iterations_used} | found)
    return rows


def _claims(figures: dict[str, dict[str, Curve]]) -> list[dict[str, Any]]:
    """`measured` and `holds` are None where the run did not reach the claim's FER."""
    rows = []
    for claim in published.CLAIMS:
        if curves := figures.get(claim.figure):
            ours, other = (curves[n].crossing(claim.fer) for n in (claim.decoder, claim.reference))
            gap = None if ours is None or other is None else ours - other
            rows.append(
                vars(claim) | {"measured": gap, "holds": None if gap is None else claim.holds(gap)}
            )
    return rows


def _draw(folder: Path, depth: Depth, examples: Examples) -> None:
    with figure(folder / "information.png") as (axes,):
        for label, values in analysis.information_curves().items():
            axes.plot(values, marker=".", label=label)
        title = f"{published.EXAMPLE_1_CODE}, 4 bits, {analysis.INFORMATION_EBN0} dB"
        axes.set(xlabel="Iteration", ylabel="I(X; R)", title=title)
        axes.legend()
    if examples.by_iteration:
        with figure(folder / "example-1.png", columns=2) as (left, right):
            draw_curves(left, list(examples.figures["example-1"].values()), "Example 1")
            for curve in examples.by_iteration.values():
                counts = curve.points[ITERATION_EBN0]
                rates = [errors / counts.frames or None for errors in counts.errors_by_iteration]
                right.semilogy(range(1, len(rates) + 1), rates, label=curve.label)
            title = f"{ITERATION_EBN0} dB, {counts.frames} frames"
            right.set(xlabel="Iteration", ylabel="Frame error rate", title=title)
            right.legend()
    for code in depth.codes:
        with figure(folder / f"{code}.png", columns=2) as panels:
            for axes, channel in zip(panels, ("awgn", "fading"), strict=True):
                curves = examples.figures[f"{code}-{channel}"].values()
                draw_curves(axes, list(curves), f"{code}, {channel}")
