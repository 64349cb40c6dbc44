"""What the benches must know of each kind of core. Nothing outside this folder tells them apart."""

from ..bench.bundle import Bundle
from .dvb import Frames
from .listed import Listed
from .nr import AnyBlock


def standard_of(bundle: Bundle) -> Listed:
    if bundle.has("bbframes"):
        return Frames(bundle)
    return AnyBlock(bundle) if bundle.family else Listed(bundle)
