"""What an encoder can hold, and what its stages tell each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

from amaranth.lib import data

from ..lib.placement import Placement, Store
from ..lib.rom import Words
from ..lib.rotator import Rotator
from ..ports import bus as ports


class Kind(IntEnum):
    """Of an operation. `TAKE` and `ADD` add to the accumulator, which they may clear first, and
    write it to their `target`."""

    WAIT = 0
    ADD = 1  # the `word`, rotated by the `shift`
    TAKE = 2  # `count` bits of the input, from the lane `shift` on
    GIVE = 3  # sends `count` bits of the `word`, from the lane `shift` on


@dataclass(frozen=True)
class EncoderShape:
    """The machine has `words` with as many lanes as the largest of the `sizes`, and moves up to
    `width` bits at once. A codeword has up to `length` bits. `request` and `status` are on ports
    of so many `bits`."""

    sizes: tuple[int, ...]
    words: int
    width: int
    length: int
    codes: int
    bits: int
    request: data.StructLayout
    status: data.StructLayout
    bus: ports.Bus
    precut: bool  # whether no operation goes beyond the end of a beat
    placement: Placement

    @property
    def any_block(self) -> bool:
        """Whether it takes the requests of 5G NR."""
        return "z_c" in self.request.members

    @property
    def matches(self) -> bool:
        """Whether a codeword leaves through a circular buffer."""
        return self.any_block or "repeated" in self.request.members

    @staticmethod
    def distance(sizes: Sequence[int]) -> int:
        """Clocks from an operation to the first that may read its target."""
        return 5 + len(Rotator.stages(sizes))

    @property
    def store(self) -> Store:
        return self.placement.store("columns", max(self.sizes), self.words)

    @property
    def buffer(self) -> Store:
        words = 1 << (self.length // self.width).bit_length()
        return self.placement.store("circular buffer", self.width, 2 * words)

    @property
    def circle(self) -> data.StructLayout:
        """`count` bits leave a buffer of `size` from `first` on, in symbols of `order` bits that
        lie `stride` apart."""
        count = self.request["e" if self.any_block else "repeated"].width + 1
        places = dict.fromkeys(("size", "first", "stride"), range(self.length + 1))
        return data.StructLayout(places | {"order": 4, "count": count})

    @property
    def job(self) -> data.StructLayout:
        """A frame's program. It takes so many `bits`, and gives so many `data` and `parity`."""
        lifting = {"z": range(max(self.sizes) + 1), "size": range(len(self.sizes))}
        counts = dict.fromkeys(("bits", "data", "parity"), range(self.length + 1))
        frame = {"code": range(self.codes), "tag": ports.TAG_BITS, "status": self.status}
        return data.StructLayout(
            frame | lifting | counts | ({"circle": self.circle} if self.matches else {})
        )

    @property
    def source(self) -> data.StructLayout:
        return ports.beat(self.bits, self.request)

    @property
    def sink(self) -> data.StructLayout:
        return ports.beat(self.width, self.status, self.bus.keeps)


@dataclass(frozen=True, eq=False)
class EncoderImage:
    """Each code's `program` begins at its entry of `starts`. `codes` has the sizes of each one's
    job, and `limits` those for rate matching. 5G NR has the `liftings` in their place."""

    program: Words
    starts: Sequence[int]
    codes: Words | None = None
    limits: Words | None = None
    liftings: Mapping[int, Mapping[str, int]] | None = None
