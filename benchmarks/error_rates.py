"""The tables of docs/tables.md. Name the parts to run, or none for all (about two hours).

python benchmarks/error_rates.py [gaps steps floor scaling standards fading plot]
"""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from common import RESULTS, WORKERS, design, print_table

from mim_design.codes.catalogue import PAPER_CODES, code_names
from mim_design.evolution.protograph import Recipe, design_tables, noise_threshold
from mim_hw import Design, Spec, load_code
from mim_sim.measure.experiment import Counts, Experiment, label_of
from mim_sim.measure.montecarlo import Curve, Stop, measure, sweep_down
from mim_sim.measure.plots import draw_curves, figure
from mim_sim.measure.results import ResultFile
from mim_sim.measure.workers import local_workers
from mim_sim.model.fast import FloatDesign

SEED = 2026
TARGET = 1e-2
WIDTHS = 2, 3, 4
Rows = Iterator[list[object]]
stored = ResultFile(RESULTS / "error-rates.json")


def run(experiment: Experiment, stop: Stop, ebn0s: list[float] | None, floor: float = 0) -> Curve:
    curve = stored.resume(Curve.of(label_of(experiment.design), experiment, stop))
    step = 0.04 if experiment.design.code.n > 10_000 else 0.15
    step *= 1 if experiment.channel == "awgn" else 2
    with local_workers(WORKERS) as workers:
        points = ebn0s or sweep_down(curve, experiment, floor, step)
        measure(curve, experiment, points, stop, workers)
    stored.save()
    return curve


def crossing(decoder: Design | FloatDesign, channel: str = "awgn", gain: float = 0) -> float:
    """Eb/N0 at the target FER, between two points of 600 errors (200 on the long code)."""
    errors = 200 if decoder.code.n > 10_000 else 600
    stop = Stop(errors, int(1.5 * errors / TARGET))
    found = run(Experiment(decoder, channel, SEED, gain), stop, None, TARGET).crossing(TARGET)
    return float("nan") if found is None else found


def bp(code: str) -> FloatDesign:
    return FloatDesign(load_code(code), True, 15)


def both_methods(code: str, qm: int, channel: str = "awgn") -> list[Design]:
    tuned = Spec(qm=qm, channel=channel)
    return [design(code, replace(tuned, method="paper")), design(code, tuned)]


def duel(paper: Design, tuned: Design, channel: str) -> str:
    """Both methods' frame errors at the paper's crossing, which is finer than two crossings."""
    ebn0 = round(crossing(paper, channel), 2)
    stop = Stop(10**9, 20_000 if paper.code.n > 10_000 else 250_000)
    curves = (run(Experiment(d, channel, SEED), stop, [ebn0]) for d in (paper, tuned))
    return " / ".join(str(curve.points[ebn0].frame_errors) for curve in curves)


def gap_table(codes: Sequence[str], channel: str = "awgn") -> None:
    def rows() -> Rows:
        for code in codes:
            reference = crossing(bp(code), channel)
            designs = [d for qm in WIDTHS for d in both_methods(code, qm, channel)]
            gaps = (crossing(d, channel) - reference for d in designs)
            yield [
                code,
                *(f"{value:.2f}" for value in (reference, *gaps)),
                duel(*designs[-2:], channel),
            ]

    headers = (f"{qm} bits, {method}" for qm in WIDTHS for method in ("paper", "tuned"))
    print_table(["Code", "Layered BP", *headers, "4 bits, errors"], rows())


def gaps() -> None:
    gap_table(PAPER_CODES)


def standards() -> None:
    names = (name for name in code_names() if name.startswith(("wifi", "wimax-1152")))
    gap_table([name for name in names if name not in PAPER_CODES])


def fading() -> None:
    gap_table(PAPER_CODES, "fading")


def ladder(name: str) -> Iterator[Design]:
    """Each step adds to the one before. Untuned steps take the threshold of density evolution."""
    code, (paper, tuned) = load_code(name), both_methods(name, 3)
    yield paper
    yield design(name, Spec(method="paper", qch=5))
    recipe = Recipe(scope="iteration", check_aware=False, trust=1, spread=1, value_bits=6)
    for change in ({}, {"scope": "circulant"}, {"check_aware": True}):
        recipe = replace(recipe, **change)
        yield Design(
            code, design_tables(code, replace(recipe, sigma=noise_threshold(code, recipe)))
        )
    yield tuned


def steps() -> None:
    names = "5g-560", "wifi-1296-1_2", "wifi-1296-5_6"
    labels = [
        "The paper's method",
        "+ 5-bit channel",
        "+ base graph, puncturing, one LLR scale",
        "+ reconstruction per circulant",
        "+ thresholds for the checks' output",
        "+ search: noise, order, spread, narrower values",
    ]
    columns = [[f"{crossing(d) - crossing(bp(name)):.2f}" for d in ladder(name)] for name in names]
    print_table(["Gap at 3 bits", *names], zip(labels, *columns, strict=True))


def floor() -> None:
    def cell(counts: Counts) -> str:
        return f"{counts.frame_errors} ({counts.fer:.1e})"

    def rows() -> Rows:
        for code, qm, ebn0 in (
            ("5g-560", 3, 3.4),
            ("5g-560", 4, 3.25),
            ("wifi-1296-1_2", 3, 2.9),
            ("wifi-1296-1_2", 4, 2.55),
        ):
            stop = Stop(10**9, 4_000_000)
            curves = [run(Experiment(d, seed=SEED), stop, [ebn0]) for d in both_methods(code, qm)]
            yield [code, qm, ebn0, *(cell(curve.points[ebn0]) for curve in curves)]

    print_table(["Code", "Bits", "Eb/N0", "Paper, errors in 4e6", "Tuned, errors in 4e6"], rows())


def scaling() -> None:
    def rows() -> Rows:
        for code in ("5g-560", "wifi-1296-1_2", "wifi-1296-5_6"):
            for qm in (3, 4):
                tuned = design(code, Spec(qm=qm))
                losses = (crossing(tuned, gain=gain) - crossing(tuned) for gain in (-3, -1, 1, 3))
                yield [code, qm, *(f"{loss:.2f}" for loss in losses)]

    print_table(["Code", "Bits", "3 dB weak", "1 dB weak", "1 dB strong", "3 dB strong"], rows())


def plot() -> None:
    with figure(Path("docs/fer.png"), columns=2) as panels:
        for axes, code in zip(panels, PAPER_CODES[:2], strict=True):
            decoders = [*both_methods(code, 3), *both_methods(code, 4), bp(code)]
            stop = Stop(100, 300_000)
            curves = [run(Experiment(d, seed=SEED), stop, None, 3e-4) for d in decoders]
            draw_curves(axes, curves, f"{code}, AWGN, 15 iterations")


if __name__ == "__main__":
    parts = {f.__name__: f for f in (gaps, steps, floor, scaling, standards, fading, plot)}
    for part in sys.argv[1:] or parts:
        parts[part]()
