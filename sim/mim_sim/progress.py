"""How long work reports to whoever shows progress."""

from collections.abc import Callable

# Called with what is being done, how much of it is done, and the total if it is known.
Progress = Callable[[str, float, float | None], None]


def silent(task: str, done: float, total: float | None) -> None:
    """The default: show nothing."""
