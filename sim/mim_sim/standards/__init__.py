"""What the benches must know of each kind of core. Nothing outside this folder tells them apart."""

from ..bench.bundle import Bundle
from .listed import Listed
from .nr import AnyBlock


def standard_of(bundle: Bundle) -> Listed:
    return AnyBlock(bundle) if bundle.family else Listed(bundle)
