"""The errors that a user is meant to see."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message is one line that names the cause; the command exits with 2."""


class CheckFailed(RuntimeError):
    """A tool or a check failed on valid input; the command exits with 1."""


def check_range(name: str, value: float, low: float, high: float) -> None:
    """Refuse a value outside [low, high], NaN included."""
    if not low <= value <= high:
        raise InputError(f"{name} must be from {low} to {high}, not {value}")


def missing_extra(what: str, extra: str) -> InputError:
    return InputError(
        f"{what} is not installed: install mim-hw with the extra '{extra}' or 'all' "
        "(in a checkout: pip install '.[all]')"
    )


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise missing_extra(module.partition(".")[0], extra) from None
