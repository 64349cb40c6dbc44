"""Figures, drawn without a display."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mim_design.codes.code import Code
from mim_design.errors import InputError, require
from mim_design.files import check_writable, write_file

from .montecarlo import Curve, confidence_interval

_FORMATS = (".png", ".svg", ".pdf")
_MARKERS = "osD^v<>P"


def check_plot(path: Path) -> None:
    """Refuse a plot that could not be made, before the work that it would show."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"cannot draw {path}: its name must end in {', '.join(_FORMATS)}")
    check_writable(path)
    require("matplotlib", "plot")


@contextmanager
def figure(path: Path, columns: int = 1, rows: int = 1) -> Iterator[list[Any]]:
    """Axes to draw on. The file is written when the block ends."""
    check_plot(path)
    style = {"axes.grid": True, "grid.alpha": 0.3, "legend.fontsize": 8, "font.size": 9}
    with require("matplotlib", "plot").rc_context(style):
        size = 4.8 * columns + 1, 3.6 * rows + 0.4
        sheet = require("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
        yield list(sheet.subplots(rows, columns, squeeze=False).ravel())
        image = io.BytesIO()
        sheet.savefig(image, format=path.suffix.lower()[1:], dpi=110)
    write_file(path, image.getvalue())


def literal(text: str) -> str:
    """A user's text as a label, in which a dollar sign must not start a formula."""
    return text.replace("$", r"\$")


def draw_curves(axes: Any, curves: Sequence[Curve], title: str) -> None:
    """FER against Eb/N0 with 95% intervals. Points without an error are left out."""
    for index, curve in enumerate(curves):
        points = sorted((ebn0, c) for ebn0, c in curve.points.items() if c.frame_errors)
        fer = np.array([counts.fer for _, counts in points])
        bounds = np.array([confidence_interval(c.frame_errors, c.frames) for _, c in points])
        drawn = axes.errorbar(
            [ebn0 for ebn0, _ in points],
            fer,
            abs(bounds.reshape(-1, 2).T - fer),
            marker=_MARKERS[index % len(_MARKERS)],
            markersize=3.5,
            linewidth=1.2,
            label=literal(curve.label),
        )
        found = sorted((e, x) for e, x in curve.estimates.items() if x.fer and e in curve.points)
        if found:
            axes.errorbar(
                [ebn0 for ebn0, _ in found],
                [x.fer for _, x in found],
                np.array([(x.fer - x.fer_low, x.fer_high - x.fer) for _, x in found]).T,
                color=drawn.lines[0].get_color(),
                fmt="--x",
                linewidth=1,
                label=f"{literal(curve.label)}, estimate",
            )
    if any(len(line.get_xdata()) for line in axes.lines):
        axes.set_yscale("log")
    axes.set(xlabel="Eb/N0 (dB)", ylabel="Frame error rate", title=literal(title))
    axes.legend()


def draw_matrix(path: Path, code: Code) -> None:
    """The ones of the parity-check matrix."""
    checks, bits = code.matrix.nonzero()
    with figure(path) as (axes,):
        axes.figure.set_figwidth(10)
        size = min(4, 400 / code.length + 0.2)
        axes.plot(bits, checks, "s", markersize=size, mew=0, rasterized=True)
        axes.set(xlabel="Bit", ylabel="Check", title=literal(code.name), aspect="equal")
        axes.set(xlim=(-1, code.length), ylim=(code.rows * code.z, -1))
