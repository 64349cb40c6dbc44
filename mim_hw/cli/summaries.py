"""Codes and designs in words."""

from collections.abc import Sequence
from typing import Any

import click
import numpy as np

from mim_design.codes.code import Code
from mim_design.codes.matching import COUNTS
from mim_design.evolution.ensemble import Ensemble
from mim_design.standards.catalogue import Composite
from mim_design.standards.nr.blocks import base_graph_of
from mim_design.standards.nr.crc import CRCS
from mim_design.standards.nr.family import Family
from mim_design.standards.wifi.packet import WifiPacket
from mim_design.tables import Design
from mim_design.tables_file import runs
from mim_design.words import counted
from mim_sim.tuning.floor import measurement

from ..plan.program import allowed_lanes


def code_facts(code: Code) -> dict[str, Any]:
    ensemble = Ensemble.of(code)
    return {
        "name": code.name,
        "source": code.source,
        **({"base_graph": graph} if (graph := base_graph_of(code)) else {}),
        "n": code.n,
        "k": code.k,
        "z": code.z,
        "edges": code.edges,
        "circulants": len(code.circulants),
        "rate": code.rate,
        "block_rows": code.rows,
        "block_columns": code.columns,
        "punctured": code.length - len(code.inputs) - len(code.fillers),
        "fillers": len(code.fillers),
        "repeated": code.n - len(code.inputs),
        "redundant_rows": code.rows * code.z - (code.length - code.k - len(code.fillers)),
        "max_lanes": allowed_lanes(code)[-1],
        "information_positions": runs(code.information),
        "check_degrees": ensemble.check_degrees,
        "variable_degrees": ensemble.variable_degrees,
    }


def transport_facts(code: Composite) -> dict[str, Any]:
    sizes = {"name": code.name, "n": code.n, "k": code.k, "rate": code.rate}
    if isinstance(code, WifiPacket):
        plan = {"code": code.code.name, "codewords": len(code.blocks), "symbols": code.symbols}
        return sizes | plan | {n: tuple(block.counts[n] for block in code.blocks) for n in COUNTS}
    block = code.blocks[0]
    return sizes | {
        "crc": CRCS[code.crc][0],
        "code_blocks": len(code.blocks),
        "base_graph": block.basegraph,
        "z": block.z_c,
        "fillers": block.n_filler,
        "n_cb": block.n_cb,
        "block_crc": CRCS[block.crc][0],
        "e": tuple(block.e for block in code.blocks),
    }


def code_remarks(code: Code) -> list[str]:
    """What a user of this code would not expect."""
    remarks = []
    if code.z == 1:
        remarks.append(f"{code.name} has no quasi-cyclic structure, so a core has 1 lane.")
    elif (lanes := allowed_lanes(code)[-1]) < code.z:
        remarks.append(
            f"{code.name} has several circulants in a block, so a core has at most "
            f"{counted(lanes, 'lane')}."
        )
    if code.information[-1] >= code.k:
        spans = [f"{a}-{b - 1}" if b > a + 1 else str(a) for a, b in runs(code.information)]
        listed = ", ".join(spans[:12]) + (", ... (see --json)" if len(spans) > 12 else "")
        remarks.append(f"The information bits are not all first: their positions are {listed}.")
    if code.hides_inversion:
        remarks.append(
            f"Every check of {code.name} has an even degree, so negated input decodes as ok, with "
            "every bit inverted. No decoder can tell: check the sign on known data."
        )
    if not np.array_equal(code.sent, code.inputs):
        remarks.append(
            f"The core takes {len(code.inputs)} values in codeword order: the host reorders the "
            f"{code.n} received ones and adds repeats, as `mim-hw decode` does."
        )
    return remarks


def design_lines(designs: Sequence[Design]) -> list[str]:
    if not (family := Family.of(designs)):
        return [*map(_design_line, designs)]
    tables = family.tables
    return [
        f"5G NR: {len(designs)} classes of tables with {tables.qm}-bit messages and "
        f"{counted(tables.iterations, 'iteration')}; a byte is {tables.llr_scale:g} times the LLR"
    ]


def _design_line(design: Design) -> str:
    tables = design.tables
    return (
        f"{design.code.name}: {tables.qm}-bit messages, {tables.qch}-bit channel, "
        f"{design.largest_sum.bit_length() + 1}-bit sums, "
        f"{counted(tables.iterations, 'iteration')}, "
        + (f"lag {tables.lag}, " if tables.lag else "")
        + f"design noise {tables.sigma:.4f}"
        + (f"; {measured}" if (measured := measurement(tables)) else "")
    )


def warn_about(designs: list[Design]) -> None:
    for design in designs:
        if warning := design.tables.notes.get("warning"):
            click.echo(f"mim-hw: warning: {warning}", err=True)


def core_lines(manifest: dict[str, Any]) -> list[str]:
    first, guess = manifest["codes"][0], manifest["estimate"]
    sizes = [counted(manifest[f"{noun}s"], noun) for noun in ("lane", "slice", "frame")]
    return [
        f"{', '.join(sizes)} at once; {first['name']} takes {first['clocks_per_iteration']} clocks "
        f"an iteration, and has a latency of {first['latency_clocks']} clocks",
        "Estimated: {lut4} LUTs and {bram} block RAMs, a share of {share:.1%} of an ECP5-85F; "
        "{mbps:.0f} Mb/s, {mbps_per_chip} Mb/s a chip".format(**guess),
    ]
