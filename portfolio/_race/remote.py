"""A race's record of one worker in another process."""

from dataclasses import dataclass, field

from pysat_dmm._engines import Hint, Options, Report, backends
from pysat_dmm._schedule import Entry, Team

from .._workers.link import Link
from .._workers.messages import ToWorker, encode


@dataclass(eq=False)
class Remote:
    """A team of engines, and what the process that runs it has been told and has said."""

    team: Team
    reports: list[Report] = field(default_factory=list)
    link: Link | None = None
    clauses: int = 0  # how many it has been sent, and likewise phases
    phases: int = 0
    hint: Hint | None = None  # the last that it sent, or was sent
    number: int = -1  # of the last call that it was given
    running: bool = False  # it has not ended that call
    heard: bool = False  # it has reported since it was started

    @property
    def usable(self) -> bool:
        return not self.reports or not all(report["error"] for report in self.reports)

    @property
    def is_one_shot(self) -> bool:
        return self.team[0].name in backends.UNSLICED

    @property
    def has_cubes(self) -> bool:
        return any(entry.name == "cubes" for entry in self.team)

    @property
    def takes_cubes(self) -> bool:
        # Not before it has reported: on a busy cluster it may never start.
        able = (report["name"] == "cubes" and not report["error"] for report in self.reports)
        return self.running and self.heard and any(able)

    @property
    def takes_lemmas(self) -> bool:
        # Not before it has reported, or they would pile up for one that never starts.
        return self.running and self.heard and any(entry.trades_lemmas for entry in self.team)

    def can_refute(self, options: Options) -> bool:
        return any(
            entry.refutes(options) and not (self.reports and self.reports[i]["error"])
            for i, entry in enumerate(self.team)
        )

    def connect(self, link: Link) -> None:
        self.link = link
        self.clauses = self.phases = 0
        self.reports = list(map(_blank_report, self.team))

    def send(self, message: ToWorker) -> None:
        if self.link:
            self.link.send(encode(message))

    def add(self, entry: Entry) -> None:
        self.team = [*self.team, entry]  # the old list is the line-up's
        self.reports.append(_blank_report(entry))

    def hang_up(self) -> None:
        link, self.link = self.link, None
        self.running = self.heard = False
        if link:
            link.deliver = lambda _: None
            link.close()

    def lose(self, reason: str) -> str:
        """Give the worker up for good, and return a sentence that names the fault."""
        self.hang_up()
        self.reports = [report | {"error": report["error"] or reason} for report in self.reports]
        return f"{'+'.join(entry.name for entry in self.team)} {reason}"


def _blank_report(entry: Entry) -> Report:
    return {"name": entry.name, "hints": 0, "error": None}
