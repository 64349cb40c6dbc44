"""The lookup tables as .hex files for $readmemh, to read or to use in other designs."""

from collections.abc import Sequence

import numpy as np

from mim_design.arrays import Array
from mim_design.tables import Design

from ..plan import lookups


def rom_files(designs: Sequence[Design]) -> dict[str, str]:
    iterations = designs[0].tables.iterations
    passes = 1 << iterations.bit_length()
    address = f"address = index * {passes} + pass"

    def rows(lookup: lookups.Lookup) -> Array:
        padded = np.pad(lookup.tables, ((0, 0), (0, passes - iterations - 1), (0, 0)), mode="edge")
        return padded.reshape(-1, padded.shape[2])

    thresholds = rows(lookups.thresholds(designs))
    thresholds[:, :-1] += 1
    stored, _ = lookups.input_map(designs)
    return {
        "reconstruction.hex": _hex(
            rows(lookups.reconstruction(designs)), f"phi_v of each magnitude; {address}"
        ),
        "thresholds.hex": _hex(thresholds, f"Gamma_v, then Gamma_e; {address}"),
        "channel.hex": _hex(
            rows(lookups.channel_values(designs)), f"0, then phi_ch of each level; {address}"
        ),
        "input.hex": _hex(stored[:, None], "the stored channel value; address = code * 256 + byte"),
    }


def _hex(rows: Array, title: str) -> str:
    """A word a line, in fields of whole hex digits with the first field lowest."""
    digits = -(-(int(np.abs(rows).max()).bit_length() + 1) // 4)
    lines = ["".join(f"{int(v) % 16**digits:0{digits}x}" for v in row[::-1]) for row in rows]
    return "\n".join([f"// {title}; {4 * digits} bits a field, the first lowest", *lines, ""])
