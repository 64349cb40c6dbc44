"""The simulator's cost per frame on one core, beside NumPy's cost of drawing that frame's noise.

python benchmarks/simulator_speed.py
"""

import resource
import time
from collections.abc import Callable

import numpy as np
from common import design

from mim_hw import Spec, load_code
from mim_sim.measure.experiment import Counts, Experiment
from mim_sim.model.fast import FloatDesign

ROUNDS = 15


def seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def measure(label: str, experiment: Experiment, ebn0: float) -> None:
    """Both costs are timed in turns, and each is the median of its rounds."""
    code, frames = experiment.design.code, experiment.block_frames
    rng, noise = np.random.default_rng(0), np.empty((frames, code.n), dtype=np.float32)
    counts = sum((experiment.run_block(ebn0, block) for block in range(ROUNDS)), Counts())
    rounds = [
        (
            seconds(experiment.run_block, ebn0, block),
            seconds(rng.standard_normal, None, np.float32, noise),
        )
        for block in range(ROUNDS)
    ]
    frame, draw = np.median(rounds, axis=0) / frames
    print(
        f"| {label} | {frame * 1e6:.1f} | {draw * 1e6:.1f} | {frame / draw:.2f} "
        f"| {counts.mean_iterations * code.edges / frame:.2e} |"
    )


def main() -> None:
    print("| Decoder | us a frame | us for standard_normal | Ratio | Edge updates a second |")
    print("|---|---|---|---|---|")
    code = load_code("wifi-1296-1_2")
    for label, spec in (("tuned", Spec()), ("paper", Spec(method="paper"))):
        measure(f"{code.name}, 3 bits, {label}, 2.0 dB", Experiment(design(code.name, spec)), 2.0)
    measure(f"{code.name}, layered BP, 2.0 dB", Experiment(FloatDesign(code, True, 15)), 2.0)
    measure("epon-17664, 3 bits, tuned, 3.2 dB", Experiment(design("epon-17664", Spec())), 3.2)
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
