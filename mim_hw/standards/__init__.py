"""Which stages each standard's core has. Nothing outside this folder tells the standards apart."""

from collections.abc import Sequence

from mim_design.codes.code import Code
from mim_design.standards.catalogue import family_of
from mim_design.tables import Design

from .dvb import Dvb
from .listed import Listed
from .nr import AnyBlock
from .wifi import Wifi

_ANY_BLOCK = AnyBlock()


def standard_named(name: str | None) -> Listed | None:
    """The core for all codes of a standard that --code asks for, if it asks for one."""
    return _ANY_BLOCK if (name or "").strip().lower() == _ANY_BLOCK.word else None


def standard_for(codes: Sequence[Code]) -> Listed:
    """That of a core for this list of codes."""
    return next(own for own in (Dvb(), Wifi(), Listed()) if own.claims(codes))


def standard_of(designs: Sequence[Design]) -> Listed:
    return _ANY_BLOCK if family_of(designs) else standard_for([design.code for design in designs])
