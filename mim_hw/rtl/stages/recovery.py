"""Before the decoder: from the values as they were sent to those of the whole codeword.

They are written to a buffer a byte a clock, round and round past the bits that are not sent. From
the second lap on, each word is fetched first, and the bytes are added to it. The buffer
leaves a word a clock, with its head last. So if the repeats stay within the head, the other words
leave as soon as they are full, and the decoder starts right after the last value.
"""

from dataclasses import dataclass
from typing import Any

from amaranth import Cat, EnableInserter, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from mim_design.channels import BYTE_LIMIT

from ..lib.arithmetic import below, saturating_sum
from ..lib.placement import Placement, Store
from ..lib.planes import delay
from ..lib.ram import Ram, read, write
from ..lib.rom import Words
from ..lib.unpacker import part_of
from ..ports import bus as ports
from .counts import Counts

_READ = 2  # clocks


@dataclass(frozen=True)
class MatchingShape:
    """The port has `input_bytes` and the buffer's words `width`, a power of two. It holds up to
    `inputs` values, and so many words are its `head`. A request's counts have `count_bits`."""

    input_bytes: int
    width: int
    inputs: int
    head: int
    count_bits: int
    codes: int
    placement: Placement

    @property
    def store(self) -> Store:
        words = self.inputs // self.width + 1
        return self.placement.store("repeats", 8 * self.width, words, self.width)

    @property
    def beat(self) -> data.StructLayout:
        user = ports.with_counts(ports.request(self.codes > 1), self.count_bits)
        return ports.beat(8 * self.input_bytes, user)

    @property
    def note(self) -> data.StructLayout:
        """What the output must know of a frame."""
        return data.StructLayout({"bits": range(self.inputs + 1), "bad": 1, "framing_error": 1})


class Recovery(wiring.Component):
    """Gives a frame of the right length whatever comes in, and before it one of the `notes`.
    Values that are missing count as erasures, and so do all of a frame with bad counts."""

    def __init__(self, shape: MatchingShape, limits: Words) -> None:
        self._shape, self._counts = shape, Counts(shape.beat["user"].shape, limits, shape.placement)
        self._shift = (shape.width - 1).bit_length()
        whole = ports.beat(8 * shape.width, ports.request(shape.codes > 1))
        source, sink, notes = map(stream.Signature, (part_of(shape.beat), whole, shape.note))
        super().__init__({"input": In(source), "output": Out(sink), "notes": Out(notes)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.counts = counts = self._counts
        m.submodules.buffer = ram = Ram(self._shape.store, _READ)
        source, byte, width = self.input, self.input.payload, self._shape.width
        request, tag = (Signal.like(x, reset_less=True) for x in (byte.user, byte.id))
        place, filled = (Signal.like(counts.inputs, reset_less=True) for _ in range(2))
        left, wait = Signal.like(counts.length, reset_less=True), Signal(range(Counts.latency + 1))
        again, flawed, word = Signal(), Signal(), Signal(8 * width, reset_less=True)
        member, address = place[: self._shift], place[self._shift :]
        spans, writes = (counts.shortened, counts.punctured), Signal()
        begun, complete = Signal(), Signal()
        if self._shape.codes > 1:
            m.d.comb += counts.code.eq(Mux(request.code < self._shape.codes, request.code, 0))
        m.d.comb += counts.request.eq(request)
        m.d.sync += wait.eq(Mux(wait == 0, 0, wait - 1))

        earlier, value = delay(m, word.word_select(member, 8)), delay(m, byte.data)
        total = delay(m, Mux(delay(m, again), saturating_sum(m, earlier, value), value))
        enables = delay(m, Mux(writes, 1 << member, 0), 2, "enables", reset=True)
        m.d.comb += write(ram.write, enables, delay(m, address, 2), total.replicate(width))
        stops = [delay(m, end - 1) for end in (counts.inputs, *(span.start for span in spans))]
        skipped = [delay(m, span.start != span.stop) for span in spans]
        head = self._shape.head * width
        early = delay(m, (request.repeated <= head) & (request.repeated <= counts.shortened.start))
        # The words before this one are full, and their last write has landed.
        full = delay(m, Mux(early & begun & ~again, address, 0), 2, "full")
        lapped = delay(m, early & begun & again, 2, "lapped")
        quiet, done = self._drain(m, ram, begun, complete, (full, lapped), filled)
        quiet &= lapped | ~early

        with m.FSM():
            with m.State("idle"):
                m.d.sync += [request.eq(byte.user), tag.eq(byte.id), wait.eq(Counts.latency)]
                m.d.sync += [signal.eq(0) for signal in (place, filled, again, flawed)]
                with m.If(source.valid):
                    m.next = "count"
            with m.State("count"):
                m.d.sync += left.eq(counts.length)
                with m.If(wait == 0):
                    m.d.sync += begun.eq(1)
                    with m.If(counts.bad):
                        m.next = "rest"
                    with m.Else():
                        m.next = "seek"
            with m.State("seek"):
                with m.If(place == counts.inputs):
                    m.d.sync += [place.eq(0), again.eq(1)]
                for span, skips in zip(spans, skipped, strict=True):
                    with m.Elif(skips & (place == span.start)):
                        m.d.sync += place.eq(span.stop)
                with m.Elif(again):
                    m.d.sync += wait.eq(_READ + 1)
                    with m.If(quiet):
                        m.next = "fetch"
                with m.Else():
                    m.next = "take"
            with m.State("fetch"):  # once the last write has landed
                m.d.comb += read(ram.read, wait == _READ, address)
                m.d.sync += word.eq(ram.read.data)
                with m.If(wait == 0):
                    m.next = "take"
            with m.State("take"):
                m.d.comb += [source.ready.eq(1), writes.eq(source.valid)]
                with m.If(source.valid):
                    m.d.sync += [place.eq(place + 1), left.eq(left - 1)]
                    with m.If(~again):
                        m.d.sync += filled.eq(place + 1)
                    with m.If(byte.last):
                        m.d.sync += [flawed.eq(left != 1), wait.eq(2)]
                        m.next = "note"
                    with m.Elif(left == 1):
                        m.next = "rest"
                    with m.Elif(Cat(place == stop for stop in stops).any() | again & member.all()):
                        m.next = "seek"
            with m.State("rest"):  # of the last beat, and any surplus
                m.d.comb += source.ready.eq(1)
                m.d.sync += flawed.eq(flawed | source.valid & byte.opens & ~counts.bad)
                with m.If(source.valid & byte.last):
                    m.d.sync += wait.eq(2)
                    m.next = "note"
            with m.State("note"):
                m.d.comb += self.notes.valid.eq(wait == 0)
                with m.If(self.notes.valid & self.notes.ready):
                    m.next = "drain"
            with m.State("drain"):
                m.d.comb += complete.eq(1)
                with m.If(done):
                    m.d.sync += begun.eq(0)
                    m.next = "idle"

        note, beat = self.notes.payload, self.output.payload
        m.d.comb += [note.bits.eq(counts.bits), note.bad.eq(counts.bad)]
        m.d.comb += [note.framing_error.eq(flawed), beat.id.eq(tag), beat.user.eq(request)]
        return m

    def _drain(
        self,
        m: Module,
        ram: Ram,
        begun: Value,
        complete: Value,
        ready: tuple[Value, Value],
        filled: Value,
    ) -> tuple[Value, Value]:
        """Send the words behind the head that are `ready`: those before the first value, or all if
        the second is set. Once the frame is `complete`, send the rest. Returns whether the buffer's
        read port is free, and whether all words have been taken."""
        counts, sink, width, head = self._counts, self.output, self._shape.width, self._shape.head
        advance, sent, in_head, stage = ~sink.valid | sink.ready, Signal(), Signal(), Module()
        address, under_way = Signal.like(ready[0], reset_less=True), Signal(_READ + 1)
        reads = begun & ~sent & (complete | ~in_head & (ready[1] | (address < ready[0])))
        wraps = address == delay(m, (counts.inputs - 1)[self._shift :])
        last = address == head - 1 if head else wraps
        m.d.comb += [ram.hold.eq(~advance), *read(ram.read, reads, address)]
        with m.If(~begun):
            m.d.sync += [address.eq(head), sent.eq(0), in_head.eq(0)]
        with m.Elif(reads & advance):
            m.d.sync += [address.eq(Mux(wraps, 0, address + 1)), sent.eq(last)]
            m.d.sync += in_head.eq(in_head | wraps)

        def before(end: Value) -> Value:
            """For each byte of the word that has been read, as `end` was at that time."""
            word, low = end[self._shift :], delay(stage, end[: self._shift])
            passed, within = delay(stage, address < word), delay(stage, address == word)
            return delay(stage, Mux(passed, (1 << width) - 1, Mux(within, below(low, width), 0)))

        known, erased = (
            before(s.stop) & ~before(s.start) for s in (counts.shortened, counts.punctured)
        )
        heard = before(filled) & ~erased
        values = (
            Mux(known[i], BYTE_LIMIT, Mux(heard[i], ram.read.data.word_select(i, 8), 0))
            for i in range(width)
        )
        stage.d.sync += under_way.eq(Cat(reads, under_way))
        stage.d.comb += [
            sink.valid.eq(under_way[-1]),
            sink.payload.last.eq(delay(stage, last, _READ + 1)),
            sink.payload.data.eq(delay(stage, Cat(values), name="values")),
        ]
        m.submodules.drain = EnableInserter(advance)(stage)
        return ~reads & (under_way == 0), sent & (under_way == 0)
