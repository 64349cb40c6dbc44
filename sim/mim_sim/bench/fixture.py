"""Any core behind one set of ports, so that each bench needs to know only those."""

import re

from .bundle import Bundle

TOP = "mim_hw__fixture"  # no core can have this name
_USER_BITS = {"s_axis": 96, "m_axis": 32}


def fixture_ports(bundle: Bundle) -> dict[str, tuple[str, int]]:
    """Name -> direction and bits."""
    ports = {"clk": ("input", 1), "rst": ("input", 1)}
    for prefix, size, forward, back in (
        ("s_axis", bundle.input_bytes, "input", "output"),
        ("m_axis", bundle.output_bytes, "output", "input"),
    ):
        widths = {"data": 8 * size, "last": 1, "id": 8, "user": _USER_BITS[prefix], "valid": 1}
        side = {"data": 8 * bundle.input_bytes, "last": 1, "valid": 1}
        extras = ("side", "soft") if forward == "output" else ("side",)
        for bus, signals in ((prefix, widths), *((f"{prefix}_{n}", side) for n in extras)):
            ports |= {f"{bus}_t{name}": (forward, bits) for name, bits in signals.items()}
            ports[f"{bus}_tready"] = back, 1
    return ports | {"m_axis_tkeep": ("output", bundle.output_bytes)}


def fixture_name(port: str) -> str:
    """Beside its soft output, a core has at most one side stream in each direction."""
    return re.sub("_axis_(?!soft)[a-z]+_t", "_axis_side_t", port)


def fixture_verilog(bundle: Bundle) -> str:
    """Wires only. What the core lacks reads as 0, but for tkeep, which reads as ones."""
    ports, own = fixture_ports(bundle), bundle.manifest["ports"]
    outer = {name: fixture_name(name) for name in own}
    widths = {outer[name]: port["width"] for name, port in own.items()}
    lines = [f"// verilator coverage_off\nmodule {TOP} ("]
    lines.append(
        ",\n".join(f"  {way} [{bits - 1}:0] {name}" for name, (way, bits) in ports.items())
    )
    lines.append(");")
    for name, (way, bits) in ports.items():
        if way == "output" and (used := widths.get(name, 0)) < bits:
            level = int(name == "m_axis_tkeep")
            lines.append(f"  assign {name}[{bits - 1}:{used}] = {{{bits - used}{{1'b{level}}}}};")
    nets = {name: f"{outer[name]}[{port['width'] - 1}:0]" for name, port in own.items()}
    nets |= {name: net for name, net in (("aclk", "clk"), ("aresetn", "!rst")) if name in own}
    connections = ",\n".join(f"    .{name}({net})" for name, net in nets.items())
    return "\n".join([*lines, f"  {bundle.name} core (\n{connections}\n  );\nendmodule\n"])
