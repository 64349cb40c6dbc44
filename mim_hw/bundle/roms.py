"""The lookup tables as .hex files for $readmemh, to read or to use in other designs."""

import numpy as np

from mim_design.arrays import Array

from ..rtl import contents
from ..rtl.geometry import Geometry


def rom_files(geometry: Geometry) -> dict[str, str]:
    passes = 1 << geometry.iterations.bit_length()
    address = f"address = index * {passes} + pass"
    thresholds = contents.thresholds(geometry).rows.copy()
    thresholds[:, :-1] += 1
    stored, _ = contents.input_map(geometry)
    return {
        "reconstruction.hex": _hex(
            contents.reconstruction(geometry).rows, f"phi_v of each magnitude; {address}"
        ),
        "thresholds.hex": _hex(thresholds, f"Gamma_v, then Gamma_e; {address}"),
        "channel.hex": _hex(
            contents.channel_values(geometry).rows, f"0, then phi_ch of each level; {address}"
        ),
        "input.hex": _hex(stored[:, None], "the stored channel value; address = code * 256 + byte"),
    }


def _hex(rows: Array, title: str) -> str:
    """A word a line, in fields of whole hex digits with the first field lowest."""
    digits = -(-(int(np.abs(rows).max()).bit_length() + 1) // 4)
    lines = ["".join(f"{int(v) % 16**digits:0{digits}x}" for v in row[::-1]) for row in rows]
    return "\n".join([f"// {title}; {4 * digits} bits a field, the first lowest", *lines, ""])
