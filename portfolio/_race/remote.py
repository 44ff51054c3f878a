"""A race's workers in other processes: its record of each, and their trade in lemmas."""

import time
from _queue import Empty, SimpleQueue  # gevent replaces those of `queue`
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pysat_dmm._engines import Hint, Options, Report, backends
from pysat_dmm._formula import Literals, Store
from pysat_dmm._schedule import Entry, Team, Worker

from .._workers.link import Link
from .._workers.messages import FromWorker, Lemmas, Stated, ToWorker, encode

_MOST_MESSAGES = 100  # of lemmas, a second; on Dask each one passes through the scheduler
_MOST_PACKETS = 8  # in one message. Nobody takes more than a few workers give.
_NOTHING_STATED = Stated([], (), ())


class Remote:
    """A team of engines, and what the process that runs it has been told and has said."""

    def __init__(self, team: Team) -> None:
        self.team = team
        self.reports: list[Report] = []
        self.link: Link | None = None
        self.clauses = self.phases = 0  # how many it has been sent
        self._stated = _NOTHING_STATED  # as it was last sent
        self.hint: Hint | None = None  # the last that it sent, or was sent
        self.number = -1  # of the last call that it was given
        self.running = False  # it has not ended that call
        self.heard = False  # it has reported since it was started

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

    def connect(self, link: Link, events: "Events") -> None:
        """Take a new link, whose messages go into this queue."""
        self.link = link
        self.clauses = self.phases = 0
        self._stated = _NOTHING_STATED
        self.reports = list(map(_blank_report, self.team))
        link.deliver = lambda message: events.put((self, link, message))
        if link.death:
            link.deliver(link.death)

    def take_reports(self, reports: list[Report]) -> list[str]:
        """Keep the worker's latest reports, and return a sentence for each new fault in them."""
        pairs = zip(self.reports, reports, strict=False)
        failed = [new for old, new in pairs if new["error"] and not old["error"]]
        self.reports = reports + self.reports[len(reports) :]  # it may not yet know of the last
        self.heard = True
        return [f"{report['name']} {report['error']}" for report in failed]

    def send(self, message: ToWorker) -> None:
        if self.link:
            self.link.send(encode(message))

    def tell_stated(self, store: Store) -> None:
        """Send what the store has besides clauses, if that has changed."""
        sent, stated = self._stated, Stated(store.atmosts.copy(), store.chains, store.notes)
        is_same = stated.atmosts == sent.atmosts and stated.notes == sent.notes
        if not is_same or len(stated.chains) != len(sent.chains):
            self.send(stated)
            self._stated = stated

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


Events = SimpleQueue[tuple[Remote, Link, FromWorker]]


def arrivals(
    events: Events, seconds: float, is_enough: Callable[[], bool]
) -> Iterator[tuple[Remote, FromWorker]]:
    """Yield the workers' messages, after waiting so long for the first. Old links' are dropped."""
    while not is_enough():
        try:
            remote, link, message = events.get(timeout=seconds)
        except Empty:
            return
        seconds = 0
        if link is remote.link:
            yield remote, message


def all_reports(own: list[Report], remotes: Sequence[Remote]) -> list[Report]:
    """Return every engine's report, with its worker's number. Worker 0 is the caller's process."""
    workers = [own, *(remote.reports for remote in remotes)]
    return [
        {"name": report["name"], "worker": number} | report
        for number, team in enumerate(workers)
        for report in team
    ]


def _blank_report(entry: Entry) -> Report:
    return {"name": entry.name, "hints": 0, "error": None}


class LemmaHub:
    """Passes what one worker has learnt on to all the others."""

    def __init__(self, worker: Worker, remotes: Sequence[Remote]) -> None:
        self._worker, self._remotes = worker, remotes
        self._packets: list[tuple[Remote | None, Literals]] = []  # None is the caller's own worker
        self._due = 0.0

    def hear(self, remote: Remote, lemmas: Literals) -> None:
        """Take a worker's lemmas. Those of an earlier call still hold: no clause is removed."""
        self._worker.take(lemmas)
        self._packets.append((remote, lemmas))

    def spread(self) -> bool:
        """Pass the lemmas on if it is time to, and return whether any worker takes them."""
        self._packets += ((None, lemmas) for lemmas in self._worker.learnt)
        self._worker.learnt.clear()
        if not self._packets or time.monotonic() < self._due:
            return False
        packets, self._packets = self._packets, []
        takers = [remote for remote in self._remotes if remote.takes_lemmas]
        self._due = time.monotonic() + len(takers) / _MOST_MESSAGES
        for turn, remote in enumerate(takers):
            rotated = packets[turn:] + packets[:turn]  # so that the takers get different ones
            others = [lemmas for source, lemmas in rotated if source is not remote]
            if others:
                remote.send(Lemmas(np.concatenate(others[:_MOST_PACKETS])))
        return bool(takers)
