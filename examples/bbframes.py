"""From a file of soft bits to one of BBFRAMEs, for a tool that takes the transport stream out.

    python examples/bbframes.py core/tables.json dvbs2-16200-3_5-8psk soft.i8 frames.bb

The input has a signed byte for each bit on the air: positive means 0. The output has the frames
that BCH accepts, one after another, each with its first bit in bit 7.
"""

import sys
from pathlib import Path

import numpy as np

import mim_hw

tables, name, source, target = sys.argv[1:]
frame = mim_hw.load_code(name)
(design,) = mim_hw.load_tables(tables, frame)

soft = np.fromfile(source, np.int8).reshape(-1, frame.n).astype(float)
samples = soft / np.abs(soft).mean(axis=1, keepdims=True).clip(1)  # around +-1
decoded = mim_hw.decode(design, samples)

Path(target).write_bytes(np.packbits(decoded.bits[decoded.ok], axis=1).tobytes())
print(f"{decoded.ok.sum()} of {len(soft)} frames")
