"""How long work reports to whoever shows progress."""

from collections.abc import Callable

# Called with what is being done, how much of it is done, and the total if it is known.
Progress = Callable[[str, float, float | None], None]


def silent(task: str, done: float, total: float | None) -> None:
    """The default: show nothing."""


def labelled(progress: Progress, label: str) -> Progress:
    """The same, with a label behind each task."""
    return lambda task, done, total: progress(f"{task}: {label}", done, total)
