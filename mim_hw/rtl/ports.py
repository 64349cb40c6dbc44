"""The payloads of the core's two streams."""

from amaranth.lib import data

TAG_BITS = 8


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
