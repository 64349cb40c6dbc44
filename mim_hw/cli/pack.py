from pathlib import Path
from typing import Any

import click

from mim_design.errors import InputError
from mim_design.files import check_output, check_suffix, write_file
from mim_design.tables import Design
from mim_design.tables_file import load_tables
from mim_sim.bench.bundle import Bundle

from ..bundle.images import pack_image
from .options import PATH, code_files, codes_from, z_option
from .output import finish, json_option


@click.command()
@click.argument("folder", metavar="BUNDLE", type=PATH)
@click.option("--tables", type=PATH, required=True, help="From `mim-hw design`, or of a bundle.")
@click.option("--code", help="Only these codes of the file, in this order: A,B,C.")
@z_option
@click.option("--out", "--output", type=PATH, help="[default: the tables' name, with .img]")
@json_option
def command(folder: Path, tables: Path, out: Path | None, as_json: bool, **options: Any) -> None:
    """Write the image that makes a loadable core decode other codes, or with other tables."""
    bundle, out = Bundle.open(folder), out or Path(tables.name).with_suffix(".img")
    check_output(out, tables, *bundle.files, *code_files(options))
    check_suffix(out, "an image", ".img", ".bin")
    codes = codes_from(options) if options["code"] else [None]
    designs = [design for code in codes for design in load_tables(tables, code)]
    whole = bundle.designs[0].code.whole
    designs = [Design(d.code.giving(whole=whole), d.tables) for d in designs]
    try:
        image = pack_image(bundle, designs)
    except InputError as error:
        raise InputError(f"cannot pack {tables}: {error}") from None
    write_file(out, image)
    names = [design.code.name for design in designs]
    finish(
        as_json,
        {"out": str(out), "bytes": len(image), "codes": names},
        f"Wrote {out}: {len(image):,} bytes with {', '.join(names)}",
        then=["decode", folder, "--load", out, "--input", "FILE"],
    )
