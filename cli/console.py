"""Terminal output. Names from files and gateways are shown as text, never as markup or escapes."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import msgspec
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from ..schemas.text import plain


def console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def print_error(message: str) -> None:
    print(f"error: {plain(message)}", file=sys.stderr)


def print_table(columns: Mapping[str, Sequence[str]]) -> None:
    """Of those columns that have anything in them."""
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
    errors = console(stderr=True)
    with Progress(console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task(description, total=total)
        yield lambda done: bar.update(task, completed=done)
