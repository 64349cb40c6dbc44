"""Options as the words of a command line."""

from typing import Any


def flags(options: dict[str, Any]) -> list[str]:
    """None and False are left out, and True is a flag by itself."""
    words = []
    for name, value in options.items():
        if value is not None and value is not False:
            words += [f"--{name.replace('_', '-')}", *([] if value is True else [str(value)])]
    return words
