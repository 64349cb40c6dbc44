"""Degree distributions: all that the paper's design knows of a code."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..codes.code import MAX_DEGREE, Code
from ..errors import InputError, check_range


@dataclass(frozen=True)
class Ensemble:
    """The fraction of edges at each check degree (rho) and each variable degree (theta)."""

    check_degrees: dict[int, float]
    variable_degrees: dict[int, float]
    layers: int = 24

    def __post_init__(self) -> None:
        check_range("the number of layers", self.layers, 2, 1 << 20)
        for kind, shares in (("check", self.check_degrees), ("variable", self.variable_degrees)):
            for degree, share in shares.items():
                check_range(f"a {kind} degree", degree, 1, MAX_DEGREE)
                check_range("a fraction of edges", share, 0, 1)
            if abs(sum(shares.values()) - 1) > 0.005:
                raise InputError(f"the {kind} fractions add up to {sum(shares.values()):g}, not 1")

    @classmethod
    def of(cls, code: Code) -> "Ensemble":
        def shares(degrees: Array) -> dict[int, float]:
            edges = np.bincount(degrees, weights=degrees) / degrees.sum()
            return {int(degree): float(edges[degree]) for degree in np.flatnonzero(edges)}

        return cls(shares(code.row_degrees), shares(code.column_degrees), max(2, code.columns))

    @classmethod
    def parse(cls, checks: str, variables: str, layers: int = 24) -> "Ensemble":
        """From lists such as "7:0.814,8:0.186". A bare degree means a regular side."""

        def shares(text: str) -> dict[int, float]:
            try:
                terms = [term.partition(":") for term in text.split(",")]
                return {int(degree): float(share or 1) for degree, _, share in terms}
            except ValueError:
                raise InputError(f"{text!r} is not a list of DEGREE:FRACTION") from None

        return cls(shares(checks), shares(variables), layers)

    @property
    def mean_check_degree(self) -> float:
        return 1 / sum(share / degree for degree, share in self.check_degrees.items())

    @property
    def mean_variable_degree(self) -> float:
        return 1 / sum(share / degree for degree, share in self.variable_degrees.items())
