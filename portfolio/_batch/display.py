"""What a terminal shows: the live race, and a batch's progress bar and table.

Names and errors come from users, so they reach rich as `Text`, never as markup.
"""

import collections
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from rich.console import Console
from rich.live import Live
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.table import Column, Table
from rich.text import Text

from pysat_dmm._dimacs import printable
from pysat_dmm._engines import Report

from .._race.result import work_done

if TYPE_CHECKING:
    from .batch import Done


class LiveRace:
    def __init__(self) -> None:
        console = Console(stderr=True)
        self._live = Live(
            console=console, auto_refresh=False, transient=True, redirect_stdout=False
        )
        self._live.start()

    def show(self, reports: list[Report], seconds: float) -> None:
        headers = ("worker", "work", "fewest unsatisfied", "hints")
        table = Table("engine", *_numeric(*headers), "", caption=f"{seconds:.1f} s", box=None)
        for report in reports:
            fewest = report.get("fewest_unsatisfied")
            cells = [report["name"], report["worker"], work_done(report)]
            cells += [
                "" if fewest is None else f"{fewest:,}",
                report["hints"],
                report["error"] or "",
            ]
            table.add_row(*(Text(str(cell)) for cell in cells))
        self._live.update(table, refresh=True)

    def close(self) -> None:
        self._live.stop()


def with_progress_bar(batch: Iterable["Done"], total: int) -> Iterator["Done"]:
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
