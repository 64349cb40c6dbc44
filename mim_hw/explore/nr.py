"""The cores for all of 5G NR that are worth an estimate."""

from collections.abc import Mapping
from typing import Any

from mim_design.standards.nr.family import Family
from mim_synth.devices import Device

from ..plan.options import Options
from ..standards.nr import make_nr_plan
from .estimate import Estimate, estimate

_LANES = 16, 24, 32, 48, 64, 96
_FRAMES = 1, 2, 3


def explore_nr(family: Family, device: Device, given: Mapping[str, Any]) -> list[Estimate]:
    """Their figures are those of the largest block at rate 1/3."""
    choices = (
        {"lanes": lanes, "frames": frames, **given} for lanes in _LANES for frames in _FRAMES
    )
    options = dict.fromkeys(Options(**choice) for choice in choices)
    return [estimate(make_nr_plan(family, choice), device) for choice in options]
