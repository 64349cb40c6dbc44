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
    of each bit that was sent, as a byte on the input's scale. A frame with `no_signal` carried too
    little to be decoded, and is not ok. With gain control, `gain` has that of each block."""

    bits: Array
    ok: Array
    iterations: Array
    soft: Array | None = None
    no_signal: Array | None = None
    gain: Array | None = None

    @classmethod
    def assembled(
        cls, code: Transmission, blocks: list["Decoded"], inputs: list[Array]
    ) -> "Decoded":
        """The payload, its verdict, and the most iterations of any block. `inputs` has the
        [frames, any number] values from which each block was decoded."""
        parts = [block.bits for block in blocks]
        bits, ok = code.assemble(parts, [block.ok for block in blocks])
        flags = [block.no_signal for block in blocks if block.no_signal is not None]
        no_signal = np.any([code.silent(parts, inputs), *flags], axis=0)
        soft, gains = (
            [x for b in blocks if (x := getattr(b, name)) is not None] for name in ("soft", "gain")
        )
        iterations = np.max([block.iterations for block in blocks], axis=0)
        extras = (
            np.hstack(soft) if soft else None,
            no_signal,
            np.column_stack(gains) if gains else None,
        )
        return cls(bits, ok & ~no_signal, iterations, *extras)


def iteration_limit(wanted: int | None, designed: int) -> int:
    if wanted is not None:
        check_range("iterations", wanted, 1, designed)
    return wanted or designed
