"""What the commands show while they work, and when they are done."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from ...core.errors import RunError


@contextmanager
def progress(days: int | None, width: int = 27, unit: str = "day") -> Iterator[Callable[[str, float], None]]:
    """A bar on standard error, or a line a day where that is no terminal."""
    errors, told = Console(stderr=True), set[float]()
    columns = (TextColumn(f"{{task.description:<{width}}}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task("reading the inputs", total=days)

        def show(doing: str, days_done: float) -> None:
            bar.update(task, description=doing, completed=days_done)
            if not errors.is_terminal and days_done % 1 == 0 and days_done not in told:
                told.add(days_done)
                typer.echo(f"{unit} {days_done + 1:.0f} of {days}", err=True)

        yield show


@contextmanager
def resumable(how: str) -> Iterator[None]:
    """Say how to go on, if the work is stopped."""
    try:
        yield
    except KeyboardInterrupt:
        typer.echo(f"Stopped. The finished days are kept; go on with {how}", err=True)
        raise typer.Exit(130) from None
    except RunError as error:
        raise RunError(f"{error}. The finished days are kept; go on with {how}") from None


def print_json(content: dict[str, Any]) -> None:
    typer.echo(json.dumps(content, allow_nan=False))


def print_table(
    title: str, rows: Sequence[tuple[str, ...]], warnings: list[str], header: tuple[str, ...] = ("", ""), left: int = 1
) -> None:
    """The first `left` columns are words, and the others numbers."""
    console, table = Console(markup=False, highlight=False), Table(show_header=any(header))
    for number, name in enumerate(header):
        widest = max((len(row[number]) for row in rows), default=0) if number >= left else None
        table.add_column(name, justify="left" if number < left else "right", overflow="fold", min_width=widest)
    for row in rows:
        table.add_row(*row)
    console.print(title, style="bold")
    console.print(table)
    for warning in warnings:
        console.print(f"Note: {warning}", style="yellow", soft_wrap=True)
