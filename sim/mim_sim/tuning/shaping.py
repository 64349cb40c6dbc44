"""Tables that differ from given ones by factors that change smoothly from pass to pass."""

from dataclasses import replace

import numpy as np

from mim_design.arrays import Array
from mim_design.tables import Design

_KNOTS = 7
_DEGREES = 3, 4, 7  # from which on a column belongs to the next class


class Shaper:
    """A shape holds the logarithms of the factors at a few passes. There is one for all, one for
    the thresholds, a slope across the magnitudes for thresholds and for values, and one for the
    values of each class of columns if their tables may differ. No entry grows beyond `top`."""

    def __init__(self, design: Design, top: int, by_degree: bool) -> None:
        self._code, self._tables, self._top = design.code, design.tables, top
        code, tables = design.code, design.tables
        passes, _, levels = tables.reconstruction.shape
        kinds = np.searchsorted(_DEGREES, code.column_degrees[code.circulants[:, 1]], "right")
        kinds = np.unique(kinds * by_degree, return_inverse=True)[1]
        pairs, groups = np.unique(
            np.stack([design.groups, kinds], axis=1), axis=0, return_inverse=True
        )
        self._groups = groups.ravel() if groups.any() else None
        self._values = tables.reconstruction[:, pairs[:, 0]]

        def effect(thresholds: Array | float, values: Array | float) -> tuple[Array, Array]:
            return thresholds * np.ones(levels - 1), values * np.ones((len(pairs), levels))

        across, between = np.linspace(-1, 1, levels), np.linspace(-1, 1, levels + 1)[1:-1]
        effects = [effect(1, 1), effect(0.6, 0), effect(2 * between, 0), effect(0, across)]
        effects += [effect(3 * between**2 - 0.5, 0), effect(0, 1.5 * across**2 - 0.8)] * (
            levels > 2
        )
        for kind in range(kinds.max() + 1 if kinds.any() else 0):
            effects.append(effect(0, 0.6 * (pairs[:, 1:] == kind)))
        self._on_thresholds, self._on_values = map(np.array, zip(*effects, strict=True))
        knots = np.linspace(0, passes - 1, min(_KNOTS, passes))
        self._spread = np.array(
            [np.interp(range(passes), knots, one) for one in np.eye(len(knots))]
        ).T
        self.size = len(knots) * len(effects)

    def design(self, shape: Array) -> Design:
        logarithms = self._spread @ shape.reshape(self._spread.shape[1], -1)
        thresholds = self._tables.thresholds * np.exp(logarithms @ self._on_thresholds)[:, None]
        values = self._values * np.exp(np.tensordot(logarithms, self._on_values, 1))
        thresholds, values = (
            np.maximum.accumulate(np.rint(table).clip(least, self._top), axis=2)
            for table, least in ((thresholds, 1), (values, 0))
        )
        tables = replace(
            self._tables, thresholds=thresholds, reconstruction=values, groups=self._groups
        )
        return Design(self._code, tables)
