"""A loadable core: its shape grown to its room, and its ROMs turned into memories."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mim_design.codes.matching import count_bits
from mim_design.formats.image import IDENTITY_BYTES

from ..rtl.engine.datapath import DatapathShape, Lookups
from ..rtl.engine.min_finder import MinFinderShape
from ..rtl.engine.shape import Image, Shape
from ..rtl.lib.rom import Words, WritableWords
from ..rtl.ports.sequencer import Transfers
from ..rtl.ports.walker import Walks
from ..rtl.program.stored import Programs
from ..rtl.stages.configurator import Configuration
from .limits import Room
from .pacing import Hazards, longest_burst
from .schedule import Schedule

_SPARE_GAINS = 3  # a soft output's gain rises by one for each bit that the values are narrower
_STAIRCASE_TABLES = 48  # for a code whose reconstruction goes by degrees
_VISITS_A_COLUMN = 3  # by a port: for its fillers, its punctured bits and the rest


def enlarged(shape: Shape, room: Room) -> Shape:
    words, staged = room.columns * room.folds, shape.frames.staged and room.rows * room.folds
    frames = replace(shape.frames, words=words, kept=words, staged=staged)

    def any_rotation(port: Any) -> Any:
        return port and replace(port, rotations=(1 << (port.width - 1).bit_length()) - 1)

    inputs, matching = room.columns * room.z, shape.matching
    return replace(
        shape,
        frames=frames,
        datapath=replace(_datapath(shape.datapath, room), frames=frames),
        **{name: any_rotation(getattr(shape, name)) for name in ("input", "output", "soft")},
        matching=matching and replace(matching, inputs=inputs, count_bits=count_bits(inputs)),
        loadable=True,
    )


def _datapath(shape: DatapathShape, room: Room) -> DatapathShape:
    rows, edges, gains = room.rows * room.folds, room.circulants * room.folds, shape.gains
    sizes = dict[str, Any](rows=rows, stack=max(1, edges // 2), shortest=0)
    fresh = replace(shape.checks[0].fresh, longest=room.check_degree - 1, **sizes)
    stale = replace(fresh, kind="stale", longest=room.lag) if room.lag else None
    largest = (room.bit_degree + 1) * ((1 << room.value_bits) - 1)
    adders = replace(
        shape.adders,
        span=room.bit_degree,
        value_bits=room.value_bits,
        channel_bits=room.value_bits + 1,
        sum_bits=largest.bit_length() + 1,
    )
    return replace(
        shape,
        checks=(MinFinderShape(fresh, stale, edges if stale else rows),) * len(shape.checks),
        syndromes=tuple(replace(syndrome, rows=rows) for syndrome in shape.syndromes),
        adders=adders,
        limits=((1 << room.threshold_bits) - 1,) * len(shape.limits),
        gains=gains
        and range(min(gains[0], 7 - room.value_bits), max(gains[-1], _SPARE_GAINS + 1) + 1),
    )


def writable(image: Image, built: Schedule, shape: Shape, hazards: Hazards) -> Image:
    """The image of any designs, in the memories of the core that was `built` with this shape."""
    room, programs, tables = built.room, image.programs, image.lookups
    assert room and isinstance(programs, Programs)
    codes, passes = [design.code for design in built.designs], room.iterations + 1
    circulants, columns = sum(len(c.circulants) for c in codes), sum(c.columns for c in codes)
    own = sum(design.tables.reconstruction.shape[1] for design in built.designs)
    groups = max(own, _STAIRCASE_TABLES * len(codes) if built.staircase else circulants)
    layers = sum(
        len(np.unique(np.dstack([t.thresholds, t.decision, t.channel_values]), axis=1)[0]) + 1
        for t in (design.tables for design in built.designs)
    )
    top, limit = (1 << room.value_bits) - 1, (1 << room.threshold_bits) - 1
    cuts = {"limits": limit, "decision": 1 - (1 << room.decision_bits)}
    cuts |= {"gain": len(shape.datapath.gains) - 1} if shape.datapath.gains else {}
    offsets = {"layer": layers * passes, "channel_layer": layers * passes * bool(room.qch)}
    steps = WritableWords(
        programs.steps,
        circulants * room.folds,
        _step_limits(room, shape, built.staircase) | offsets | {"group": groups * passes},
    )
    longest = longest_burst(room.bit_degree, hazards)
    depth = columns * room.folds + room.codes + 1
    bursts = {"pc": steps.depth - 1, "rest": longest, "following": depth, "ends": 1}
    bursts["wait"] = longest + hazards.message + hazards.stale + hazards.verdict
    kinds = min(room.codes, 2 * len({code.z for code in codes}))  # those of one z share most
    stored = {"stored": (1 << shape.frames.channel_bits) - 1}
    found = Image(
        programs=Programs(
            steps, WritableWords(_headed(programs, room.codes), depth, bursts), range(room.codes)
        ),
        lookups=Lookups(
            [WritableWords(w, groups * passes, {"values": top}) for w in tables.reconstruction],
            WritableWords(tables.thresholds, layers * passes, cuts),
            WritableWords(tables.channel, layers * passes, {"values": top} if room.qch else {}),
        ),
        input=_port(image.input, room, shape.input, kinds),
        input_map=WritableWords(image.input_map, 256 * room.codes, stored),
        output=_port(image.output, room, shape.output, kinds),
        soft=image.soft and _port(image.soft, room, shape.soft, kinds),
        limits=image.limits
        and WritableWords(
            image.limits, room.codes, dict.fromkeys(image.limits.fields, room.columns * room.z)
        ),
    )
    memories = [w for w in found.roms if isinstance(w, WritableWords) and w.width]
    ends = shape.input, shape.output, shape.soft, shape.datapath.gains, built.options.syndrome
    form = room, hazards, ends, [(words.layout, words.depth) for words in memories]
    identity = hashlib.sha256(repr(form).encode()).digest()[:IDENTITY_BYTES]
    return replace(
        found, configuration=Configuration(identity, memories, room.codes, room.iterations)
    )


def _step_limits(room: Room, shape: Shape, staircase: bool) -> dict[str, int]:
    checks = shape.datapath.checks[0]
    flags = ["opens", "active", "first", "last", "fillers", *["blank", "lacks"] * staircase]
    limits = dict.fromkeys(flags, 1) | dict.fromkeys(("letter", "target"), checks.letters - 1)
    limits |= dict.fromkeys(("rotate", "rotate_back"), room.lanes - 1)
    limits |= {"word": shape.frames.words - 1, "remaining": room.bit_degree - 1}
    limits |= {"size": len(shape.datapath.sizes) - 1, "row": checks.fresh.rows - 1}
    limits |= {"fresh": checks.fresh.longest, "fresh_stack": checks.fresh.stack}
    if checks.stale:
        limits |= {"recalled": checks.letters - 1, "recalls": 1, "early": 1}
        limits |= {"stale": checks.stale.longest, "stale_stack": checks.stale.stack}
    return limits


def _headed(programs: Programs, codes: int) -> Words:
    """The bursts behind a copy of each code's first, so that a code's number is where it starts."""
    fields: Mapping[str, Any] = programs.bursts.fields
    order = np.append(np.resize(programs.firsts, codes), np.arange(len(fields["pc"])))
    moved = {name: values[order] for name, values in fields.items()}
    return Words(programs.bursts.kind, moved | {"following": moved["following"] + codes})


def _port(own: Transfers | Walks, room: Room, port: Any, kinds: int) -> Transfers | Walks:
    """With room for the routines of so many codes."""
    words = room.columns * room.folds
    if isinstance(own, Walks):
        limits = {"first": words, "folds": room.folds, "lanes": room.lanes}
        limits |= {"segments": room.columns, "across": room.rows}
        return replace(own, codes=WritableWords(own.codes, room.codes, limits), words=words)
    # Each code has a page of calls. A step ends with its bank or with its beat.
    page, banks = _VISITS_A_COLUMN * room.columns, -(-room.lanes // port.bank_lanes)
    each = room.folds * (room.columns * (banks + 1) + room.columns * room.z // port.width)
    limits = dict.fromkeys(("ends_beat", "mask", "sent", "known", "places"), 1)
    limits |= {"fold": room.folds - 1, "stride": room.folds - 1, "bank": banks - 1}
    steps = WritableWords(own.steps, each * kinds, limits | {"rotation": port.width - 1})
    last = len(own.calls.fields["pc"]) - 1
    order = np.minimum(np.array(own.starts)[:, None] + np.arange(page), last).ravel()
    calls = Words(
        own.calls.kind, {name: values[order] for name, values in own.calls.fields.items()}
    )
    limits = {"pc": steps.depth - 1, "rest": each, "word": words - 1, "ends": 1}
    starts = range(0, page * room.codes, page)
    return Transfers(WritableWords(calls, page * room.codes, limits), steps, starts)
