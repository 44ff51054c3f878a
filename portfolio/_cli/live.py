"""The race as a terminal shows it. Errors reach rich as `Text`, never as markup."""

from rich.console import Console
from rich.live import Live
from rich.table import Column, Table
from rich.text import Text

from pysat_dmm._engines import Report

from .._race.printing import work_done, worth_showing

_SAT_COLUMNS = {"fewest unsatisfied": "fewest_unsatisfied", "hints": "hints"}
_MAXSAT_COLUMNS = {"best cost": "cost", "lower bound": "lower_bound"}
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
        is_maxsat = any("ended" in report for report in reports)
        columns = _MAXSAT_COLUMNS if is_maxsat else _SAT_COLUMNS
        numeric = [Column(header, justify="right") for header in ("worker", "work", *columns)]
        table = Table("engine", *numeric, "", caption=_caption(reports, seconds), box=None)
        for report in worth_showing(reports):
            cells = [report["name"], report["worker"], work_done(report)]
            figures = (report.get(key) for key in columns.values())
            cells += ["" if figure is None else f"{figure:,}" for figure in figures]
            cells.append(report["error"] or "")
            table.add_row(*(Text(str(cell)) for cell in cells))
        self._live.update(table, refresh=True)

    def close(self) -> None:
        self._live.stop()


def _caption(reports: list[Report], seconds: float) -> str:
    caption = f"{seconds:.1f} s"
    if costs := [report["cost"] for report in reports if report.get("cost") is not None]:
        bound = max(report.get("lower_bound", 0) for report in reports)
        caption += f", cost {min(costs):,}, lower bound {bound:,}"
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
