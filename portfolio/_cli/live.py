"""The race as a terminal shows it. Errors reach rich as `Text`, never as markup."""

from rich.console import Console
from rich.live import Live
from rich.table import Column, Table
from rich.text import Text

from pysat_dmm._engines import Report

from .._race.result import work_done


class LiveRace:
    def __init__(self) -> None:
        console = Console(stderr=True)
        self._live = Live(
            console=console, auto_refresh=False, transient=True, redirect_stdout=False
        )
        self._live.start()

    def show(self, reports: list[Report], seconds: float) -> None:
        headers = ("worker", "work", "fewest unsatisfied", "hints")
        numeric = [Column(header, justify="right") for header in headers]
        table = Table("engine", *numeric, "", caption=f"{seconds:.1f} s", box=None)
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
