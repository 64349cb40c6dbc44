"""A transport block or a packet, with a decoder for each of its codewords."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .codes.code import Code
from .standards.catalogue import Composite


@dataclass(frozen=True, eq=False)
class TransportDesign:
    code: Composite
    parts: tuple[Any, ...]

    @classmethod
    def of(cls, code: Composite, design: Callable[[Code], Any]) -> "TransportDesign":
        """`design` is asked once for each length of block."""
        designs = {part: design(part) for part in dict.fromkeys(code.codes)}
        return cls(code, tuple(designs[part] for part in code.codes))

    @property
    def iterations(self) -> int:
        return self.parts[0].iterations
