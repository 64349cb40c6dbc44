"""The datasheet, the test vectors and the files that help with integration."""

import re
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from mim_sim.bench.traffic import Packet, expected_replies, mixed_packets
from mim_sim.bundle import Bundle
from mim_sim.fast import fast_decode

_VECTOR_FRAMES = 8
# File in the bundle -> its template.
_TEMPLATES = {
    "DATASHEET.md": "datasheet.md",
    "{}.core": "fusesoc.core",
    "{}.h": "fields.h",
    "{}.vlt": "waivers.vlt",
    "{}_example.v": "example.v",
    "{}_tb.v": "testbench.v",
}


def plain(text: str) -> str:
    """A user's text, reduced to what means nothing in Verilog, C, YAML or Markdown."""
    return re.sub(r"[^A-Za-z0-9_.+-]", "_", text)[:80]


def extra_files(bundle: Bundle) -> dict[str, str]:
    packets = mixed_packets(
        bundle, max(_VECTOR_FRAMES, len(bundle.designs)), np.random.default_rng(0)
    )
    ports = bundle.manifest["ports"]
    stimulus = _beats(packets, bundle.input_bytes, ports["s_axis_tuser"]["width"])
    replies = expected_replies(bundle, packets, fast_decode)
    expected = _beats(replies, bundle.output_bytes, ports["m_axis_tuser"]["width"])
    context: dict[str, Any] = bundle.manifest | {
        "vector_frames": len(packets),
        "stimulus_beats": len(stimulus),
        "expected_beats": len(expected),
        "patience": bundle.patience,
    }
    environment = Environment(
        loader=PackageLoader(__package__),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["plain"] = plain
    return {
        file.format(bundle.name): environment.get_template(template).render(context)
        for file, template in _TEMPLATES.items()
    } | {
        f"{bundle.name}_stimulus.hex": "".join(stimulus),
        f"{bundle.name}_expected.hex": "".join(expected),
    }


def _beats(packets: list[Packet], width: int, user_bits: int) -> list[str]:
    """A line for each beat: {tlast, tid, tuser, tdata}."""
    lines, digits = [], -(-(1 + 8 + user_bits + 8 * width) // 4)
    for packet in packets:
        for start in range(0, len(packet.data), width):
            side = (
                (start + width == len(packet.data)) << 8 | packet.tag
            ) << user_bits | packet.user
            data = int.from_bytes(packet.data[start : start + width], "little")
            lines.append(f"{side << 8 * width | data:0{digits}x}\n")
    return lines
