"""The datasheet, the test vectors and the files that help with integration."""

import re
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from mim_design.codes.code import Code
from mim_design.standards.catalogue import load_code
from mim_design.standards.wifi.packet import RATES
from mim_design.words import counted
from mim_sim.bench.bundle import Bundle
from mim_sim.bench.expected import expected_replies
from mim_sim.bench.framing import Packet, header_bytes, wants_side
from mim_sim.bench.traffic import mixed_packets
from mim_sim.model.fast import fast_decode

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
    rng = np.random.default_rng(0)
    if bundle.family:  # the testbench leaves the second streams idle
        drawn = mixed_packets(bundle, 4 * _VECTOR_FRAMES, rng, small=True)
        packets = [p for p in drawn if not p.side and not wants_side(bundle, p)][:_VECTOR_FRAMES]
    else:
        packets = mixed_packets(bundle, max(_VECTOR_FRAMES, len(bundle.designs)), rng, small=True)
    ports = bundle.manifest["ports"]
    sides = {prefix: _signals(ports, prefix) for prefix in ("s_axis", "m_axis")}
    patience = bundle.patience + (bundle.has("rate_matching") << 17)  # for the longest repeats
    late = bundle.pack("status", crc_ok=bool(bundle.family))
    stimulus = _beats(packets, sides["s_axis"])
    expected = _beats(expected_replies(bundle, packets, fast_decode), sides["m_axis"], late)
    context: dict[str, Any] = bundle.manifest | {
        "vector_frames": len(packets),
        "stimulus_beats": len(stimulus),
        "expected_beats": len(expected),
        "patience": patience,
        "sides": sides,
        "in_band": bundle.in_band,
        "nr": bool(bundle.family),
        "header_bytes": header_bytes(bundle),
        "reset_low": "aresetn" in ports,
        "wifi": _wifi_indices(bundle),
    }
    environment = Environment(
        loader=PackageLoader(__package__),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["plain"] = plain
    environment.filters["counted"] = counted
    return {
        file.format(bundle.name): environment.get_template(template).render(context)
        for file, template in _TEMPLATES.items()
    } | {
        f"{bundle.name}_stimulus.hex": "".join(stimulus),
        f"{bundle.name}_expected.hex": "".join(expected),
    }


def _wifi_indices(bundle: Bundle) -> list[list[int]]:
    """For each length and rate of 802.11n, its code's index or -1; nothing if no packet fits."""

    def index(code: Code) -> int:
        return next((i for i, d in enumerate(bundle.designs) if d.code.same_as(code)), -1)

    lengths = (648, 1296, 1944) if bundle.has("rate_matching") else ()
    found = [[index(load_code(f"wifi-{n}-{rate}")) for rate in RATES] for n in lengths]
    return found if np.max(found, initial=-1) >= 0 else []


def _signals(ports: dict[str, Any], prefix: str) -> dict[str, int]:
    """What a beat of this port consists of, from the highest bits down, with their widths."""
    names = (
        name for name in ("keep", "last", "id", "user", "data") if f"{prefix}_t{name}" in ports
    )
    return {name: ports[f"{prefix}_t{name}"]["width"] for name in names}


def _beats(packets: list[Packet], signals: dict[str, int], late: int = 0) -> list[str]:
    """A line for each beat. The `late` bits of tuser are 0 before the last."""
    lines, width, digits = [], signals["data"] // 8, -(-sum(signals.values()) // 4)
    for packet in packets:
        for start in range(0, len(packet.data), width):
            data, word = packet.data[start : start + width], 0
            values = {"keep": (1 << len(data)) - 1, "last": start + width >= len(packet.data)}
            values |= {
                "id": packet.tag,
                "user": packet.user if values["last"] else packet.user & ~late,
                "data": int.from_bytes(data, "little"),
            }
            for name, bits in signals.items():
                word = word << bits | values[name]
            lines.append(f"{word:0{digits}x}\n")
    return lines
