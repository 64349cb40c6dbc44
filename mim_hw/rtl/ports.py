"""The core's two streams."""

from dataclasses import dataclass

from amaranth.lib import data

TAG_BITS = 8


@dataclass(frozen=True)
class PortShape:
    """A step moves symbols between a beat of `width` and a bank of a memory word. The bank's
    lanes lie one of `strides` apart in the beat, at a rotation with no bits but `rotations`."""

    width: int
    bank_lanes: int
    strides: tuple[int, ...]
    rotations: int


def request(multi_code: bool) -> data.StructLayout:
    """s_axis_tuser, read with a frame's first beat. All zeros gives the defaults."""
    return data.StructLayout(
        {"iterations": 8, "no_early_stop": 1} | ({"code": 6} if multi_code else {})
    )


def status(multi_code: bool) -> data.StructLayout:
    """m_axis_tuser."""
    return data.StructLayout(
        {"ok": 1, "iterations": 8, "framing_error": 1} | ({"unknown_code": 1} if multi_code else {})
    )


def beat(bits: int, user: data.StructLayout) -> data.StructLayout:
    return data.StructLayout({"data": bits, "last": 1, "id": TAG_BITS, "user": user})
