"""What the verbs show: results on stdout, progress on stderr."""

import json
import shlex
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click
from rich import box
from rich import progress as bars
from rich.console import Console
from rich.table import Table

from mim_sim.progress import Progress

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def console(*, stderr: bool = False) -> Console:
    """Users' names are shown as they are, never read as markup."""
    plain = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not plain.is_terminal:
        plain.width = 200
    return plain


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on a terminal; in a log, one line for each task."""
    errors = console(stderr=True)
    label = bars.TextColumn("{task.description}", markup=False)
    columns = bars.SpinnerColumn(), label, bars.BarColumn(), bars.TimeElapsedColumn()
    display = bars.Progress(
        *columns, console=errors, transient=True, disable=not errors.is_terminal
    )
    tasks: dict[str, bars.TaskID] = {}

    def update(task: str, done: float, total: float | None) -> None:
        if task not in tasks:
            for finished in tasks.values():
                display.remove_task(finished)
            tasks.clear()
            tasks[task] = display.add_task(task, total=total)
            if not errors.is_terminal:
                errors.print(f"{task} ...")
        display.update(tasks[task], completed=done, total=total)

    if errors.is_terminal:
        with display:
            yield update
    else:
        yield update


def table(headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> Table:
    grid = Table(*headers, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        grid.add_row(*map(str, row))
    return grid


def finish(as_json: bool, result: dict[str, Any], *lines: Any, then: Sequence[object] = ()) -> None:
    """Print the result as JSON, or as a summary that ends with what to run next."""
    if as_json:
        click.echo(json.dumps(result))
        return
    if then:
        lines = (*lines, f"Next: mim-hw {shlex.join(map(str, then))}")
    for line in lines:
        console().print(line, soft_wrap=isinstance(line, str))


def typed_command() -> str:
    return shlex.join(["mim-hw", *click.get_current_context().obj])
