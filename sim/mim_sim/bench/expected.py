"""The ports' specification: what must come out, for well-formed packets and for all others."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mim_design.arrays import Array
from mim_design.errors import InputError
from mim_design.words import counted

from ..model import golden
from ..model.nr import Model
from . import encoder_traffic, nr_traffic
from .bundle import Bundle
from .framing import Frame, Packet, pack_reply, unpack_reply, unpack_request
from .requests import code_of, matched_by


class _Task(NamedTuple):
    """What the engine gets of a frame, how many `bits` leave, and the status that is known."""

    code: int
    received: Array
    bits: int
    flags: dict[str, bool]


def expected_replies(
    bundle: Bundle, packets: Sequence[Packet], model: Model = golden.decode
) -> list[Packet]:
    frames = [unpack_request(bundle, packet) for packet in packets]
    if bundle.encodes:
        replies = [encoder_traffic.expected(bundle, frame) for frame in frames]
    elif bundle.family:
        replies = [nr_traffic.expected(bundle, frame, model) for frame in frames]
    else:
        model = golden.decode if bundle.has("soft_output") else model  # no other has soft values
        starts = sorted({0, *(index for index, frame in enumerate(frames) if frame.side)})
        replies = []
        for start, stop in zip(starts, [*starts[1:], None], strict=True):
            replies += _after_image(bundle, frames[start:stop], model)
    return [pack_reply(bundle, reply) for reply in replies]


def _after_image(bundle: Bundle, frames: Sequence[Frame], model: Model) -> list[Frame]:
    """For frames of which only the first may bring one."""
    try:
        core = bundle.loaded(frames[0].side) if frames and frames[0].side else bundle
    except InputError:
        zero = bytes(bundle.has("soft_output"))
        return [Frame(bytes(1), {"unconfigured": 1}, frame.tag, zero) for frame in frames]
    tasks, alike = [_task(core, frame) for frame in frames], defaultdict(list)
    most, replies = core.designs[0].tables.iterations, {}
    for index, (frame, task) in enumerate(zip(frames, tasks, strict=True)):
        limit = min(frame.fields["iterations"] or most, most)
        alike[task.code, limit, not frame.fields["no_early_stop"]].append(index)
    for (code, limit, early_stop), indices in alike.items():
        received = np.array([tasks[index].received for index in indices])
        decoded, sent = (
            model(core.run(code), received, limit, early_stop),
            core.designs[code].code.inputs,
        )
        for row, index in enumerate(indices):
            _, _, bits, flags = tasks[index]
            ok = decoded.ok[row] and not flags["unknown_code"] and not flags["bad_parameters"]
            status = {"ok": ok, "iterations": decoded.iterations[row]} | flags
            data = np.packbits(decoded.bits[row, :bits], bitorder="little").tobytes()
            soft = decoded.soft if core.has("soft_output") else None
            side = b"" if soft is None else soft[row, -len(sent) :].tobytes()
            replies[index] = Frame(data, status, frames[index].tag, side)
    return [replies[index] for index in range(len(frames))]


def _task(core: Bundle, frame: Frame) -> _Task:
    index, unknown = code_of(core, frame.fields)
    code, (matched, bad) = core.run(index).code, matched_by(core, frame.fields)
    size = matched.n if matched else len(code.inputs)
    received = np.frombuffer(frame.data[: size * (not bad)].ljust(size, b"\0"), np.int8)
    flawed = len(frame.data) != size + -size % core.input_bytes and not bad
    flags = {"framing_error": flawed, "unknown_code": unknown, "bad_parameters": bad}
    if matched:
        return _Task(index, matched.recover(received[None])[0], matched.k, flags)
    return _Task(index, received, len(code.outputs), flags)


def difference(bundle: Bundle, found: Packet | None, expected: Packet) -> str | None:
    """How a reply departs from the model's, in words."""
    if found is None:
        return "no reply"
    if len(found.data) != len(expected.data):
        return f"{len(found.data)} bytes came, not {len(expected.data)}"
    theirs, ours = unpack_reply(bundle, found), unpack_reply(bundle, expected)
    if theirs.tag != ours.tag:
        return f"the tag is {theirs.tag}, not {ours.tag}"
    if theirs.fields != ours.fields:
        return f"the status is {theirs.fields}, not {ours.fields}"
    if found.side != expected.side:
        return f"the second output differs, with {len(found.side)} bytes for {len(expected.side)}"
    wrong = (int.from_bytes(found.data) ^ int.from_bytes(expected.data)).bit_count()
    return f"{counted(wrong, 'bit')} wrong" if found != expected else None
