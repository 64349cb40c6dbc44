"""The bundle's Verilog as a compiled program, for thousands of frames."""

import hashlib
import os
import platform
import struct
import subprocess
import sysconfig
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from mim_design.errors import CheckFailed
from mim_design.files import write_file

from . import verilator
from .bundle import Bundle
from .cache import cache_folder
from .fixture import TOP, fixture_verilog
from .framing import Packet, side_outputs

# Each record is a header that starts with the sizes of the parts that follow it: its data, its
# side's and, in a reply, its soft values.
_REQUEST = struct.Struct("=5I12s")  # its side outputs, tid, clocks to a reset or 0, tuser
_REPLY = struct.Struct("=6I3Q")  # tuser, tid, request index, and its three clocks


@dataclass(frozen=True)
class Run:
    """By request index: the reply, and the clocks of its first and last beats in and of its
    last beat out."""

    replies: dict[int, Packet]
    clocks: dict[int, tuple[int, int, int]]

    @property
    def cycles(self) -> int:
        """From the first beat in to the last beat out."""
        spans = list(self.clocks.values())
        return spans[-1][2] - spans[0][0] + 1 if spans else 0

    @property
    def latency(self) -> int:
        """From the first frame's last beat in to its last beat out."""
        _, last_in, last_out = next(iter(self.clocks.values()))
        return last_out - last_in


class Harness:
    """Compiles on first use; later uses find the program in the user's cache.

    `verilog` stands in for the bundle's source (a netlist, say), and `options` go to Verilator.
    """

    def __init__(self, bundle: Bundle, verilog: str | None = None, options: Sequence[str] = ()):
        self.bundle = bundle
        sources = {
            "core.v": verilog or bundle.verilog.read_text("utf-8", "replace"),
            "fixture.v": fixture_verilog(bundle),
            "harness.cpp": (files(__package__) / "harness.cpp").read_text("utf-8"),
        }
        key = hashlib.sha256(repr((sources, options, platform.machine())).encode()).hexdigest()
        self._program = cache_folder() / (key[:24] + (sysconfig.get_config_var("EXE") or ""))
        if not os.access(self._program, os.X_OK):
            with tempfile.TemporaryDirectory(prefix="mim-hw-") as name:
                for file, text in sources.items():
                    Path(name, file).write_text(text, "utf-8")
                built = verilator.compile_program(Path(name), TOP, [*options, *sources])
                write_file(self._program, built.read_bytes())
            self._program.chmod(0o755)

    def run(
        self,
        packets: Sequence[Packet],
        *,
        idle: float = 0,
        stall: float = 0,
        seed: int = 0,
        resets: Mapping[int, int] | None = None,
        coverage: Path | None = None,
    ) -> Run:
        """`idle` and `stall` are the shares of clocks in which the source and the sink rest.

        `resets` maps a packet's index to the clocks after its start at which the core is reset;
        the frames then in the core have no reply.
        """
        bundle = self.bundle
        requests = b"".join(
            _REQUEST.pack(
                len(p.data),
                len(p.side),
                sum(wanted << bit for bit, wanted in enumerate(side_outputs(bundle, p))),
                p.tag,
                (resets or {}).get(index, 0),
                p.user.to_bytes(12, "little"),
            )
            + p.data
            + p.side
            for index, p in enumerate(packets)
        )
        arguments = [self._program, bundle.input_bytes, bundle.output_bytes, int(256 * idle)]
        arguments += [int(256 * stall), seed % 2**31, bundle.patience]
        arguments += [coverage or os.devnull, int(bundle.has("loadable"))]
        done = subprocess.run([*map(str, arguments)], input=requests, capture_output=True)
        if done.returncode:
            raise CheckFailed(
                f"{bundle.name}: {verilator.first_error(done.stderr.decode(errors='replace'))}"
            )
        run, offset = Run({}, {}), 0
        while offset < len(done.stdout):
            size, side, soft, user, tag, index, *clocks = _REPLY.unpack_from(done.stdout, offset)
            offset += _REPLY.size + size + side + soft
            data = done.stdout[offset - size - side - soft : offset]
            run.replies[index] = Packet(
                data[:size], user, tag, data[size:][:side], data[size + side :]
            )
            run.clocks[index] = clocks[0], clocks[1], clocks[2]
        return run
