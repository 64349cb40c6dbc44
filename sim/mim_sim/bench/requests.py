"""Requests for a decoder, and the reading of the replies."""

from collections.abc import Sequence

import numpy as np

from mim_design.arrays import Array

from ..model.decoded import Decoded
from .bundle import Bundle
from .framing import Frame, Packet, pack_request, unpack_reply


def request(
    bundle: Bundle,
    received: Array,
    tag: int = 0,
    code: int = 0,
    iterations: int | None = None,
    early_stop: bool = True,
    *,
    earlier: Array | None = None,
    keep: bool = False,
    **more: int,
) -> Packet:
    """The packet for one frame of bytes. `more` are the fields of the core's stages. With HARQ, it
    may bring an `earlier` soft buffer, and ask for the new one to `keep`."""
    fields = {"iterations": iterations or 0, "no_early_stop": not early_stop, "code": code}
    fields |= {"harq_in": earlier is not None, "harq_out": keep}
    side = b"" if earlier is None else earlier.tobytes()
    return pack_request(bundle, Frame(received.tobytes(), fields | more, tag % 256, side))


def read_bits(bundle: Bundle, replies: Sequence[Packet], size: int) -> Array:
    """[replies, size]."""
    bits = [bundle.unpacked(unpack_reply(bundle, reply).data, size) for reply in replies]
    return np.array(bits, dtype=np.uint8).reshape(-1, size)


def read_replies(bundle: Bundle, replies: Sequence[Packet], size: int) -> Decoded:
    """Those with `size` bits each."""
    status = [unpack_reply(bundle, reply).fields for reply in replies]
    ok, iterations, no_signal, gain = (
        np.array([fields[name] for fields in status]) if name in bundle.fields("status") else None
        for name in ("ok", "iterations", "no_signal", "gain")
    )
    assert ok is not None and iterations is not None
    silent = None if no_signal is None else no_signal.astype(bool)
    return Decoded(
        read_bits(bundle, replies, size), ok.astype(bool), iterations, None, silent, gain
    )
