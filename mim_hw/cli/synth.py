from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from mim_design.errors import InputError
from mim_sim.bench.bundle import Bundle
from mim_synth.board.boards import BOARDS, build_bitstream
from mim_synth.board.protocol import DEFAULT_BAUD
from mim_synth.devices import DEVICES
from mim_synth.flow import synthesize

from .options import PATH
from .output import finish, json_option, progress_bar


@click.command()
@click.argument("folder", metavar="BUNDLE", type=PATH)
@click.option("--device", help=f"The core alone, on {', '.join(DEVICES)}. [default: ecp5-85f]")
@click.option("--board", help=f"A bitstream with self-test and UART, for {', '.join(BOARDS)}.")
@click.option("--encoder", is_flag=True, help="The bundle's encoder, in place of its decoder.")
@click.option("--mhz", type=float, help="The clock to meet. [default: none, or the board's]")
@click.option("--baud", default=DEFAULT_BAUD, show_default=True, help="Of the board's UART.")
@click.option("--program", is_flag=True, help="Load the bitstream into the board.")
@click.option("--no-place", is_flag=True, help="Stop after Yosys, with resource counts.")
@click.option("--no-retime", is_flag=True, help="Leave the output registers of ECP5 RAMs unused.")
@click.option("--seed", default=1, show_default=True, help="Of the placer.")
@json_option
def command(folder: Path, device: str | None, board: str | None, **options: Any) -> int:
    """Synthesize, place and route a bundle's Verilog."""
    if board and (device or options["no_place"] or options["encoder"]):
        raise InputError("--board goes with neither --device nor --no-place nor --encoder")
    if options["program"] and not board:
        raise InputError("--program needs --board")
    bundle = Bundle.open(folder).encoder if options["encoder"] else Bundle.open(folder)
    with progress_bar() as progress:
        common = {"mhz": options["mhz"], "seed": options["seed"], "progress": progress}
        common["retime"] = not options["no_retime"]
        if board:
            extra = {"baud": options["baud"], "program": options["program"]}
            report = build_bitstream(bundle, board, **extra, **common)
        else:
            report = synthesize(
                bundle, device or "ecp5-85f", place=not options["no_place"], **common
            )

    lines = [
        f"{report.target}: {report.lut4} LUTs, {report.ff} flip-flops, {report.bram} block RAMs"
        + (f"; a share of {report.share:.1%} of an ECP5-85F" if report.share else "")
    ]
    if report.fmax_mhz:
        clock = f" (clocked at {report.clock_mhz:g})" if board else ""
        chip = f" ({report.mbps_per_chip:,} Mb/s a chip)" if report.mbps_per_chip else ""
        lines.append(f"{report.fmax_mhz} MHz{clock}")
        if report.mbps is not None:
            lines.append(
                f"With every iteration run: {report.mbps} Mb/s{chip}, and a latency of "
                f"{report.latency_clocks} clocks, {report.latency_us} us"
            )
        lines += ["Critical path:", *(f"  {hop}" for hop in report.critical_path)]
    lines += [report.note, f"Wrote {', '.join(report.files)}"]
    usable = board and not report.problem
    then = ["decode", folder, "--port", "PORT", "--input", "FILE"] if usable else []
    finish(options["as_json"], asdict(report), *lines, then=then)
    if report.problem:
        click.echo(f"mim-hw: {bundle.name} {report.problem}", err=True)
    return int(report.problem is not None)
