"""Codes by name."""

import difflib
import os
from functools import lru_cache
from pathlib import Path

from ..codes import staircase
from ..codes.code import Code
from ..errors import InputError
from ..formats import read_code
from . import matrices
from .nr import blocks as nr
from .nr import transport
from .nr.transport import TransportBlock
from .wifi import packet as wifi_packet
from .wifi.packet import WifiPacket

Composite = TransportBlock | WifiPacket  # what is sent as several codewords

PAPER_CODES = ("5g-560", "wifi-1296-1_2", "wifi-1296-2_3", "wifi-1296-5_6", "epon-17664")
_FAMILIES = "epon", "ccsds", "dvbs2", "dvbs2x"
_LISTS = "wifi", "dvbs2", "dvbs2x"  # that name all their codes
_WIMAX_SIZES = range(24, 97, 4)


def code_names() -> list[str]:
    """Every fixed name. The 5G NR codes, nr-K-E, come on top."""
    wifi = sorted(matrices.family("wifi"), key=lambda name: (int(name.split("-")[1]), name))
    wimax = [
        name.replace("-", f"-{24 * z}-") for z in _WIMAX_SIZES for name in matrices.family("wimax")
    ]
    others = (name for family in _FAMILIES for name in matrices.family(family))
    return ["5g-560", *wifi, *wimax, *others]


def load_code(name: str | os.PathLike[str], z: int | None = None) -> Code:
    """A code of the catalogue, or the one in a file. `z` serves files that do not state it."""
    text = os.fspath(name)
    code = _named(text.strip().lower().replace("/", "_")) if isinstance(name, str) else None
    if code is not None:
        if z not in (None, code.z):
            raise InputError(f"{code.name} has z = {code.z}; --z is for files that do not state it")
        return code
    if os.path.exists(text) or Path(text).suffix:  # noqa: PTH110 - tolerates overlong names
        return read_code(Path(text), z)
    if text.strip().lower().startswith("nr-tb-") or is_nr_family(text):
        raise InputError(
            f"{text!r} is not one code: `build --code nr` makes a core for all of 5G NR, and "
            "`encode`, `decode` and `fer` take nr-tb-A-G[-qN][-lN][-rvN][-rR][-nrefN]"
        )
    if text.strip().lower().startswith("wifi-ppdu"):
        raise InputError(
            f"{text!r} is a packet, for `encode`, `decode` and `fer`: its core comes from "
            "`build --code wifi --rate-matching`"
        )
    known = [*code_names(), "nr-280-560"]
    nearest = difflib.get_close_matches(text.lower().replace("/", "_"), known, n=1, cutoff=0.4)
    hint = f"did you mean {nearest[0]}?" if nearest else "`mim-hw codes` lists them"
    raise InputError(f"unknown code {text!r}: {hint}")


def load_composite(name: str) -> Composite | None:
    """A transport block of 5G NR or a packet of 802.11n, if that is what the name is."""
    return transport.from_name(name) or wifi_packet.from_name(name, load_code)


def load_any(name: str | os.PathLike[str], z: int | None = None) -> Code | Composite:
    """A code of the catalogue or in a file, a transport block or a packet."""
    if (found := load_composite(name) if isinstance(name, str) else None) is None:
        return load_code(name, z)
    if z not in (None, found.codes[0].z):
        raise InputError(f"{found.name} has z = {found.codes[0].z}")
    return found


def load_codes(names: str, z: int | None = None) -> list[Code]:
    """The codes of a comma-separated list, in which a standard may stand for all of its own."""
    parts = [names] if os.path.isfile(names) else names.split(",")  # noqa: PTH113
    lists = {word: [n for n in code_names() if n.startswith(f"{word}-")] for word in _LISTS}
    return [
        load_code(name, z)
        for part in parts
        for name in lists.get(part.strip().lower(), [part.strip()])
    ]


def is_nr_family(name: str | None) -> bool:
    """Whether the name asks for the core that decodes any code block of 5G NR."""
    return (name or "").strip().lower() == "nr"


def is_named(code: Code) -> bool:
    """Whether the code comes from a standard, so that its name is enough to get it again."""
    return bool(code.source)


@lru_cache(maxsize=128)
def _named(name: str) -> Code | None:
    if name not in code_names():
        return nr.from_name(name)
    if name == "5g-560":
        blocks, source = nr.lifted(2, 28)
        blocks = blocks[blocks[:, 0] < 12]
        return Code.from_circulants(name, 28, blocks, punctured_columns=(0, 1), source=source)
    family, length, *rate = name.split("-")
    entry = matrices.family(family)[f"wimax-{rate[0]}" if family == "wimax" else name]
    if "addresses" in entry:
        return staircase.from_addresses(
            name, entry["addresses"], entry["n"], source=entry["source"]
        )
    blocks, z = matrices.circulants(entry), entry["z"]
    if family == "wimax":
        z = int(length) // 24
        blocks[:, 2] = blocks[:, 2] % z if rate == ["2_3a"] else blocks[:, 2] * z // entry["z"]
    return Code.from_circulants(
        name, z, blocks, punctured_columns=entry.get("punctured", ()), source=entry["source"]
    )
