"""Terminal output. Names from files and gateways are shown as text, never as markup or escapes."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import msgspec

from ..schemas.text import plain

if TYPE_CHECKING:
    from rich.console import Console


def console(*, stderr: bool = False) -> "Console":
    from rich.console import Console  # Slow to import, and of no use to a script.

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def print_error(message: str) -> None:
    print(f"error: {plain(message)}", file=sys.stderr)


def print_table(columns: Mapping[str, Sequence[str]]) -> None:
    """Of those columns that have anything in them."""
    from rich.table import Table

    filled = {title: cells for title, cells in columns.items() if any(cells)}
    table = Table(box=None, pad_edge=False)
    for title in filled:
        table.add_column(plain(title), overflow="fold")
    for row in zip(*filled.values(), strict=True):
        table.add_row(*map(plain, row))
    console().print(table)


def print_json(document: object) -> None:
    sys.stdout.flush()
    sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(document)) + b"\n")
    sys.stdout.buffer.flush()


@contextmanager
def progress(description: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Show a bar on a terminal's standard error. Yields a function that takes the work done."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich.progress import Progress

    with Progress(console=console(stderr=True), transient=True) as bar:
        task = bar.add_task(description, total=total)
        yield lambda done: bar.update(task, completed=done)
