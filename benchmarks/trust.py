"""The soak and the coverage figures of docs/verification.md.

python benchmarks/trust.py [soak soak-lag soak-stages coverage]
"""

import re
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np
from common import RESULTS, design, print_table

from mim_hw import Options, Spec, write_bundle
from mim_sim.bench.bundle import Bundle
from mim_sim.bench.harness import Harness
from mim_sim.bench.soak import soak
from mim_sim.bench.traffic import mixed_packets
from mim_sim.tuning.nr_classes import design_classes

MIXED = "nr-12-20", "nr-24-36", "nr-40-60-bg1", "nr-26-44", "nr-30-40"


def mixed_core(lag: int) -> Bundle:
    designs = [design(name, Spec(sigma=0.6, iterations=3, lag=lag)) for name in MIXED]
    folder, options = RESULTS / "cores" / f"mixed-{lag}", Options(slices=2, frames=4)
    return write_bundle(designs, folder, options, name=f"mixed_lag_{lag}")


def run_soak(lag: int) -> None:
    print(f"lag {lag}: {soak(Harness(mixed_core(lag)), 1_000_000, seed=2026)}", flush=True)


def soak_stages() -> None:
    """Each kind of core on a narrow and on a wide bus, with quickly made tables."""
    quick, wide = Spec(sigma=0.7, iterations=4), {"bus_width": 64, "in_band": True}
    packet = [design(f"wifi-{name}", quick) for name in ("648-1_2", "1296-3_4", "1944-5_6")]
    dvb = [design(f"dvbs2-16200-{rate}", quick) for rate in ("1_4", "3_5", "8_9")]
    kinds = {
        "plain": (packet[:1], {}, 12_000),
        "packet": (packet, {"rate_matching": True}, 6000),
        "dvb": (dvb, {"lanes": 30}, 600),
        "nr": (design_classes(quick), {}, 120),
    }

    def rows() -> Iterator[list[object]]:
        for (name, (designs, options, frames)), bus in product(kinds.items(), ({}, wide)):
            folder = RESULTS / "cores" / f"soak-{name}-{len(bus)}"
            bundle = write_bundle(designs, folder, Options(**options, **bus))
            yield [
                name,
                "wide" if bus else "narrow",
                soak(Harness(bundle), frames, 2026, frames // 6),
            ]

    print_table(["Core", "Bus", "Soak"], rows())


def coverage_row(bundle: Bundle) -> list[object]:
    """Verilator's points under the regression's traffic: 240 frames in each stall pattern."""
    harness = Harness(
        bundle, options=["--coverage-line", "--coverage-toggle", "--coverage-underscore"]
    )
    hits: Counter[str] = Counter()
    for seed, (idle, stall) in enumerate([(0, 0), (0.4, 0), (0, 0.6), (0.4, 0.6)]):
        packets = mixed_packets(bundle, 240, np.random.default_rng(seed))
        path = (bundle.path / "coverage.dat").absolute()
        harness.run(packets, idle=idle, stall=stall, seed=seed, resets={50: 40}, coverage=path)
        for point, count in re.findall(r"^C '(.*)' (\d+)$", path.read_text(), re.MULTILINE):
            hits[point] += int(count)

    source, totals, holes = bundle.verilog.read_text().splitlines(), defaultdict(list), []
    for point, count in hits.items():
        keys = dict(pair.split("\x02") for pair in point.split("\x01")[1:])
        line = source[int(keys["l"]) - 1].strip()
        if "dump_module" in line:
            continue  # a constant that Yosys adds to start each combinational block
        kind = "line" if "toggle" not in keys["page"] else "net"
        if kind == "net" and line.startswith("reg"):
            kind = "memory" if line.endswith("];") else "register"
        totals[kind].append(count > 0)
        if not count and kind != "net":
            holes.append(f"{kind} {keys['h']} {keys['l']}: {keys['o']}  {line[:90]}\n")
    (bundle.path / "holes.txt").write_text("".join(sorted(holes)))
    shares = (totals[kind] for kind in ("line", "register", "memory", "net"))
    return [bundle.name, *(f"{sum(s)} of {len(s)} ({np.mean(s):.1%})" for s in shares)]


def run_coverage() -> None:
    """The default core, and those with the logic that it lacks."""
    default = write_bundle(design("5g-560", Spec()), RESULTS / "cores" / "covered")
    by_layer = design("nr-22-60", Spec(method="paper", scope="layer", qm=4, sigma=0.9))
    paper = write_bundle(by_layer, RESULTS / "cores" / "paper", Options(slices=11))
    rows = map(coverage_row, (default, mixed_core(0), mixed_core(3), paper))
    print_table(["Core", "Lines and branches", "Registers", "Small memories", "Wires"], rows)


if __name__ == "__main__":
    parts = {"soak": lambda: run_soak(0), "soak-lag": lambda: run_soak(3), "coverage": run_coverage}
    parts["soak-stages"] = soak_stages
    for part in sys.argv[1:] or parts:
        parts[part]()
