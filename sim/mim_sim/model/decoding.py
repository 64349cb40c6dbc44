"""Decode arrays of soft values."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from mim_design.arrays import Array
from mim_design.channels import rounded
from mim_design.codes.code import Code
from mim_design.errors import InputError
from mim_design.standards.wifi.packet import WifiPacket
from mim_design.tables import Design
from mim_design.targets import targeted, with_syndrome
from mim_design.transmission import TransportDesign

from . import golden
from .decoded import Decoded
from .fast import fast_decode


def decode(
    design: Design | TransportDesign,
    soft: ArrayLike,
    *,
    llr: bool = False,
    iterations: int | None = None,
    early_stop: bool = True,
    syndrome: ArrayLike | None = None,
    soft_output: bool = False,
) -> Decoded:
    """Decode [frames, n] BPSK samples (bit 0 sent as +1) or LLRs, exactly as the core does.

    A `syndrome` has a bit for each row of the matrix, for each frame or once for all.
    """
    if isinstance(design, TransportDesign):
        if syndrome is not None or soft_output:
            raise InputError(f"{design.code.name} has neither a syndrome nor a soft output")
        return _decode_parts(design, np.atleast_2d(soft), llr, iterations, early_stop)
    code, received = design.code, design.to_bytes(np.atleast_2d(soft), llr=llr)
    if syndrome is not None:
        design, received = targeted(design), with_syndrome(code, received, syndrome)
    if not soft_output:
        return fast_decode(design, received, iterations, early_stop)
    decoded = golden.decode(design, received, iterations, early_stop)
    assert decoded.soft is not None
    return replace(decoded, soft=as_sent(code, decoded.soft[:, -len(code.inputs) :]))


def as_sent(code: Code, values: Array) -> Array:
    """From one for each of the code's inputs, [frames, n] in the order sent."""
    return values[:, np.searchsorted(code.inputs, code.sent)]


def _decode_parts(
    design: TransportDesign, soft: Array, llr: bool, iterations: int | None, early_stop: bool
) -> Decoded:
    code, blocks, found = design.code, design.code.split(soft), []
    for index, (part, values) in enumerate(zip(design.parts, blocks, strict=True)):
        received = part.to_bytes(values, llr=llr)
        if isinstance(code, WifiPacket):  # the core adds up bytes, and decodes the whole code
            scale = part.tables.llr_scale if llr else part.tables.sample_scale
            received = code.blocks[index].recover(rounded(np.clip(values, -1e30, 1e30) * scale))
        runs = Design(code.code, part.tables) if isinstance(code, WifiPacket) else part
        decoded = fast_decode(runs, received, iterations, early_stop)
        found.append(replace(decoded, bits=decoded.bits[:, : part.code.k]))
    return Decoded.assembled(code, found, blocks)
