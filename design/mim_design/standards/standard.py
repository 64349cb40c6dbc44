"""What the catalogue asks of a standard."""

from collections.abc import Sequence
from typing import Any

from ..codes.code import Code
from ..transmission import Transmission
from . import matrices


class Standard:
    """One whose codes are the base matrices in data/KEY.json. Subclasses add to that.

    Names come in lower case. `summary` has the rows of `mim-hw codes`: a form of name, and what it
    means.
    """

    def __init__(self, key: str, *summary: tuple[str, str]) -> None:
        self.key, self.summary = key, summary

    def names(self) -> list[str]:
        """Those of its codes that are few enough to list."""
        return list(matrices.family(self.key))

    def lists(self) -> dict[str, Sequence[str]]:
        """Words that stand for several codes."""
        return {}

    def code(self, name: str) -> Code | None:
        return self.listed_code(name) if name in self.names() else None

    def listed_code(self, name: str) -> Code:
        entry = matrices.family(self.key)[name]
        return Code.from_circulants(
            name,
            entry["z"],
            matrices.circulants(entry),
            punctured_columns=entry.get("punctured", ()),
            source=entry["source"],
        )

    def transmission(self, name: str) -> Transmission | None:
        """What the name means, if that is more than one codeword."""
        return None

    def facts(self, code: Code) -> dict[str, Any]:
        """What `mim-hw codes` adds for a code, if it is one of this standard's."""
        return {}

    def advice(self, name: str) -> str | None:
        """What to say if this name of the standard's is given where one code is needed."""
        return None
