from pathlib import Path
from typing import Any

import click

from mim_design import soft
from mim_design.arrays import Array
from mim_design.errors import InputError
from mim_design.files import check_output
from mim_design.formats.frames import read_frames, write_bits
from mim_design.tables import Design
from mim_design.words import counted
from mim_sim.bench.bundle import Bundle
from mim_sim.bench.harness import Harness
from mim_sim.bench.traffic import read_replies, request
from mim_sim.model.decoded import iteration_limit
from mim_sim.model.fast import fast_decode
from mim_synth.board.protocol import DEFAULT_BAUD, exchange_all

from .options import PATH
from .output import finish, json_option, progress_bar


@click.command()
@click.argument("folder", metavar="BUNDLE", type=PATH)
@click.option(
    "--input",
    "source",
    type=PATH,
    required=True,
    help="frames x n values: text, .npy, .mat, or raw .f32, .i8 or .i16.",
)
@click.option("--output", "target", type=PATH, help="Gets frames x k bits.")
@click.option("--code", help="Which code, in a core with several.")
@click.option("--llr", is_flag=True, help="The input is LLRs, not BPSK samples around +-1.")
@click.option("--hard", is_flag=True, help="The input is bits, 0 or 1.")
@click.option("--scale", metavar="S|auto", help="Bytes for one unit of input; auto measures it.")
@click.option("--iterations", type=int, help="A limit below the core's own.")
@click.option("--no-early-stop", is_flag=True, help="Run every iteration.")
@click.option("--rtl", is_flag=True, help="Run the Verilog in Verilator, not the model.")
@click.option("--port", help="Run on the board at this serial port, not the model.")
@click.option("--baud", default=DEFAULT_BAUD, show_default=True)
@json_option
def command(folder: Path, source: Path, target: Path | None, **options: Any) -> None:
    """Decode frames. Positive values mean bit 0."""
    if options["rtl"] and options["port"]:
        raise InputError("choose one of --rtl and --port")
    bundle = Bundle.open(folder)
    index = bundle.code_index(options["code"])
    design, early_stop = bundle.designs[index], not options["no_early_stop"]
    limit = iteration_limit(options["iterations"], design.tables.iterations)
    if target:
        check_output(
            target, source, bundle.verilog, folder / "tables.json", folder / "manifest.json"
        )
    received, warnings = _received(design, source, options)
    for warning in warnings:
        click.echo(f"mim-hw: warning: {warning}", err=True)

    packets = (request(bundle, x, tag, index, limit, early_stop) for tag, x in enumerate(received))
    clocks = {}
    with progress_bar() as progress:
        if options["rtl"]:
            progress("Running Verilator", 0, None)
            run = Harness(bundle).run(list(packets))
            decoded = read_replies(bundle, list(run.replies.values()), index)
            clocks = {"cycles": run.cycles}
        elif options["port"]:
            replies = exchange_all(
                bundle, list(packets), options["port"], options["baud"], progress
            )
            decoded = read_replies(bundle, replies, index)
        else:
            decoded = fast_decode(design, received, limit, early_stop)
    if target:
        write_bits(target, decoded.bits)

    pairs = zip(decoded.ok.tolist(), decoded.iterations.tolist(), strict=True)
    finish(
        options["as_json"],
        {
            "frames": [{"ok": ok, "iterations": used} for ok, used in pairs],
            "warnings": warnings,
            **clocks,
        },
        f"{decoded.ok.sum()} of {counted(len(received), 'frame')} with every check satisfied, "
        f"after {decoded.iterations.mean():.1f} iterations on average"
        + "".join(f", in {cycles} clocks" for cycles in clocks.values()),
        f"Wrote {target}" if target else "Add --output FILE to keep the bits",
    )


def _received(design: Design, source: Path, options: dict[str, Any]) -> tuple[Array, list[str]]:
    """The core's input bytes, and the doubts about them."""
    tables, given, llr = design.tables, options["scale"], options["llr"]
    if options["hard"] and llr:
        raise InputError("choose one of --hard and --llr")
    values = read_frames(source, design.code.n, bits=options["hard"])
    values = 1.0 - 2 * values if options["hard"] else values
    if given is None:
        scale = tables.llr_scale if llr else tables.sample_scale
    elif given.lower() == "auto":
        scale = soft.measured_scale(values, tables)
    else:
        try:
            scale = float(given)
        except ValueError:
            raise InputError(f"--scale takes a number or auto, not {given!r}") from None
    # Bytes at a scale of the user's may be LLRs as well as samples.
    received = design.to_bytes(values, scale=scale)
    return received, soft.doubts(values, scale, tables, llr=llr or given is not None)
