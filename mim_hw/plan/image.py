"""The image: the programs and tables as the words of the core's ROMs."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mim_design.arrays import Array
from mim_design.codes.code import Code
from mim_design.codes.matching import Limits, limits_of

from ..rtl.engine.datapath import Lookups
from ..rtl.engine.scheduler import Scheduler
from ..rtl.engine.shape import Image, Shape
from ..rtl.lib.rom import Words
from ..rtl.ports.sequencer import Transfers
from ..rtl.ports.walker import Walks
from ..rtl.program.stored import Programs
from . import lookups
from .folded import Fields, fold, joined, starts
from .lookups import Lookup
from .pacing import Pace
from .program import Program
from .schedule import Schedule
from .transfer import Port


def make_image(schedule: Schedule, paces: Sequence[Pace], shape: Shape) -> Image:
    designs = schedule.designs
    thresholds, channel = (
        lookups.thresholds(designs, bool(shape.soft)),
        lookups.channel_values(designs),
    )
    reconstruction, groups = _reconstruction(schedule)
    steps, fillers = [], schedule.has_fillers
    for code, (design, program) in enumerate(zip(designs, schedule.programs, strict=True)):
        layer = design.layers[program.word // program.folds]
        visits = _visits(program, schedule.lags) | {"group": groups[code]}
        steps.append(
            {
                "word": program.word,
                "opens": np.diff(program.word, prepend=-1) != 0,
                "remaining": program.remaining,
                "size": np.full(program.steps, schedule.sizes.index(program.lanes)),
                "layer": thresholds.offsets[code][layer],
                "channel_layer": channel.offsets[code][layer] * (not schedule.channel_is_fixed),
                "active": program.active,
            }
            | ({"fillers": _fillers(design.code, program, schedule.lanes)} if fillers else {})
            | (_staircase(design.code, program) if schedule.staircase else {})
            | {name: values[_filled(program.visit)] for name, values in visits.items()}
        )

    count = len(shape.datapath.limits)
    limits = {"limits": thresholds.rows[:, :count], "decision": thresholds.rows[:, count]}
    if gains := shape.datapath.gains:
        limits["gain"] = thresholds.rows[:, -1] - gains[0]
    values = channel.rows[:1] if schedule.channel_is_fixed else channel.rows
    stored = {"stored": schedule.input_map[0]}
    soft, codes = schedule.soft, [design.code for design in schedule.given]
    return Image(
        programs=(fold if schedule.folded else _stored)(schedule.programs, steps, _bursts(paces)),
        lookups=Lookups(
            reconstruction, Words("thresholds", limits), Words("channel values", {"values": values})
        ),
        input=_transfers("input", schedule, schedule.input, _input(schedule, shape)),
        input_map=Words("input map", stored, ports=shape.input.bank_lanes),
        output=_transfers("output", schedule, schedule.output, _output(schedule, schedule.output)),
        soft=_transfers("soft output", schedule, soft, _output(schedule, soft)) if soft else None,
        limits=limits_rom(codes) if shape.matching else None,
    )


def limits_rom(codes: Sequence[Code]) -> Words:
    """For rate matching."""
    limits = np.array([limits_of(code) for code in codes])
    return Words("limits", dict(zip(Limits._fields, limits.T, strict=True)))


def _filled(visit: Array) -> Array:
    """An idle slice repeats one of its visits, so that no bit varies for its sake."""
    return np.where(visit < 0, visit.max(axis=0).clip(0), visit)


def _fillers(code: Code, program: Program, lanes: int) -> Array:
    """[steps, lanes]: whether the lane's bit is a filler."""
    column, offset = np.divmod(code.fillers, code.z)
    words = np.zeros((code.columns * program.folds, lanes), dtype=bool)
    words[column * program.folds + offset % program.folds, offset // program.folds] = True
    return words[program.word]


def _staircase(code: Code, program: Program) -> Fields:
    """The steps of relays are `blank`, and one visit `lacks` its last lane."""
    incomplete = program.active & (program.circulant[program.visit] == code.incomplete)
    return {
        "blank": program.word >= (code.columns - code.relays) * program.folds,
        "lacks": incomplete & (program.word % program.folds == program.folds - 1)[:, None],
    }


def _visits(program: Program, lags: bool) -> Fields:
    """What the datapath must know of each visit. `rtl/min_finder.py` explains the letters."""
    letter = program.letters(lags)
    return {
        "row": program.row,
        "first": program.place == 0,
        "last": program.place == program.degree - 1,
        "rotate": program.rotation,
        "rotate_back": -program.rotation % program.lanes,
        "letter": letter,
        "target": letter[program.later(program.lag + 1)],
        "recalled": letter[program.later(program.lag)],
        "recalls": program.place > program.fresh,
        "early": program.place < program.lag,
        "fresh": program.fresh,
        "fresh_stack": program.allocate(program.fresh // 2),
        "stale": program.lag,
        "stale_stack": program.allocate(program.lag // 2),
    }


def _reconstruction(schedule: Schedule) -> tuple[list[Words], list[Array]]:
    """For each slice a ROM with the tables that it needs, and for each code its visits' offsets."""
    pairs = list(zip(schedule.designs, schedule.programs, strict=True))
    roms, offsets = [], [np.zeros_like(program.row) for _, program in pairs]
    for index in range(schedule.options.slices):
        groups = [d.groups[p.circulant[p.owner == index]] for d, p in pairs]
        groups = groups if any(map(len, groups)) else [d.groups[:1] for d, _ in pairs]
        used = [np.unique(group, return_inverse=True) for group in groups]
        lookup = Lookup.of(
            [d.tables.reconstruction[:, u] for (d, _), (u, _) in zip(pairs, used, strict=True)]
        )
        roms.append(Words("reconstruction", {"values": lookup.rows}))
        for code, (_, program) in enumerate(pairs):
            mine = program.owner == index
            offsets[code][mine] = lookup.offsets[code][used[code][1]][: mine.sum()]
    return roms, offsets


def _bursts(paces: Sequence[Pace]) -> list[Fields]:
    firsts, parts = starts([len(pace.periods) for pace in paces]), []
    for pace, first, pc in zip(paces, firsts, starts([p.bursts[-1] for p in paces]), strict=True):
        following = np.roll(np.arange(len(pace.periods)), -1)
        parts.append(
            {
                "pc": pc + pace.bursts[:-1],
                "rest": pace.lengths - 1,
                "wait": pace.periods - Scheduler.turnaround,
                "following": first + following,
                "ends": following == 0,
            }
        )
    return parts


def _stored(programs: Sequence[Program], steps: list[Fields], parts: list[Fields]) -> Programs:
    firsts = starts([len(part["pc"]) for part in parts])
    # The address counts up within a burst, so the field must hold the last step's too.
    last = {name: values[-1:] for name, values in parts[-1].items()}
    parts.append(last | {"pc": last["pc"] + last["rest"]})
    return Programs(Words("program", joined(steps)), Words("bursts", joined(parts)), firsts)


def _transfers(
    name: str, schedule: Schedule, port: Port, extras: Sequence[Fields]
) -> Transfers | Walks:
    if port.serial:
        return _walks(name, schedule, port)
    routines: dict[bytes, tuple[int, Fields]] = {}
    calls: list[tuple[int, int, int, bool]] = []
    entries, stored = [], 0
    for transfer, program, extra in zip(port.transfers, schedule.programs, extras, strict=True):
        column, within = np.divmod(transfer.word, program.folds)
        stride = np.full_like(within, schedule.strides.index(program.folds))
        fields = {"fold": within, "bank": transfer.bank, "ends_beat": transfer.ends_beat} | extra
        fields["stride"] = stride
        entries.append(len(calls))
        for start, stop in pairwise([*np.flatnonzero(np.diff(column, prepend=-1)), len(column)]):
            routine = {field: values[start:stop] for field, values in fields.items()}
            key = b"".join(values.astype(np.int32).tobytes() for values in routine.values())
            if key not in routines:
                routines[key], stored = (stored, routine), stored + stop - start
            word = column[start] * program.folds
            calls.append((routines[key][0], stop - start - 1, word, stop == len(column)))
    columns = dict(zip(("pc", "rest", "word", "ends"), np.array(calls).T, strict=True))
    steps = joined([routine for _, routine in routines.values()])
    return Transfers(Words(f"{name} calls", columns), Words(f"{name} steps", steps), entries)


def _walks(name: str, schedule: Schedule, port: Port) -> Walks:
    codes = []
    for transfer, program in zip(port.transfers, schedule.programs, strict=True):
        columns = transfer.word // program.folds
        across = -min(0, np.diff(columns, prepend=0).min())  # the way back to the segment's first
        segments = columns[-1] - across - columns[0]
        codes.append((transfer.word[0], program.folds, program.lanes - 1, segments, across))
    names = "first", "folds", "lanes", "segments", "across"
    fields = dict(zip(names, np.array(codes).T, strict=True))
    words = max(int(transfer.word.max()) for transfer in port.transfers) + 1
    return Walks(Words(f"{name} walks", fields), words, port.width, name != "input")


def _input(schedule: Schedule, shape: Shape) -> list[Fields]:
    parts, alignments = [], {pair: index for index, pair in enumerate(shape.input.alignments)}
    for transfer, program in zip(schedule.input.transfers, schedule.programs, strict=True):
        rotation = transfer.rotation
        if alignments:
            rotation = np.array([alignments[first, program.folds] for first in rotation.tolist()])
        fields = {"mask": transfer.mask[:, :: shape.frames.part_lanes], "rotation": rotation}
        parts.append(fields | {"sent": transfer.beat >= 0, "known": transfer.known})
    return parts


def _output(schedule: Schedule, port: Port) -> list[Fields]:
    parts, width = [], port.width
    for transfer, program in zip(port.transfers, schedule.programs, strict=True):
        steps, lanes = np.nonzero(transfer.mask)
        places = np.zeros((len(transfer.mask), width), dtype=bool)
        places[steps, (transfer.rotation[steps] + lanes * program.folds) % width] = True
        parts.append({"places": places, "rotation": -transfer.rotation % width})
    return parts
