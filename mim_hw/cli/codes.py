from pathlib import Path

import click

from mim_design.codes.code import Code
from mim_design.errors import InputError
from mim_design.files import check_output
from mim_design.formats import write_code
from mim_design.standards.catalogue import STANDARDS, code_names, load_code
from mim_sim.measure.plots import check_plot, draw_matrix

from ..flags import flags
from .options import PATH, as_asked, information_option, transmission_from, z_option
from .output import finish, json_option, table
from .summaries import code_facts, code_remarks

_FILES = "FILE", "alist, .qc, a base matrix, DVB addresses, Sionna's CSV, .pchk, .mat, NumPy"


@click.command()
@click.argument("name", metavar="[CODE]", required=False)
@click.option("--code", "named", hidden=True)
@z_option
@information_option
@click.option("--export", type=PATH, help="Write it as .alist, .qc, .txt, .csv or .npz.")
@click.option("--draw", "--plot", "draw", type=PATH, help="Draw its matrix as .png, .svg or .pdf.")
@json_option
def command(
    name: str | None,
    named: str | None,
    z: int | None,
    information: str | None,
    export: Path | None,
    draw: Path | None,
    as_json: bool,
) -> None:
    """List the codes, or describe, draw and export one."""
    name = name or named
    if name is None:
        if export or draw:
            raise InputError("name the code to export or draw")
        listing = table(
            ["Name", "Code"], [*(row for own in STANDARDS for row in own.summary), _FILES]
        )
        finish(as_json, {"codes": code_names()}, listing, then=["codes", "5g-560"])
        return
    if block := transmission_from({"code": name, "z": z, "information": information}):
        if export or draw:
            raise InputError(f"{block.name} has no one matrix: name the code of one block")
        facts, remarks = block.facts, list(block.remarks)
        finish(
            as_json,
            facts | {"remarks": remarks},
            *_lines(facts),
            *remarks,
            then=["build", *block.core_options],
        )
        return
    code = as_asked(load_code(name, z), {"information": information})
    if export:
        check_output(export, Path(name))
    if draw:
        check_plot(draw)
    facts = code_facts(code)
    lines = [*_lines(facts), *_sketch(code), *code_remarks(code)]
    if export:
        whole = write_code(export, code)
        lines.append(
            f"Wrote {export}" + ("" if whole else ", which cannot say which bits are sent")
        )
    if draw:
        draw_matrix(draw, code)
        lines.append(f"Wrote {draw}")
    then = ["build", *flags({"code": name, "z": z, "information": information})]
    finish(as_json, facts | {"remarks": [*code.remarks, *code_remarks(code)]}, *lines, then=then)


def _lines(facts: dict[str, object]) -> list[str]:
    width = max(map(len, facts)) + 2
    return [f"{key.replace('_', ' '):{width}}{_show(value)}" for key, value in facts.items()]


def _show(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{degree}:{share:.4f}" for degree, share in value.items())
    if isinstance(value, tuple):
        return " ".join(map(str, value))
    if isinstance(value, list):
        return ", ".join(f"[{a}, {b})" for a, b in value[:6]) + ", ..." * (len(value) > 6)
    return f"{value:.4f}" if isinstance(value, float) else str(value)


def _sketch(code: Code) -> list[str]:
    """The base graph, if it fits a terminal."""
    if code.columns > 80 or code.rows > 50:
        return []
    cells = [["."] * code.columns for _ in range(code.rows)]
    for row, column, _ in code.circulants:
        cells[row][column] = "#"
    return ["", *map("".join, cells), ""]
