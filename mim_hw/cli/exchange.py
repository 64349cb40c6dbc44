"""Where `decode` and `encode` send their packets."""

from dataclasses import replace
from typing import Any

from mim_design.errors import CheckFailed
from mim_sim.bench.bundle import Bundle
from mim_sim.bench.expected import expected_replies
from mim_sim.bench.framing import Packet, unpack_reply
from mim_sim.bench.harness import Harness
from mim_sim.model.fast import fast_decode
from mim_synth.board.protocol import exchange_all

from .output import progress_bar


class Exchange:
    """With the Verilog for --rtl, a board for --port, and otherwise the model. An `image` is
    loaded first."""

    def __init__(self, bundle: Bundle, options: dict[str, Any], image: bytes = b"") -> None:
        self.bundle, self._options, self._image = bundle, options, image
        self.clocks = dict[str, int]()

    def __call__(self, packets: list[Packet]) -> list[Packet]:
        bundle, options = self.bundle, self._options
        if self._image:
            packets = [replace(packets[0], side=self._image), *packets[1:]]
        with progress_bar() as progress:
            if options["rtl"]:
                progress("Running Verilator", 0, None)
                run = Harness(bundle).run(packets)
                self.clocks["cycles"], replies = run.cycles, list(run.replies.values())
            elif options.get("port"):
                replies = exchange_all(bundle, packets, options["port"], options["baud"], progress)
            else:
                replies = expected_replies(bundle, packets, fast_decode)
        if any(unpack_reply(bundle, reply).fields.get("unconfigured") for reply in replies):
            raise CheckFailed(f"{bundle.name} holds no whole image: load one with --load")
        return replies
