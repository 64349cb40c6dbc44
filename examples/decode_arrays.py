"""Design tables, and decode noisy frames held in NumPy arrays."""

import numpy as np

import mim_hw

code = mim_hw.load_code("wifi-648-1_2")
design = mim_hw.make_design(code, mim_hw.Spec(qm=3, effort=0.1))

rng = np.random.default_rng(1)
information = rng.integers(0, 2, (1000, code.k))
samples = 1.0 - 2 * code.encode(information) + rng.normal(0, 0.75, (1000, code.n))

decoded = mim_hw.decode(design, samples)
right = (decoded.bits == information).all(axis=1)
print(f"{right.sum()} of 1000 frames are right, after {decoded.iterations.mean():.1f} iterations")
