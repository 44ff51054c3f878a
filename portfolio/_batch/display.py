"""A batch's progress bar and table.

Names and errors come from users, so they reach rich as `Text`, never as markup.
"""

import collections
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.table import Column, Table
from rich.text import Text

from pysat_dmm._files import printable

if TYPE_CHECKING:
    from .batch import Done

Item = TypeVar("Item")


def with_progress_bar(batch: Iterable[Item], total: int) -> Iterator[Item]:
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        yield from bar.track(batch, total, description="solving")


def print_table(finished: list["Done"], stderr: bool = False) -> None:
    table = Table(
        Column("file", overflow="fold"), "status", "winner", *_numeric("seconds"), box=None
    )
    table.add_column("note", overflow="fold")
    counts: collections.Counter[str] = collections.Counter()
    for done in finished:
        result = done.result
        status = "error" if result.error else result.status
        counts[status] += 1
        note = result.error or "from an earlier run" * done.earlier
        cells = (result.file, status, result.winner or "", f"{result.seconds:.2f}", note)
        table.add_row(*(Text(printable(str(cell))) for cell in cells))
    console = Console(stderr=stderr)
    if not console.is_terminal:
        console.width = 10_000  # in a log, a name stays on one line
    console.print(table)
    console.print(Text(", ".join(f"{counts[s]} {s}" for s in ("SAT", "UNSAT", "UNKNOWN", "error"))))


def _numeric(*headers: str) -> list[Column]:
    return [Column(header, justify="right") for header in headers]
