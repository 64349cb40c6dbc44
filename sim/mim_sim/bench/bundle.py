"""A built core, as the benches and the FPGA flow see it."""

import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from mim_design.errors import InputError
from mim_design.files import read_json
from mim_design.nr_family import Family
from mim_design.tables import Design
from mim_design.tables_file import load_tables

FORMAT_VERSION = 1
NAME_PATTERN = re.compile(r"[A-Za-z](?:_?[A-Za-z0-9]){0,63}")
_WORDS = {"request": ("s_axis_tuser", "header"), "status": ("m_axis_tuser", "trailer")}


@dataclass(frozen=True, eq=False)
class Bundle:
    """A bundle folder. `designs` is in the order of the code indices."""

    path: Path
    manifest: dict[str, Any]
    designs: tuple[Design, ...]

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "Bundle":
        folder = Path(path)
        bundle = cls(folder, read_manifest(folder), tuple(load_tables(folder / "tables.json")))
        try:
            bundle._check()
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{folder / 'manifest.json'} is damaged: {error!r}") from None
        return bundle

    def _check(self) -> None:
        """The name and the widths go into scripts and Verilog, so they must be what they claim."""
        if not NAME_PATTERN.fullmatch(self.name):
            raise InputError(f"{self.path / 'manifest.json'}: {self.name!r} is not a core's name")
        manifest = self.manifest
        fields = [*self.fields("request").values(), *self.fields("status").values()]
        numbers = [port["width"] for port in manifest["ports"].values()]
        numbers += [field[key] for field in fields for key in ("offset", "width")]
        numbers += [self.input_bytes, self.output_bytes, self.patience, manifest["lanes"]]
        if any(type(number) is not int or not 0 <= number < 1 << 40 for number in numbers):
            raise TypeError("a width or a count is not a whole number")
        if not all(re.fullmatch(r"\w+", port, re.ASCII) for port in manifest["ports"]):
            raise TypeError("a port has no valid name")
        sizes = [(code["inputs"], code["k"]) for code in manifest["codes"]]
        if (manifest.get("standard") == "nr") != bool(self.family):
            raise InputError(f"{self.path}: tables.json holds other tables than the core")
        if not self.family and sizes != [
            (len(design.code.inputs), design.code.k) for design in self.designs
        ]:
            raise InputError(f"{self.path}: tables.json holds other codes than the core")
        if not self.verilog.is_file():
            raise InputError(f"{self.verilog} is missing")

    @cached_property
    def family(self) -> Family | None:
        """The tables of a core for all of 5G NR. The manifest's codes are then examples."""
        return Family.of(self.designs)

    @property
    def side(self) -> str | None:
        """The name of the second stream in each direction, if there is one."""
        return "harq" if self.family else None

    @property
    def user_bytes(self) -> int:
        """Those that hold s_axis_tuser; at least 2."""
        return max(2, -(-self.manifest["ports"].get("s_axis_tuser", {"width": 0})["width"] // 8))

    @property
    def name(self) -> str:
        return self.manifest["name"]

    @property
    def verilog(self) -> Path:
        return self.path / f"{self.name}.v"

    @property
    def input_bytes(self) -> int:
        return self.manifest["ports"]["s_axis_tdata"]["width"] // 8

    @property
    def output_bytes(self) -> int:
        return self.manifest["ports"]["m_axis_tdata"]["width"] // 8

    @property
    def in_band(self) -> bool:
        return "header" in self.manifest["fields"]

    @property
    def has_keep(self) -> bool:
        return "m_axis_tkeep" in self.manifest["ports"]

    @property
    def patience(self) -> int:
        """Clocks without a beat on either port after which the core counts as hung."""
        codes = self.manifest["codes"]
        passes = self.manifest["iterations"] + 1
        busy = max(code["clocks_per_iteration"] for code in codes) * self.manifest["frames"]
        # An input beat can wait for every position that is not sent.
        longest = max(code.get("lone_frame_clocks", code["latency_clocks"]) for code in codes)
        return 2 * (passes * busy + longest) + 1000

    def fields(self, word: str) -> dict[str, dict[str, int]]:
        """Those of the "request" or of the "status"."""
        return self.manifest["fields"][_WORDS[word][self.in_band]]

    def pack(self, word: str, **values: int) -> int:
        fields = self.fields(word)
        return sum(int(value) << fields[name]["offset"] for name, value in values.items() if value)

    def unpack(self, word: str, value: int) -> dict[str, int]:
        return {
            name: value >> field["offset"] & (1 << field["width"]) - 1
            for name, field in self.fields(word).items()
        }

    def code_index(self, name: str | None) -> int:
        names = [design.code.name for design in self.designs]
        if name is None and len(names) == 1:
            return 0
        for index, known in enumerate(names):
            if name is not None and known.lower() == name.lower().replace("/", "_"):
                return index
        problem = "choose a code with --code" if name is None else f"it has no code {name!r}"
        raise InputError(f"{self.path}: {problem}; it holds {', '.join(names)}")


def read_manifest(folder: Path) -> dict[str, Any]:
    if not os.path.isfile(folder / "manifest.json"):  # noqa: PTH113 - tolerates overlong names
        raise InputError(f"{folder} is not a bundle: it has no manifest.json")
    manifest = read_json(folder / "manifest.json", "a bundle's manifest", FORMAT_VERSION)
    if manifest.get("generator") != "mim-hw":
        raise InputError(f"{folder} is not a bundle: its manifest.json is not from mim-hw")
    return manifest
