"""The core as one self-contained Verilog file with flat AXI4-Stream ports."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from amaranth import ClockDomain, Module, Signal, Value
from amaranth.back import verilog
from amaranth.lib.wiring import Component

from ..rtl.lib.attributes import ram_attributes
from ..rtl.lib.placement import DEEPEST_LUT_RAM, Storage

_EMPTY_WIRE = re.compile(r"  wire \[-1:0\] \S+ ?;\n")  # what a signal of no bits leaves behind
# Amaranth fills every RAM with zeros. A `Ram` needs none, and tools spend minutes on them.
_ZEROED = re.compile(r"  initial begin\n(?:    bank_\d+\[\d+\] = \d+'[hd]0+;\n)+  end\n")
# A block whose values are all constant would never run. Yosys gives only the others a trigger.
_UNTRIGGERED = re.compile(r"  always @\*\n    (.*;)\n")
_TRIGGER = re.compile(r"    if \(\\\$auto\$verilog_backend.*\) begin end\n")
_MEMORY = re.compile(
    r"^((?:  \(\* .* \*\)\n)*)  reg (?:\[\d+:0\] )?(\S+) +\[(\d+):0\];", re.MULTILINE
)
_PORT = re.compile(r"^  (?:input|output) (?:\[\d+:0\] )?(?P<port>\w+);", re.MULTILINE)
_PREFIXES = {
    "input": "s_axis",
    "output": "m_axis",
    "harq_input": "s_axis_harq",
    "harq_output": "m_axis_harq",
    "config_input": "s_axis_config",
    "soft_output": "m_axis_soft",
}
_CLOCKING = {
    "aclk": (
        "signal:clock:1.0 aclk CLK",
        "ASSOCIATED_BUSIF {}, ASSOCIATED_RESET aresetn",
    ),
    "aresetn": ("signal:reset:1.0 aresetn RST", "POLARITY ACTIVE_LOW"),
}
_COLLISION = re.compile(r"^  assign collision = .*\n", re.MULTILINE)
_CHECK = """\
`ifdef MIM_HW_CHECKS
  always @(posedge clk) if (collision) begin $fdisplay(32'h8000_0002, "{0}"); $fatal(1, "{0}"); end
`endif
""".format("Error: a RAM word is read while it is written")


def port_list(decoder: Component, reset_low: bool) -> dict[str, tuple[str, int]]:
    """Name -> direction and bits."""
    ports = dict.fromkeys(("aclk", "aresetn") if reset_low else ("clk", "rst"), ("input", 1))
    return ports | {name: (way, len(inner)) for name, way, inner in _streams(decoder)}


def _streams(decoder: Component) -> Iterator[tuple[str, str, Value]]:
    for name in decoder.signature.members:
        prefix, port = _PREFIXES[name], getattr(decoder, name)
        members = {field: port.payload[field] for field in port.payload.shape().members}
        for field, inner in (members | {"valid": port.valid, "ready": port.ready}).items():
            incoming = prefix.startswith("s_") != (field == "ready")
            yield f"{prefix}_t{field}", "input" if incoming else "output", Value.cast(inner)


def _for_vivado(buses: str, declaration: re.Match[str]) -> str:
    """A port of the top module, behind the attributes by which the IP integrator knows it."""
    port = declaration["port"]
    bus, _, signal = port.rpartition("_")
    info, parameters = _CLOCKING.get(port, (f"interface:axis:1.0 {bus} {signal.upper()}", None))
    lines = [f'  (* X_INTERFACE_INFO = "xilinx.com:{info}" *)']
    lines += [f'  (* X_INTERFACE_PARAMETER = "{parameters.format(buses)}" *)'] if parameters else []
    return "\n".join([*lines, declaration[0]])


def _with_attributes(module: str) -> str:
    """For the memories that have none: register files, and the FIFOs of Amaranth's library."""

    def declared(memory: re.Match[str]) -> str:
        if memory[1] or not re.search(rf" {re.escape(memory[2])} ?\[.*\] <= ", module):
            return memory[0]  # the second is a ROM that is left to the tools
        depth = int(memory[3]) + 1
        storage = Storage.LUT if depth <= DEEPEST_LUT_RAM else Storage.AUTO
        pairs = ram_attributes(storage, depth, collides=True).items()
        return "".join(f'  (* {name} = "{value}" *)\n' for name, value in pairs) + memory[0]

    return _MEMORY.sub(declared, module)


def _triggered(module: str) -> str:
    if not (trigger := _TRIGGER.search(module)):
        return module
    return _UNTRIGGERED.sub(lambda b: f"  always @* begin\n{trigger[0]}    {b[1]}\n  end\n", module)


def to_verilog(
    decoder: Component, name: str, reset_low: bool = False, kind: str = "decoder"
) -> str:
    """Every module's name starts with `name`, so that several cores fit in one design."""
    m = Module()
    m.submodules.core = decoder
    m.domains.sync = domain = ClockDomain()
    ports: list[Any] = [domain.clk, domain.rst]
    if reset_low:
        ports = [aclk := Signal(name="aclk"), aresetn := Signal(name="aresetn")]
        m.d.comb += [domain.clk.eq(aclk), domain.rst.eq(~aresetn)]
    for port, way, inner in _streams(decoder):
        outer = Signal(len(inner), name=port)
        m.d.comb += inner.eq(outer) if way == "input" else outer.eq(inner)
        ports.append(outer)
    text = verilog.convert(m, name=name, ports=ports, emit_src=False, strip_internal_attrs=True)
    # Yosys's banner names the machine that Yosys was built on.
    body = _EMPTY_WIRE.sub("", text[text.index("\nmodule ") :])
    body = _COLLISION.sub(lambda line: line[0] + _CHECK, _ZEROED.sub("", body))
    body = "endmodule".join(
        _with_attributes(_triggered(module)) for module in body.split("endmodule")
    )
    if reset_low:
        top, end, rest = body.partition("endmodule")
        buses = ":".join(_PREFIXES[name] for name in decoder.signature.members)
        body = _PORT.sub(partial(_for_vivado, buses), top) + end + rest
    return f"// {name}: an LDPC {kind} generated by mim-hw. See DATASHEET.md.\n{body}"
