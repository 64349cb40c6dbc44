"""What every decoder returns."""

from dataclasses import dataclass

import numpy as np

from mim_design.arrays import Array
from mim_design.errors import check_range
from mim_design.standards.catalogue import Composite


@dataclass(frozen=True, eq=False)
class Decoded:
    """Per frame: the k information bits or, if the code says so, the whole codeword; whether every
    parity check holds; and the iterations. If it was asked for, `soft` has the a-posteriori value
    of each bit that was sent, as a byte on the input's scale."""

    bits: Array
    ok: Array
    iterations: Array
    soft: Array | None = None

    @classmethod
    def assembled(cls, code: Composite, parts: list["Decoded"], soft: list[Array]) -> "Decoded":
        """The payload, whether it passed its checks, and the most iterations. `soft` has
        each block's [frames, any number] input."""
        heard = [np.count_nonzero(values, axis=1) for values in soft]
        bits, ok = code.assemble([part.bits for part in parts], [part.ok for part in parts], heard)
        return cls(bits, ok, np.max([part.iterations for part in parts], axis=0))


def iteration_limit(wanted: int | None, designed: int) -> int:
    if wanted is not None:
        check_range("iterations", wanted, 1, designed)
    return wanted or designed
