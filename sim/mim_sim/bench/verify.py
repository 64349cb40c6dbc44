"""Compare a bundle's Verilog with the golden model, through cocotb."""

import os
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from mim_design.errors import CheckFailed, InputError, check_range, require

from ..progress import Progress, labelled, silent
from . import verilator
from .bundle import Bundle
from .expected import difference, expected_replies
from .fixture import fixture_verilog
from .framing import Packet, side_outputs, unpack_reply
from .traffic import mixed_packets

SIMULATORS = ("verilator", "icarus")


@dataclass(frozen=True)
class Verification:
    """`problems` has a line for each mismatch. The other counts show what the frames covered."""

    frames: int
    mismatches: int
    converged: int
    failed: int
    framing_errors: int
    simulator: str
    seed: int
    problems: list[str]
    images: int = 0
    encoded: int = 0  # frames through the encoder, whose mismatches count too


def verify(
    bundle: Bundle,
    count: int = 120,
    seed: int = 0,
    simulator: str = "verilator",
    progress: Progress = silent,
) -> Verification:
    check_range("count", count, 1, 1_000_000)
    check_range("seed", seed, 0, 2**63 - 1)
    found = _verify_module(bundle, count, seed, simulator, progress)
    if not bundle.has("encoder"):
        return found
    other = _verify_module(bundle.encoder, count, seed, simulator, labelled(progress, "encoder"))
    problems = found.problems + [f"encoder: {problem}" for problem in other.problems]
    mismatches = found.mismatches + other.mismatches
    return replace(found, mismatches=mismatches, problems=problems, encoded=count)


def _verify_module(
    bundle: Bundle, count: int, seed: int, simulator: str, progress: Progress
) -> Verification:
    environment = _environment(simulator)
    progress("Running the model", 0, None)
    packets = mixed_packets(bundle, count, np.random.default_rng(seed))
    expected = expected_replies(bundle, packets)
    with tempfile.TemporaryDirectory(prefix="mim-hw-") as name:
        folder = Path(name)
        shutil.copy(bundle.verilog, folder / "core.v")
        (folder / "fixture.v").write_text(fixture_verilog(bundle), "utf-8")
        requests = [(p.data, p.user, p.tag, p.side, side_outputs(bundle, p)) for p in packets]
        job = {"packets": requests, "seed": seed, "side_first": bundle.has("loadable")}
        job["patience"] = 4 * (bundle.patience + max(len(packet.side) for packet in packets))
        job |= {"slots": bundle.manifest["frames"], "four_state": simulator == "icarus"}
        (folder / "job").write_bytes(pickle.dumps(job))
        command = [sys.executable, "-m", f"{__package__}.simulate", name, simulator]
        replies, failure = _simulate(command, folder, environment, count, progress)

    problems = [
        f"frame {index}: {problem}"
        for index, pair in enumerate(zip_longest(replies, expected))
        if (problem := difference(bundle, *pair))
    ]
    mismatches = len(problems) or int(failure is not None)
    status = [unpack_reply(bundle, reply).fields for reply in expected]
    converged, framing = (sum(s[flag] for s in status) for flag in ("ok", "framing_error"))
    problems = [failure, *problems] if failure else problems
    covered = converged, count - converged, framing
    images = sum(bool(packet.side) for packet in packets) * bundle.has("loadable")
    return Verification(count, mismatches, *covered, simulator, seed, problems, images)


def _environment(simulator: str) -> dict[str, str]:
    if simulator not in SIMULATORS:
        raise InputError(f"unknown simulator {simulator!r}: choose from {', '.join(SIMULATORS)}")
    require("cocotb_tools", "verify")
    require("cocotbext", "verify")
    if simulator == "icarus" and not shutil.which("iverilog"):
        raise InputError("Icarus Verilog is not installed: install the system's package iverilog")
    variables = verilator.environment() if simulator == "verilator" else dict(os.environ)
    variables.pop("PYTEST_CURRENT_TEST", None)  # cocotb's runner behaves differently under pytest
    return variables


def _simulate(
    command: list[str], folder: Path, environment: dict[str, str], count: int, progress: Progress
) -> tuple[list[Packet], str | None]:
    """The replies that came, and why the bench stopped early if it did."""
    log, replies = folder / "log", folder / "replies"
    with log.open("wb") as output:
        process = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=output, stderr=subprocess.STDOUT
        )
    try:
        while process.poll() is None:
            if replies.exists():
                progress("Simulating", replies.read_bytes().count(b"\n"), count)
            else:
                progress("Compiling the Verilog", 0, None)
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.3)
    finally:
        process.kill()
    if not replies.exists():
        raise CheckFailed(
            f"the simulation did not start: "
            f"{verilator.first_error(log.read_text('utf-8', 'replace'))}"
        )
    lines = (line.split(" ") for line in replies.read_text("utf-8").splitlines())
    found = [
        Packet(bytes.fromhex(data), int(user), int(tag), *map(bytes.fromhex, sides))
        for data, user, tag, *sides in lines
    ]
    if process.returncode == 0:
        return found, None
    causes = re.findall(r"\w*Error\b.*", log.read_text("utf-8", "replace")) or ["no message"]
    hung = "SimTimeoutError" in causes[-1]
    return found, "the core hangs" if hung else f"the bench stopped: {causes[-1]}"
