"""The tables of docs/fpga.md: routed, with clocks counted in Verilator and errors by the model.

python benchmarks/fpga.py [ROW ...]     # ROW+encoder gives the figures of that row's encoder

A row's bundle and figures are kept in results/. Delete its folder to build it anew.
"""

import hashlib
import json
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np
from common import RESULTS, WORKERS, print_table

from mim_design.channels import noise_sigma, transmit
from mim_design.standards.nr.blocks import Block
from mim_design.standards.nr.crc import CRC24B
from mim_hw import Design, load_code, load_tables
from mim_hw.cli import run
from mim_sim.bench import jobs
from mim_sim.bench.bundle import Bundle
from mim_sim.bench.expected import expected_replies
from mim_sim.bench.framing import Packet
from mim_sim.bench.harness import Harness
from mim_sim.bench.requests import request
from mim_sim.measure.experiment import Counts, Experiment
from mim_sim.model.fast import fast_decode
from mim_sim.standards import nr_traffic, standard_of
from mim_sim.standards.listed_traffic import frames_for
from mim_synth.flow import synthesize

STREAMED_BITS = 500_000
COUNTED_BITS = 1.5e8


@dataclass(frozen=True)
class Row:
    """The options of `mim-hw build`, and the Eb/N0 at which the first code's errors are counted."""

    options: str
    ebn0: float
    device: str = "ecp5-85f"
    code: str | None = None  # that stands for all in a core with several


PLAIN, ADDITIONS = "--code wifi-648-1_2", ("rate-matching", "soft-output", "syndrome", "loadable")
CHIP = "--goal latency --device ecp5-85f"
ROWS = {
    "5g": Row("--code 5g-560", 2.2, "ecp5-12f"),
    "wimax": Row("--code wimax-2304-5_6 --iterations 10 --goal efficiency", 3.62),
    "latency-1_2": Row("--code wifi-1944-1_2 --goal latency", 1.72),
    "latency-5_6": Row("--code wifi-1944-5_6 --goal latency", 3.62),
    "chip-1_2": Row(f"--code wifi-1944-1_2 {CHIP}", 1.72),
    "chip-5_6": Row(f"--code wifi-1944-5_6 {CHIP}", 3.62),
    "nr": Row("--code nr-8448-25344", 0.6),
    "nr-any": Row("--code nr", 0.6),
    "nr-bus": Row("--code nr --bus-width 64", 0.6),
    "epon": Row("--code epon-17664", 3.1),
    "wifi": Row("--code wifi", 2.2),
    "dvbs2": Row("--code dvbs2 --iterations 25 --encoder", 1.1, code="dvbs2-64800-1_2"),
    "bbframes": Row("--code dvbs2 --iterations 25 --bbframes", 1.1, code="dvbs2-64800-1_2"),
    "plain": Row(f"{PLAIN} --encoder", 2.2),
    **{word: Row(f"{PLAIN} --{word}", 2.2) for word in ADDITIONS},
}
# Cores that are built but not routed. An encoder does not depend on how well tables are tuned.
UNROUTED = {
    "packets": "--code wifi --rate-matching --goal latency",
    "wifi-link": "--code wifi --encoder --effort 0.05",
    "nr-link": "--code nr --encoder --effort 0.05",
}
# For a row's encoder, the codes and the Eb/N0 at which it races the decoder.
ENCODERS = {
    "plain": [("wifi-648-1_2", 3.0)],
    "wifi-link": [("wifi-648-1_2", 3.0), ("wifi-1944-5_6", 4.5)],
    "nr-link": [("nr-8448-25344", 1.5), ("nr-8448-9504", 5.0), ("nr-200-400", 4.0)],
    "dvbs2": [("dvbs2-64800-1_2", 2.0), ("dvbs2-16200-8_9", 4.5)],
}


def built(name: str) -> Bundle:
    folder = RESULTS / "cores" / name
    if not folder.exists():
        workers = ["--workers", str(WORKERS)] if WORKERS else []
        options = UNROUTED.get(name) or ROWS[name].options
        with redirect_stdout(sys.stderr):
            if run(["build", *options.split(), *workers, "--out", str(folder)]):
                sys.exit(f"{name} could not be built")
    return Bundle.open(folder)


def simulate_nr(bundle: Bundle, row: Row) -> dict[str, Any]:
    """The same for the largest block, at rate 1/3 and at rate 8/9."""
    rng, harness, found = np.random.default_rng(1), Harness(bundle), []
    for e in (25344, 9504):
        block = Block.of(8448, e, 1, q_m=6, crc=CRC24B)
        frames = (nr_traffic.noisy_values(bundle, block, rng)[0] for _ in range(60))
        packets = [nr_traffic.request(bundle, block, x, early_stop=False) for x in frames]
        stream = harness.run(packets)
        assert list(stream.replies.values()) == expected_replies(bundle, packets, fast_decode)
        found.append((block.k * len(packets) / stream.cycles, harness.run(packets[:1]).latency))
    (design,) = load_tables(bundle.path / "tables.json", load_code("nr-8448-25344"))
    figures = {"bits_a_clock": found[0][0], "latency": found[0][1], "at_rate_8_9": found[1]}
    return figures | {"errors": errors(design, row.ebn0)}


def errors(design: Design, ebn0: float) -> str:
    experiment = Experiment(design, seed=2026)
    blocks = range(round(COUNTED_BITS / design.code.n / experiment.block_frames))
    counts = sum((experiment.run_block(ebn0, block) for block in blocks), Counts())
    return f"{counts.frame_errors} / {counts.frames:,} at {ebn0} dB"


def simulate(bundle: Bundle, row: Row) -> dict[str, Any]:
    """Information bits a clock in a stream of the codes mixed at random, filling and draining
    included; a lone frame's latency; and the error rate. The core runs every iteration."""
    index = bundle.code_index(row.code) if row.code else 0
    rng, first = np.random.default_rng(1), bundle.designs[index]
    count = max(40 * bundle.manifest["frames"], STREAMED_BITS // first.code.k)
    packets, bits = [], 0
    for code in [index] * count if row.code else rng.integers(len(bundle.designs), size=count):
        chosen = bundle.designs[code].code
        (frame,) = frames_for(bundle, code, np.array([noise_sigma(row.ebn0, chosen.rate)]), rng)
        packets.append(request(bundle, frame, code=code, early_stop=False))
        bits += bundle.manifest["codes"][code]["outputs"]
    harness = Harness(bundle)
    stream = harness.run(packets)
    assert list(stream.replies.values()) == expected_replies(bundle, packets, fast_decode)
    (frame,) = frames_for(bundle, index, np.array([first.tables.sigma]), rng)
    return {
        "bits_a_clock": bits / stream.cycles,
        "latency": harness.run([request(bundle, frame, code=index, early_stop=False)]).latency,
        "errors": errors(first, row.ebn0),
    }


def race(bundle: Bundle, name: str, ebn0: float) -> tuple[int, int, int]:
    """Clocks a frame in a stream: of the encoder, and of the decoder with early stop, at this
    Eb/N0 and without noise."""
    design, rng, clocks = standard_of(bundle).design(name), np.random.default_rng(1), list[int]()
    code = design.code
    bits = rng.integers(2, size=(max(8, min(200, STREAMED_BITS // 2 // code.k)), code.k))

    def exchange(module: Bundle, packets: list[Packet]) -> list[Packet]:
        run = Harness(module).run(packets)
        ends = [span[2] for span in run.clocks.values()]
        clocks.append(round((ends[-1] - ends[0]) / (len(bits) - 1)))
        return list(run.replies.values())

    sent = jobs.encode_frames(bundle.encoder, code, bits, partial(exchange, bundle.encoder))
    assert np.array_equal(sent, code.encode(bits))
    for sigma in (noise_sigma(ebn0, code.rate), 0.01):
        samples = transmit(sent, sigma, rng)
        received = design.as_bytes(samples, [design.parts[0].tables.scale_at(sigma)])
        jobs.decode_frames(bundle, code, received, partial(exchange, bundle))
    return tuple(clocks)


def kept(module: Bundle, label: str, work: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """Figures of this very Verilog, measured once."""
    digest = hashlib.sha256(module.verilog.read_bytes()).hexdigest()[:12]
    if not (path := module.path / f"{digest}{label}.json").exists():
        path.write_text(json.dumps(work()))
    figures = json.loads(path.read_text())
    if figures.get("problem"):
        sys.exit(f"{module.name} {figures['problem']}")
    return figures


def measure(name: str) -> dict[str, Any]:
    bundle, row = built(name), ROWS[name]

    def work() -> dict[str, Any]:
        figures = (simulate_nr if bundle.family else simulate)(bundle, row)
        print(f"{name}: {figures}", file=sys.stderr, flush=True)
        return figures | asdict(synthesize(bundle, row.device))

    return bundle.manifest | kept(bundle, "", work)


def encoder_result(name: str) -> list[object]:
    bundle = built(name)
    f = kept(bundle.encoder, "", lambda: asdict(synthesize(bundle.encoder)))
    area = f"{f['lut4']:,}", f"{f['ff']:,}", f["bram"], f"{f['share']:.1%}", f"{f['fmax_mhz']:.0f}"
    races = (
        "{}: {:,}; {:,}; {:,}".format(code, *race(bundle, code, x)) for code, x in ENCODERS[name]
    )
    return [name, *area, "<br>".join(races)]


def result(name: str, f: dict[str, Any]) -> list[object]:
    mbps = f["fmax_mhz"] * f["bits_a_clock"]
    speed = f"{f['fmax_mhz']:.0f}", f"{mbps:,.1f}", f"{mbps / f['share']:,.0f}"
    latency = f"{f['latency']:,}", f"{f['latency'] / f['fmax_mhz']:.1f}"
    area = f"{f['lut4']:,}", f"{f['ff']:,}", f["bram"], f"{f['share']:.1%}"
    return [name, *area, *speed, *latency, f["errors"]]


def setting(name: str, f: dict[str, Any]) -> list[object]:
    shape = "{lanes}, {slices}, {frames}, {pipeline}".format(**f)
    guess = (f"{f['estimate'][key] / f[key] - 1:+.0%}" for key in ("lut4", "bram"))
    arithmetic = f"{f['codes'][0]['lag']}, {f['iterations']}"
    return [name, f"`{ROWS[name].options}`", arithmetic, shape, ", ".join(guess)]


if __name__ == "__main__":
    names = sys.argv[1:] or [*ROWS, *(f"{name}+encoder" for name in ENCODERS)]
    measured = {name: measure(name) for name in names if "+" not in name}
    headers = ["Row", "LUT4", "FF", "RAM", "Share", "MHz", "Mb/s", "Mb/s a chip", "Latency", "us"]
    print_table([*headers, "Frame errors"], (result(*item) for item in measured.items()))
    headers = ["Row", "`build` options", "Lag, iterations", "Lanes, slices, frames, pipeline"]
    print_table([*headers, "Estimate's error: LUT4, RAM"], (setting(*i) for i in measured.items()))
    headers = ["Encoder of", "LUT4", "FF", "RAM", "Share", "MHz"]
    encoders = (encoder_result(name.removesuffix("+encoder")) for name in names if "+" in name)
    print_table([*headers, "Clocks a frame: encoder; decoder with noise; without"], encoders)
