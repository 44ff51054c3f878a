"""The race as a terminal shows it. Errors reach rich as `Text`, never as markup."""

from rich.console import Console
from rich.live import Live
from rich.table import Column, Table
from rich.text import Text

from pysat_dmm._engines import Report

from .._race.printing import work_done, worth_showing

_UNITS = {"days": 86_400, "h": 3600, "min": 60, "s": 1}
_YEAR = 365 * _UNITS["days"]


class LiveRace:
    """A table on standard error, which is wiped when it is closed."""

    def __init__(self) -> None:
        console = Console(stderr=True)
        self._live = Live(
            console=console, auto_refresh=False, transient=True, redirect_stdout=False
        )
        self._live.start()

    def show(self, reports: list[Report], seconds: float) -> None:
        headers = ("worker", "work", "fewest unsatisfied", "hints")
        numeric = [Column(header, justify="right") for header in headers]
        table = Table("engine", *numeric, "", caption=_caption(reports, seconds), box=None)
        for report in worth_showing(reports):
            fewest = report.get("fewest_unsatisfied")
            cells = [report["name"], report["worker"], work_done(report)]
            cells.append("" if fewest is None else f"{fewest:,}")
            cells += [report["hints"], report["error"] or ""]
            table.add_row(*(Text(str(cell)) for cell in cells))
        self._live.update(table, refresh=True)

    def close(self) -> None:
        self._live.stop()


def _caption(reports: list[Report], seconds: float) -> str:
    caption = f"{seconds:.1f} s"
    cubes = next((report for report in reports if report.get("refuted_share") is not None), None)
    if cubes:
        percent = int(1000 * cubes["refuted_share"]) / 10  # never 100 before the end
        caption += f", cubes {percent}% refuted"
        if cubes.get("seconds_left") is not None:
            caption += f", {_time_left(cubes['seconds_left'])}"
    return caption


def _time_left(seconds: float) -> str:
    if not seconds < _YEAR:
        return "no end in sight"
    unit = next((unit for unit, size in _UNITS.items() if seconds >= 2 * size), "s")
    return f"about {max(seconds / _UNITS[unit], 1):.0f} {unit} left"
