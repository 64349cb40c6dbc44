"""The core's two streams."""

from dataclasses import dataclass

from amaranth.lib import data

TAG_BITS = 8
RECORD_BITS = 32  # of a header and of a trailer


@dataclass(frozen=True)
class Bus:
    """What wraps the decoder's own streams. With `bits`, the output is that wide and has `keep`.
    `stub` is the beats that stand in for a frame that ends within its header."""

    bits: int | None
    in_band: bool
    stub: int

    @property
    def keeps(self) -> bool:
        """Whether the decoder's own output must say which of its bytes hold bits."""
        return self.bits is not None and not self.in_band

    def streams(
        self, source: data.StructLayout, sink: data.StructLayout
    ) -> dict[str, data.StructLayout]:
        """The payloads on the bus, for the decoder's own."""
        bits, keep = self.bits or sink["data"].width, self.bits is not None
        if self.in_band:
            return {"input": bare_beat(source["data"].width), "output": bare_beat(bits, keep)}
        return {"input": source, "output": beat(bits, sink["user"].shape, keep)}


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


def beat(bits: int, user: data.StructLayout, keep: bool = False) -> data.StructLayout:
    members = {"data": bits, "last": 1, "id": TAG_BITS, "user": user}
    return data.StructLayout(members | ({"keep": bits // 8} if keep else {}))


def bare_beat(bits: int, keep: bool = False) -> data.StructLayout:
    """With the request or the status in band."""
    return data.StructLayout({"data": bits, "last": 1} | ({"keep": bits // 8} if keep else {}))


def header(user: data.StructLayout) -> data.FlexibleLayout:
    """The request in band, with a byte for each field."""
    return _record(user, {"iterations": 0, "no_early_stop": 8, "code": 16})


def trailer(user: data.StructLayout) -> data.FlexibleLayout:
    errors = {"framing_error": 16, "unknown_code": 17, "bad_parameters": 17}
    return _record(user, {"ok": 0, "iterations": 8, "crc_ok": 18} | errors)


def _record(user: data.StructLayout, offsets: dict[str, int]) -> data.FlexibleLayout:
    fields = {name: data.Field(field.shape, offsets[name]) for name, field in user}
    return data.FlexibleLayout(RECORD_BITS, fields | {"tag": data.Field(TAG_BITS, 24)})
