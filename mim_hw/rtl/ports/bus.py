"""The core's two streams."""

from dataclasses import dataclass

from amaranth.lib import data

from mim_design.codes.matching import COUNTS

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


def with_counts(user: data.StructLayout, bits: int) -> data.StructLayout:
    """The request of a core with rate matching."""
    return data.StructLayout(user.members | dict.fromkeys(COUNTS, bits))


def with_flag(beat: data.StructLayout, name: str) -> data.StructLayout:
    """An output beat with one more bit of status."""
    user = data.StructLayout(beat["user"].shape.members | {name: 1})
    return data.StructLayout(beat.members | {"user": user})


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
    """The request in band, with a byte for each field and a word for each count."""
    words = {name: RECORD_BITS * (1 + index) for index, name in enumerate(COUNTS)}
    counts = {name: (offset, RECORD_BITS) for name, offset in words.items() if name in user.members}
    places = {"iterations": (0, 8), "no_early_stop": (8, 1), "code": (16, 6)} | counts
    return _record(user, places, RECORD_BITS * (1 + len(counts)))


def trailer(user: data.StructLayout) -> data.FlexibleLayout:
    bad = 18 - ("crc_ok" in user.members)  # a core for 5G NR has no unknown code
    flags = {"ok": 0, "framing_error": 16, "unknown_code": 17, "bad_parameters": bad, "crc_ok": 18}
    places = {name: (offset, 1) for name, offset in (flags | {"unconfigured": 19}).items()}
    return _record(user, places | {"iterations": (8, 8)}, RECORD_BITS)


def _record(
    user: data.StructLayout, places: dict[str, tuple[int, int]], bits: int
) -> data.FlexibleLayout:
    """`places` has each field's offset and bits."""
    fields = {name: data.Field(places[name][1], places[name][0]) for name in user.members}
    return data.FlexibleLayout(bits, fields | {"tag": data.Field(TAG_BITS, 24)})
