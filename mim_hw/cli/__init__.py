"""The command line: one thin file for each verb."""

import gc
import signal
import sys
from importlib import import_module
from typing import NoReturn

import click

from mim_design.errors import CheckFailed, InputError

_VERBS = {
    "codes": "List, describe, draw or export codes.",
    "design": "Design a decoder's tables.",
    "build": "Build a decoder core as a bundle.",
    "verify": "Compare a bundle's Verilog with the model.",
    "encode": "Encode information bits.",
    "decode": "Decode frames in the model, the Verilog or a board.",
    "pack": "Write an image for a loadable core.",
    "fer": "Measure error rates.",
    "synth": "Place a bundle on a device or a board.",
    "retime": "Speed up the block RAMs of your own ECP5 netlist.",
    "explore": "Estimate the cores that a code can have.",
    "reproduce": "Redraw the paper's results.",
}


class _Verbs(click.Group):
    """Imports a verb when it is used, since the libraries behind some take seconds to load."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_VERBS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f".{cmd_name}", __name__).command if cmd_name in _VERBS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Verbs"):
            formatter.write_dl(list(_VERBS.items()))


@click.group(cls=_Verbs, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="mim-hw")
def program() -> None:
    """Turn an LDPC code into a verified FPGA decoder.

    Start with: mim-hw build --code 5g-560 --qm 3
    """


def run(arguments: list[str]) -> int:
    """The exit status: 0 done, 1 a check failed, 2 bad input, 130 interrupted."""
    try:
        return (
            program.main(arguments or ["--help"], "mim-hw", standalone_mode=False, obj=arguments)
            or 0
        )
    except click.ClickException as error:
        message, status = error.format_message(), 2
    except InputError as error:
        message, status = str(error), 2
    except OSError as error:
        message, status = f"{error.filename or 'system'}: {error.strerror or error}", 2
    except CheckFailed as error:
        message, status = str(error), 1
    except click.Abort:
        message, status = "interrupted", 130
    printable = "".join(char if char.isprintable() else " " for char in message)
    click.echo(f"mim-hw: {printable}", err=True)
    return status


def collect_garbage_rarely() -> None:
    """A core is millions of objects that all stay alive. At Python's default, searching them for
    garbage takes a fifth of a build's time."""
    gc.set_threshold(200_000)


def main(arguments: list[str] | None = None) -> NoReturn:
    # Being told to stop is handled like Ctrl-C, so that results are saved and children end.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    collect_garbage_rarely()
    sys.exit(run(sys.argv[1:] if arguments is None else arguments))
