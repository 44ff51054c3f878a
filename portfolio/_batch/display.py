"""A batch's progress bar and closing table.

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
    """Yield the items, and count them in a bar on standard error."""
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        yield from bar.track(batch, total, description="solving")


def print_table(finished: list["Done"], stderr: bool = False) -> None:
    table = Table(Column("file", overflow="fold"), "status", "winner", box=None)
    has_maxsat = any(done.result._IS_MAXSAT for done in finished)
    figures = ("cost", "lower_bound") if has_maxsat else ()
    for name in figures:
        table.add_column(name.replace("_", " "), justify="right", overflow="fold")
    table.add_column("seconds", justify="right")
    table.add_column("note", overflow="fold")
    counts: collections.Counter[str] = collections.Counter()
    for done in finished:
        result = done.result
        status = "error" if result.error else result.status
        counts[status] += 1
        note = "from an earlier run" if done.earlier else result.error or ""
        bounds = ["" if x is None else x for x in (getattr(result, name, None) for name in figures)]
        cells = (result.file, status, result.winner or "", *bounds, f"{result.seconds:.2f}", note)
        table.add_row(*(Text(printable(str(cell))) for cell in cells))
    console = Console(stderr=stderr)
    if not console.is_terminal:
        console.width = 10_000  # in a log, a name stays on one line
    console.print(table)
    statuses = ["SAT", "UNSAT", "UNKNOWN", "error"]
    if has_maxsat:
        statuses.insert(0, "OPTIMUM")
    totals = (f"{counts[status]} {status}" for status in statuses)
    console.print(Text(", ".join(totals)))
