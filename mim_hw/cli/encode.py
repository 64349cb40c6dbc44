from pathlib import Path

import click

from mim_design.codes.catalogue import load_code
from mim_design.files import check_output
from mim_design.formats.frames import read_frames, write_bits
from mim_design.words import counted

from .options import PATH, as_asked, information_option, transport_from, z_option
from .output import finish, json_option


@click.command()
@click.option("--code", "name", required=True, help="A name (see `mim-hw codes`) or a file.")
@z_option
@information_option
@click.option("--input", "source", type=PATH, required=True, help="frames x k bits: .npy or text.")
@click.option("--output", "target", type=PATH, required=True, help="Gets frames x n bits.")
@json_option
def command(
    name: str, z: int | None, information: str | None, source: Path, target: Path, as_json: bool
) -> None:
    """Encode information bits into the bits that are sent."""
    options = {"code": name, "z": z, "information": information}
    code = transport_from(options) or as_asked(load_code(name, z), options)
    check_output(target, source, Path(name))
    sent = code.encode(read_frames(source, code.k, bits=True))
    write_bits(target, sent)
    result = {"frames": len(sent), "n": code.n, "k": code.k, "output": str(target)}
    finish(as_json, result, f"Wrote {counted(len(sent), 'frame')} of {code.n} bits to {target}")
