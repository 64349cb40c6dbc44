"""What every decoder returns."""

from dataclasses import dataclass

import numpy as np

from mim_design.arrays import Array
from mim_design.errors import check_range
from mim_design.transmission import Transmission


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
    def assembled(
        cls, code: Transmission, blocks: list["Decoded"], inputs: list[Array]
    ) -> "Decoded":
        """The payload, its verdict, and the most iterations of any block. `inputs` has the
        [frames, any number] values from which each block was decoded."""
        heard = [np.count_nonzero(values, axis=1) for values in inputs]
        bits, ok = code.assemble([b.bits for b in blocks], [b.ok for b in blocks], heard)
        soft = [block.soft for block in blocks if block.soft is not None]
        iterations = np.max([block.iterations for block in blocks], axis=0)
        return cls(bits, ok, iterations, np.hstack(soft) if soft else None)


def iteration_limit(wanted: int | None, designed: int) -> int:
    if wanted is not None:
        check_range("iterations", wanted, 1, designed)
    return wanted or designed
