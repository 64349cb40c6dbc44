"""The tables of a core for all of 5G NR: a few classes of base graph, rate and size.

A class is an ordinary design for a typical code, whose notes say which blocks it `serves`: those of
its base graph with up to so many rows and up to such a lifting size. The first that fits counts.
All take true LLRs at one scale, so that transmissions can be added before the class is known.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .codes import nr
from .codes.code import Code
from .errors import InputError
from .tables import Design, Tables

GROUPS = 4
MOST_ROWS, LARGEST_Z = 46, max(nr.LIFTING_SIZES)


class Serves(NamedTuple):
    basegraph: int
    rows: int
    z_c: int


def groups_of(circulants: Array) -> Array:
    """The reconstruction differs for the core rows, and for the punctured columns."""
    return 2 * (circulants[:, 0] >= nr.CORE_ROWS) + (circulants[:, 1] < nr.PUNCTURED_COLUMNS)


@dataclass(frozen=True, eq=False)
class Family:
    designs: tuple[Design, ...]
    classes: tuple[Serves, ...]

    @classmethod
    def of(cls, designs: Sequence[Design]) -> "Family | None":
        """None for designs that are no classes."""
        if not any("serves" in design.tables.notes for design in designs):
            return None
        classes, first = [], designs[0].tables
        for design in designs:
            tables, serves = design.tables, design.tables.notes.get("serves")
            if not isinstance(serves, list) or [*map(type, serves)] != [int] * len(Serves._fields):
                raise InputError("each class of 5G NR tables must say which blocks it serves")
            alike = (
                tables.true_llrs
                and tables.channel_is_fixed
                and (tables.lag, tables.order, tables.schedule) == (0, None, "layered")
                and (tables.iterations, tables.qm) == (first.iterations, first.qm)
                and tables.reconstruction.shape[1] in (GROUPS // 2, GROUPS)
                and tables.decision.shape[1] == 1
                and tables.llr_scale == first.llr_scale
                and np.array_equal(tables.byte_values, first.byte_values)
            )
            if not alike:
                raise InputError(f"the tables of {design.code.name} do not suit a core for 5G NR")
            classes.append(Serves(*serves))
        family = cls(tuple(designs), tuple(classes))
        for graph in (1, 2):
            family.index(graph, MOST_ROWS, LARGEST_Z)
        return family

    @property
    def tables(self) -> Tables:
        """Any one's, for what all have in common."""
        return self.designs[0].tables

    def index(self, basegraph: int, rows: int, z: int) -> int:
        for index, serves in enumerate(self.classes):
            if serves.basegraph == basegraph and rows <= serves.rows and z <= serves.z_c:
                return index
        raise InputError(f"the classes of 5G NR tables leave out blocks of base graph {basegraph}")

    def tables_for(self, index: int, groups: Array) -> Tables:
        """A class's, for circulants in these groups. One with only core rows lends them its values."""
        tables = self.designs[index].tables
        values = tables.reconstruction.take(range(groups.max() + 1), axis=1, mode="wrap")
        notes = {name: value for name, value in tables.notes.items() if name != "serves"}
        return replace(tables, groups=groups, reconstruction=values, notes=notes)

    def design(self, code: Code) -> Design:
        """How the core decodes a code that has some of the rows of a base graph."""
        if (graph := nr.base_graph_of(code)) is None:
            raise InputError(f"its tables are for 5G NR, not for {code.name}")
        index = self.index(graph, code.rows, code.z)
        return Design(code, self.tables_for(index, groups_of(code.circulants)))
