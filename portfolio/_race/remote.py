"""A race's record of one worker in another process."""

from dataclasses import dataclass, field

from pysat_dmm._engines import Hint, Options, Report, Team

from .._workers.link import Link
from .plan import is_complete


@dataclass(eq=False)
class Remote:
    team: Team
    reports: list[Report] = field(default_factory=list)
    link: Link | None = None
    clauses: int = 0  # how many it has been sent, and likewise phases
    phases: int = 0
    hint: Hint | None = None  # the last that passed, either way
    running: bool = False  # it has been given the current call
    heard: bool = False  # it has reported since it was started

    @property
    def usable(self) -> bool:
        return not self.reports or not all(report["error"] for report in self.reports)

    def can_refute(self, options: Options) -> bool:
        return any(
            is_complete(entry, options) and not (self.reports and self.reports[i]["error"])
            for i, entry in enumerate(self.team)
        )

    def connect(self, link: Link) -> None:
        self.link, self.clauses, self.phases = link, 0, 0
        self.reports = [{"name": entry.name, "hints": 0, "error": None} for entry in self.team]

    def hang_up(self) -> None:
        link, self.link, self.running, self.heard = self.link, None, False, False
        if link:
            link.deliver = lambda _: None
            link.close()

    def lose(self, reason: str) -> str:
        """Returns the fault."""
        self.hang_up()
        self.reports = [report | {"error": report["error"] or reason} for report in self.reports]
        return f"{'+'.join(entry.name for entry in self.team)} {reason}"
