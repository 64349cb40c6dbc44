"""Reconcile two keys, as quantum key distribution does: Alice sends only her key's syndrome."""

import numpy as np

import mim_hw

code = mim_hw.load_code("wifi-1944-2_3").giving(whole=True)
design = mim_hw.make_design(code, mim_hw.Spec(channel="bsc", iterations=20, effort=0.1))

rng = np.random.default_rng(0)
alice = rng.integers(2, size=(200, code.n))
bob = alice ^ (rng.random(alice.shape) < 0.03)

syndromes = code.syndromes(alice)
decoded = mim_hw.decode(design, 1 - 2 * bob, syndrome=syndromes)
agree = (decoded.bits == alice).all(axis=1)
unnoticed = (decoded.ok & ~agree).sum()
print(f"Alice disclosed {syndromes.shape[1]} bits for each key of {code.n}")
print(f"{agree.sum()} of {len(agree)} keys agree, and {unnoticed} differ unnoticed")
