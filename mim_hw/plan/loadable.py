"""A loadable core: one whose image can be written. Its memories' formats are stored in its
bundle."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mim_design.arrays import Array
from mim_design.codes.matching import CountLimits
from mim_design.formats.image import IDENTITY_BYTES
from mim_design.gain import MOST
from mim_design.tables import Design

from ..rtl.blueprint import Image
from ..rtl.lib.rom import WritableWords
from ..rtl.stages.configuration import Loading
from ..rtl.stages.configurator import Configuration
from .image import longest_measured, make_image
from .layout import Layout
from .limits import Limits
from .options import Options
from .pacing import Hazards, Pace, check_hazards, longest_burst
from .routines import CALLS_A_COLUMN
from .schedule import Schedule, Widths, schedule_within
from .transfer import Port


class Format(NamedTuple):
    """A memory has so many words, and each field's largest value: see `WritableWords`."""

    depth: int
    fields: dict[str, int]


@dataclass(frozen=True)
class Writable:
    """All that `pack` must know of a core: its limits and ports, the distances that its pipeline
    needs, and the format of each kind of memory."""

    limits: Limits
    widths: Widths
    hazards: Hazards
    formats: dict[str, Format]

    @classmethod
    def of(cls, schedule: Schedule, hazards: Hazards) -> "Writable":
        """With room for as much as the schedule's codes have together."""
        formats = _tables(schedule) | _program(schedule, hazards)
        for name, port in (
            ("input", schedule.input),
            ("output", schedule.output),
            ("soft output", schedule.soft),
        ):
            formats |= _port(name, schedule, port) if port else {}
        return cls(schedule.limits, schedule.widths, hazards, formats)

    @classmethod
    def stored(cls, manifest: Mapping[str, Any]) -> "Writable":
        own = manifest["writable"]
        formats = {kind: Format(**entry) for kind, entry in own["formats"].items()}
        limits = Limits.stored(manifest["limits"])
        return cls(limits, Widths(**own["widths"]), Hazards(**own["hazards"]), formats)

    @property
    def described(self) -> dict[str, Any]:
        """For the manifest, which has the limits anyway."""
        formats = {kind: own._asdict() for kind, own in self.formats.items()}
        return {
            "widths": self.widths._asdict(),
            "hazards": asdict(self.hazards),
            "formats": formats,
        }

    def memory(self, kind: str, fields: Mapping[str, Array], ports: int = 1) -> WritableWords:
        return WritableWords(kind, fields, ports, *self.formats[kind])

    def image(self, designs: Sequence[Design], options: Options, layout: Layout) -> Image:
        """Of any designs in these memories. `InputError` names what does not fit."""
        return self._image(schedule_within(self.limits, self.widths, designs, options, layout))

    def identity(self, designs: Sequence[Design], options: Options, layout: Layout) -> bytes:
        """Of the core that was built for these designs. It shows whether all else is still its
        own."""
        schedule = schedule_within(self.limits, self.widths, designs, options, layout)
        return identity_of(schedule, self._image(schedule), self.hazards)

    def _image(self, schedule: Schedule) -> Image:
        programs, paces = schedule.layout.paced(schedule, self.hazards)
        for program, found in zip(programs, paces, strict=True):
            check_hazards(program, found, self.hazards)
        return make_image(replace(schedule, programs=tuple(programs)), paces, self.memory)


def loadable_image(schedule: Schedule, paces: Sequence[Pace], hazards: Hazards) -> Image:
    """The image that the core starts with, inside the stage that replaces it."""
    writable, limits = Writable.of(schedule, hazards), schedule.limits
    image = make_image(schedule, paces, writable.memory)
    identity = identity_of(schedule, image, hazards)
    configuration = Configuration(identity, memories_of(image), limits.codes, limits.iterations)
    facts = {"room": limits.dimensions, "identity": identity.hex(), "writable": writable.described}
    return replace(image, stages=(Loading(configuration, facts), *image.stages))


def identity_of(schedule: Schedule, image: Image, hazards: Hazards) -> bytes:
    return Fingerprint(schedule, image).identity(hazards, [*map(form_of, memories_of(image))])


def memories_of(image: Image) -> list[WritableWords]:
    return [words for words in image.roms if isinstance(words, WritableWords) and words.width]


def form_of(words: WritableWords) -> str:
    """With the name that the field `source` had when the images' format was fixed."""
    return repr((words.layout, words.depth)).replace("'source'", "'letter'")


class Fingerprint:
    """A core's identity is a hash of all that its images depend on. The text that is hashed is part
    of the images' format: with another, a rebuilt core would refuse those of earlier releases."""

    def __init__(self, schedule: Schedule, image: Image) -> None:
        limits, source = schedule.limits, schedule.input
        room = ", ".join(f"{name}={value}" for name, value in limits.dimensions.items())
        inward = f"width={source.width}, bank_lanes={source.bank_lanes}, "
        inward += f"strides={limits.strides if source.transfers else (1,)}, "
        inward += f"rotations={source.rotations(1, True)}, alignments=()"
        outward = ", ".join(
            repr(getattr(port, "port", None)) for port in (image.unloader, image.soft)
        )
        self._room = f"Room({room})"
        self._ports = (
            f"(InputShape({inward}), {outward}, {limits.gain_range}, {schedule.options.syndrome})"
        )

    def identity(self, hazards: Hazards, forms: Sequence[str]) -> bytes:
        distances = "message={}, revisit={}, stale={}, turnaround={}, verdict={}".format(
            *vars(hazards).values()
        )
        text = f"({self._room}, Hazards({distances}), {self._ports}, [{', '.join(forms)}])"
        return hashlib.sha256(text.encode()).digest()[:IDENTITY_BYTES]


def _table_rows(schedule: Schedule) -> tuple[int, int]:
    """Those of the reconstructions, and of the layers' tables."""
    designs, passes = schedule.designs, schedule.limits.iterations + 1
    own = sum(design.tables.reconstruction.shape[1] for design in designs)
    groups = max(own, schedule.layout.loadable_tables([design.code for design in designs]))
    layers = sum(
        len(np.unique(np.dstack([t.thresholds, t.decision, t.channel_values]), axis=1)[0]) + 1
        for t in (design.tables for design in designs)
    )
    return groups * passes, layers * passes


def _tables(schedule: Schedule) -> dict[str, Format]:
    limits, (groups, layers) = schedule.limits, _table_rows(schedule)
    top = (1 << limits.value_bits) - 1
    cuts = {"limits": (1 << limits.threshold_bits) - 1, "decision": 1 - (1 << limits.decision_bits)}
    cuts |= {"gain": limits.gains[1] - limits.gains[0]} if limits.gains else {}
    return {
        "reconstruction": Format(groups, {"values": top}),
        "thresholds": Format(layers, cuts),
        "channel values": Format(layers, {"values": top} if limits.qch else {}),
        "aims": Format(
            limits.codes,
            dict.fromkeys(("start", "stop", "rank"), longest_measured(limits)) | {"target": MOST},
        ),
        "input map": Format(256 * limits.codes, {"stored": (1 << limits.stored_bits) - 1}),
        "limits": Format(
            limits.codes, dict.fromkeys(CountLimits._fields, limits.columns * limits.z)
        ),
    }


def _program(schedule: Schedule, hazards: Hazards) -> dict[str, Format]:
    limits, checks, (groups, layers) = (
        schedule.limits,
        schedule.limits.slices[0],
        _table_rows(schedule),
    )
    flags = "opens", "active", "first", "last", "fillers", *schedule.layout.step_flags
    step = dict.fromkeys(flags, 1) | dict.fromkeys(("source", "target"), checks.messages - 1)
    step |= dict.fromkeys(("rotate", "rotate_back"), limits.lanes - 1)
    step |= {"word": limits.words - 1, "remaining": limits.bit_degree - 1}
    step |= {"size": len(limits.sizes) - 1, "row": checks.rows - 1}
    step |= {"fresh": checks.fresh.longest, "fresh_stack": checks.fresh.stack}
    if checks.stale:
        step |= {"recalled": checks.messages - 1, "recalls": 1, "early": 1}
        step |= {"stale": checks.stale.longest, "stale_stack": checks.stale.stack}
    step |= {"layer": layers, "channel_layer": layers * bool(limits.qch), "group": groups}
    steps = sum(len(design.code.circulants) for design in schedule.designs) * limits.folds
    return {"program": Format(steps, step), "bursts": burst_format(schedule, steps, hazards)}


def burst_format(schedule: Schedule, steps: int, hazards: Hazards) -> Format:
    """For a program of so many steps. No other memory depends on the hazards."""
    limits = schedule.limits
    longest = longest_burst(limits.bit_degree, hazards)
    depth = (
        sum(design.code.columns for design in schedule.designs) * limits.folds + limits.codes + 1
    )
    wait = longest + hazards.message + hazards.stale + hazards.verdict
    return Format(
        depth,
        {"pc": _last_address(steps), "rest": longest, "following": depth, "ends": 1, "wait": wait},
    )


def _port(name: str, schedule: Schedule, port: Port) -> dict[str, Format]:
    limits, words = schedule.limits, schedule.limits.words
    if not port.transfers:
        walk = {"first": words, "folds": limits.folds, "lanes": limits.lanes}
        return {
            f"{name} walks": Format(
                limits.codes, walk | {"segments": limits.columns, "across": limits.rows}
            )
        }
    # A step ends with its bank or with its beat. Codes of one z share most of their routines.
    banks, kinds = (
        -(-limits.lanes // port.bank_lanes),
        2 * len({d.code.z for d in schedule.designs}),
    )
    each = limits.folds * (limits.columns * (banks + 1) + limits.columns * limits.z // port.width)
    step = dict.fromkeys(("ends_beat", "mask", "sent", "known", "places"), 1)
    step |= {"fold": limits.folds - 1, "stride": limits.folds - 1, "bank": banks - 1}
    steps = Format(each * min(limits.codes, kinds), step | {"rotation": port.width - 1})
    call = {"pc": _last_address(steps.depth), "rest": each, "word": words - 1, "ends": 1}
    calls = Format(CALLS_A_COLUMN * limits.columns * limits.codes, call)
    return {f"{name} calls": calls, f"{name} steps": steps}


def _last_address(depth: int) -> int:
    """Of a memory for so many words."""
    return (1 << max(1, (depth - 1).bit_length())) - 1
