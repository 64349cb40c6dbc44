import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from mim_design import soft
from mim_design.arrays import Array
from mim_design.channels import rounded
from mim_design.errors import InputError, check_range
from mim_design.files import check_output, read_bytes
from mim_design.formats import harq
from mim_design.formats.frames import read_frames, write_bits, write_values
from mim_design.standards.nr import transport
from mim_design.standards.nr.transport import TransportBlock
from mim_design.standards.wifi.packet import WifiPacket
from mim_design.tables import SCALES, Tables
from mim_design.targets import with_syndrome
from mim_design.words import counted
from mim_sim.bench import jobs, nr_transport
from mim_sim.bench.bundle import Bundle
from mim_sim.model.decoded import Decoded, iteration_limit
from mim_synth.board.protocol import DEFAULT_BAUD

from .exchange import Exchange
from .options import PATH
from .output import finish, json_option

_SATISFIED = "every check satisfied"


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
@click.option("--code", help="Which code, in a core with several; or a packet or a block of 5G NR.")
@click.option("--llr", is_flag=True, help="The input is LLRs, not BPSK samples around +-1.")
@click.option("--hard", is_flag=True, help="The input is bits, 0 or 1.")
@click.option("--scale", metavar="S|auto", help="Bytes for one unit of input; auto measures it.")
@click.option("--iterations", type=int, help="A limit below the core's own.")
@click.option("--no-early-stop", is_flag=True, help="Run every iteration.")
@click.option("--harq", type=PATH, help="5G NR: soft buffers to add, if it exists, and to write.")
@click.option("--soft", type=PATH, help="Gets frames x n a-posteriori bytes. Needs --soft-output.")
@click.option("--syndrome", type=PATH, help="A bit for each row of the matrix, for each frame.")
@click.option("--load", type=PATH, help="An image from `mim-hw pack`, to load first.")
@click.option("--rtl", is_flag=True, help="Run the Verilog in Verilator, not the model.")
@click.option("--port", help="Run on the board at this serial port, not the model.")
@click.option("--baud", default=DEFAULT_BAUD, show_default=True)
@json_option
def command(folder: Path, source: Path, target: Path | None, **options: Any) -> None:
    """Decode frames. Positive values mean bit 0."""
    if options["rtl"] and options["port"]:
        raise InputError("choose one of --rtl and --port")
    bundle = Bundle.open(folder)
    if options["harq"] and (options["port"] or not bundle.family):
        raise InputError("--harq needs a core of --code nr, in the model or with --rtl")
    for flag, needs in (("soft", "soft_output"), ("syndrome", "syndrome"), ("load", "loadable")):
        if options[flag] and not bundle.has(needs):
            raise InputError(
                f"--{flag} needs a core that was built with --{needs.replace('_', '-')}"
            )
    if options["soft"] and options["port"]:
        raise InputError("soft values do not come over the UART: use the model or --rtl")
    taken = [source, *bundle.files, *filter(None, (options["syndrome"], options["load"]))]
    for path in (outputs := [path for path in (target, options["harq"], options["soft"]) if path]):
        check_output(path, *taken)
        taken.append(path)

    run = _Run(bundle, source, target, options)
    decoded, verdict, blocks = run.transport_blocks() if bundle.family else run.listed()
    pairs = zip(decoded.ok.tolist(), decoded.iterations.tolist(), strict=True)
    frames: list[dict[str, Any]] = [{"ok": ok, "iterations": used} for ok, used in pairs]
    for frame, status in zip(frames, blocks, strict=False):
        frame["blocks"] = status
    finish(
        options["as_json"],
        {"frames": frames, "warnings": run.warnings, **run.exchange.clocks},
        f"{decoded.ok.sum()} of {counted(len(frames), 'frame')} with {verdict}, "
        f"after {decoded.iterations.mean():.1f} iterations on average"
        + "".join(f", in {cycles} clocks" for cycles in run.exchange.clocks.values()),
        *(f"Wrote {path}" for path in outputs),
        *([] if target else ["Add --output FILE to keep the bits"]),
    )


class _Run:
    """Both ways to decode give the result, what its `ok` means, and each code block's status."""

    def __init__(self, bundle: Bundle, source: Path, target: Path | None, options: dict[str, Any]):
        image = read_bytes(options["load"]) if options["load"] else b""
        self.exchange, self.warnings = Exchange(bundle, options, image), list[str]()
        if options["load"]:
            bundle = self.exchange.bundle = bundle.loaded(image, options["load"])
        self._bundle, self._source, self._target, self._options = bundle, source, target, options
        limit = iteration_limit(options["iterations"], bundle.designs[0].iterations)
        self._settings = dict[str, Any](iterations=limit, early_stop=not options["no_early_stop"])

    def listed(self) -> tuple[Decoded, str, list[Any]]:
        """Codewords of one of the core's codes, or packets of them."""
        bundle, path, blocks = self._bundle, self._options["syndrome"], list[Any]()
        code = jobs.code_in(bundle, self._options["code"])
        assert not isinstance(code, TransportBlock)
        design = bundle.designs[jobs.index_of(bundle, code)]
        values, scale = self._read(code.n, design.tables)
        if isinstance(code, WifiPacket):
            received = rounded(np.clip(values, -1e40, 1e40) * scale)
            decoded, blocks = jobs.decode_packets(
                bundle, code, received, self.exchange, **self._settings
            )
        else:
            received = design.to_bytes(values, scale=scale)
            if bundle.has("syndrome"):
                bits = read_frames(path, code.rows * code.z, bits=True) if path else None
                received = with_syndrome(code, received, bits)
            decoded = jobs.decode_codewords(bundle, code, received, self.exchange, **self._settings)
        if self._target:
            write_bits(self._target, decoded.bits)
        if self._options["soft"] and decoded.soft is not None:
            write_values(self._options["soft"], decoded.soft)
        return decoded, _SATISFIED, blocks

    def transport_blocks(self) -> tuple[Decoded, str, list[Any]]:
        bundle, code, path = (
            self._bundle,
            transport.for_core(self._options["code"]),
            self._options["harq"],
        )
        assert bundle.family
        # A class's design noise stands for that of samples, whose own is not known.
        tables = bundle.family.design(first := code.codes[0]).tables
        tables = replace(
            tables, sigma=min(100, tables.sigma * math.sqrt(first.n / len(first.inputs)))
        )
        values, scale = self._read(code.n, tables)
        earlier = harq.read_soft(path, code, tables.llr_scale, len(values)) if path else None
        received = rounded(np.clip(values, -1e40, 1e40) * scale)
        packets = nr_transport.requests(
            bundle, code, received, earlier, keep=bool(path), **self._settings
        )
        found = nr_transport.outcome(bundle, code, received, self.exchange(packets))
        if self._target:
            write_bits(self._target, found.decoded.bits)
        if path:  # last, so that a run that fails can be repeated
            harq.write_soft(path, code, tables.llr_scale, found.soft)
        return found.decoded, "a right CRC" if code.crc else _SATISFIED, found.blocks

    def _read(self, size: int, tables: Tables) -> tuple[Array, float]:
        """The values, and the bytes for one unit of them."""
        given, llr, hard = (self._options[name] for name in ("scale", "llr", "hard"))
        if hard and llr:
            raise InputError("choose one of --hard and --llr")
        values = read_frames(self._source, size, bits=hard)
        values = 1.0 - 2 * values if hard else values
        if given is None:
            scale = tables.llr_scale if llr else tables.sample_scale
        elif given.lower() == "auto":
            scale = soft.measured_scale(values, tables)
        else:
            try:
                scale = float(given)
            except ValueError:
                raise InputError(f"--scale takes a number or auto, not {given!r}") from None
        check_range("scale", scale, *SCALES)
        # Bytes at a scale of the user's may be LLRs as well as samples.
        self.warnings = soft.doubts(values, scale, tables, llr=llr or given is not None)
        for warning in self.warnings:
            click.echo(f"mim-hw: warning: {warning}", err=True)
        return values, scale
