"""What every decoder returns."""

from dataclasses import dataclass

from mim_design.arrays import Array
from mim_design.errors import check_range


@dataclass(frozen=True, eq=False)
class Decoded:
    """Per frame: the k information bits or, if the code says so, the whole codeword; whether every
    parity check holds; and the iterations."""

    bits: Array
    ok: Array
    iterations: Array


def iteration_limit(wanted: int | None, designed: int) -> int:
    if wanted is not None:
        check_range("iterations", wanted, 1, designed)
    return wanted or designed
