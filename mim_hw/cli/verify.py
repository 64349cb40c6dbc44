from dataclasses import asdict
from pathlib import Path

import click

from mim_sim.bench.bundle import Bundle
from mim_sim.bench.verify import SIMULATORS, verify

from .options import PATH, choice
from .output import finish, json_option, progress_bar


@click.command()
@click.argument("bundle", type=PATH)
@click.option("--count", default=120, show_default=True, help="Frames to compare.")
@click.option("--seed", default=0, show_default=True)
@click.option("--simulator", type=choice(SIMULATORS), default="verilator", show_default=True)
@json_option
def command(bundle: Path, count: int, seed: int, simulator: str, as_json: bool) -> int:
    """Compare a bundle's Verilog with the golden model, bit for bit, through cocotb."""
    with progress_bar() as progress:
        result = verify(Bundle.open(bundle), count, seed, simulator, progress)
    summary = (
        f"{'FAILED' if result.mismatches else 'Bit-exact'}: {result.mismatches} mismatches in "
        f"{result.frames} frames on {simulator} ({result.converged} converge, {result.failed} do "
        f"not, {result.framing_errors} have a wrong tlast)"
        + (f", with {result.images} images, whole and not" if result.images else "")
        + (f", and in {result.encoded} through the encoder" if result.encoded else "")
    )
    then = [] if result.mismatches else ["synth", bundle, "--device", "ecp5-85f"]
    finish(as_json, asdict(result), *result.problems[:10], summary, then=then)
    return int(result.mismatches > 0)
