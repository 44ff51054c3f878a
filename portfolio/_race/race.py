"""The race: the caller's own worker and those in other processes, up to the first good answer."""

import contextlib
import itertools
import queue
import time
from dataclasses import dataclass

from pysat_dmm._engines import (
    LONGEST_SLICE,
    MILLISECOND,
    SECOND,
    TICKS_PER_LOADED_LITERAL,
    Answer,
    Call,
    Engine,
    Options,
    Report,
    Team,
    backends,
    build_worker,
)
from pysat_dmm._formula import Literals, Store
from pysat_dmm._solver import Session

from .._workers.link import Link, Pool
from .._workers.messages import Died, FromWorker, Phases, Progress, Setup, Solve, Stop, encode
from .plan import Plan, is_complete

# The work that makes a call hard enough for processes: to start them, and to wake them.
_TO_START, _TO_WAKE = 100 * MILLISECOND, 20 * MILLISECOND
_LARGEST_ATTEMPT = 600_000  # literals; loading more would hold up the race
_LOSSES_TO_CLOSE = 6
_SHORT_SLICE = 40 * MILLISECOND
_numbers = itertools.count()


@dataclass
class _Remote:
    team: Team
    reports: list[Report]
    link: Link | None = None
    clauses: int = 0  # how many it has been sent, and likewise phases
    phases: int = 0
    running: bool = False

    @property
    def usable(self) -> bool:
        return not self.reports or not all(report["error"] for report in self.reports)


class Race(Session):
    """With `lasting`, it serves many calls, and keeps its processes while they win some."""

    def __init__(
        self, store: Store, plan: Plan, options: Options, pool: Pool, lasting: bool = False
    ) -> None:
        self._plan, self._options, self._pool, self._lasting = plan, options, pool, lasting
        self._remotes = [_Remote(team, []) for team in plan.away]
        self._refutes = not any(is_complete(entry, options) for entry in plan.entries)
        self._events: queue.SimpleQueue[tuple[_Remote, Link, FromWorker]] = queue.SimpleQueue()
        self._phases: list[Literals] = []
        self._source: _Remote | None = None  # of the last answer
        self._remote_proof = b""
        self._losses = 0
        self._launched = False
        super().__init__(store, build_worker(plan.here, store, options, self._refutes))

    def prefer(self, phases: Literals) -> None:
        super().prefer(phases)
        if self._remotes:
            self._phases.append(phases)

    def leave_to(self, engine: Engine) -> None:
        super().leave_to(engine)
        self._dismiss()
        self._remotes = []

    def proof(self) -> bytes:
        return self._remote_proof if self._source else super().proof()

    def reports(self) -> list[Report]:
        """Worker 0 is the caller's own process."""
        workers = [super().reports(), *(remote.reports for remote in self._remotes)]
        return [
            {"name": report["name"], "worker": number} | report
            for number, reports in enumerate(workers)
            for report in reports
        ]

    def close(self) -> None:
        self._dismiss()
        super().close()

    def _begin(self, call: Call) -> None:
        super()._begin(call)
        self._call, self._launched, self._over = call, False, False
        self._answer: Answer | None = None
        self._source = None
        if self._lasting:
            self._hard = (_TO_WAKE if self._linked() else _TO_START) << self._losses
        elif self._plan.attempt and self.store.size <= _LARGEST_ATTEMPT:
            self._hard = _TO_START + TICKS_PER_LOADED_LITERAL * self.store.size
        else:
            self._hard = 0
        self._limit_slices(self._hard if self._lasting else 0)

    def _limit_slices(self, work: int) -> None:
        """A slice here holds the GIL, so the other workers wait for it. Short ones slow CDCL."""
        wanted = max(work, _SHORT_SLICE) if self._remotes else LONGEST_SLICE
        self.worker.longest_slice = min(wanted, LONGEST_SLICE)

    def _next_answer(self) -> Answer | None:
        self._source = self._answer = None
        if not (self._launched and self._plan.attempt):
            if answer := self.worker.run(self._attend):
                return answer
            self._over |= self.worker.out_of_budget
        while not (self._answer or self._over or self._stop()):
            self._launch()
            if not any(remote.running for remote in self._remotes):
                break
            self._hear(0.05)
        return self._answer

    def _attend(self) -> bool:
        """Between the slices of the caller's own worker. True makes it stop."""
        if self._stop():
            return True
        if self.worker.spent < self._hard or not self._remotes:
            return False
        self._launch()
        self._hear(0.001)
        return self._plan.attempt or self._over or self._answer is not None

    def _reject(self, reason: str) -> None:
        if self._source:  # it checks its own models, so nothing from it can be trusted
            self._lose(self._source, reason)
        else:
            super()._reject(reason)

    def _end(self, answered: bool) -> None:
        super()._end(answered and not self._source)
        if not self._launched:
            return
        for remote in self._remotes:
            if remote.team[0].name in backends.UNSLICED:
                self._hang_up(remote)
            elif remote.link and remote.running:
                remote.link.send(encode(Stop()))
        if answered:
            self._losses = 0 if self._source else min(self._losses + 1, _LOSSES_TO_CLOSE)
        if not self._lasting or self._losses == _LOSSES_TO_CLOSE:
            self._dismiss()

    def _can_refute(self) -> bool:
        if super()._can_refute() and not (self._plan.attempt and self._launched):
            return True
        return any(
            is_complete(entry, self._options)
            and not (remote.reports and remote.reports[i]["error"])
            for remote in self._remotes
            for i, entry in enumerate(remote.team)
        )

    def _broken(self) -> bool:
        here = not self._plan.attempt and any(seat.usable for seat in self.worker.seats)
        return self._stranded or not (here or any(remote.usable for remote in self._remotes))

    def _linked(self) -> list[tuple[_Remote, Link]]:
        return [(remote, remote.link) for remote in self._remotes if remote.link]

    def _launch(self) -> None:
        if self._launched:
            return
        self._launched, self._number = True, next(_numbers)
        self._limit_slices(_SHORT_SLICE << self._losses)
        payloads: dict[int, bytes] = {}  # the new clauses, by how many a worker has
        for remote in self._remotes:
            if not remote.usable or self._stop():
                continue
            link = remote.link or self._connect(remote)
            if remote.clauses < self.store.count:
                if remote.clauses not in payloads:
                    payloads[remote.clauses] = encode(
                        self.store.part(remote.clauses, self.store.count)
                    )
                link.send(payloads[remote.clauses], shared=True)
            for phases in self._phases[remote.phases :]:
                link.send(encode(Phases(phases)))
            remote.clauses, remote.phases, remote.running = (
                self.store.count,
                len(self._phases),
                True,
            )
            link.send(encode(Solve(self._number, self._call, self.store.top)))

    def _connect(self, remote: _Remote) -> Link:
        link = remote.link = self._pool.take()
        events, team = self._events, remote.team
        link.deliver = lambda message: events.put((remote, link, message))
        if link.death:
            link.deliver(link.death)
        remote.clauses = remote.phases = 0
        remote.reports = [{"name": entry.name, "hints": 0, "error": None} for entry in team]
        others = [self._plan.here, *(other.team for other in self._remotes if other is not remote)]
        offers = any(entry.hinted for other in others for entry in other)
        # A lone solver that will be killed need not come up for air, and searches better so.
        lone = len(team) == 1 and not (team[0].hinted or self._lasting or self._pool.keeps)
        longest_slice = 2 * SECOND if lone else LONGEST_SLICE
        link.send(encode(Setup(team, self._options, self._refutes, offers, longest_slice)))
        return link

    def _hear(self, seconds: float) -> None:
        """Take in what the workers have said, up to the first answer."""
        with contextlib.suppress(queue.Empty):
            while not self._answer:
                remote, link, message = self._events.get(timeout=seconds)
                seconds = 0
                if link is not remote.link:
                    continue
                if isinstance(message, Died):
                    self._lose(remote, message.reason)
                elif isinstance(message, Progress):
                    self._note(remote, message)

    def _note(self, remote: _Remote, progress: Progress) -> None:
        for old, new in zip(remote.reports, progress.reports, strict=True):
            if new["error"] and not old["error"]:
                self.faults.append(f"{new['name']} {new['error']}")
        remote.reports = progress.reports
        if progress.number != self._number:
            return
        hint, best = progress.hint, self.worker.best
        if hint and (best is None or hint.unsatisfied < best.unsatisfied):
            self.worker.hear(hint)
            for other, link in self._linked():
                if other is not remote and other.running and any(e.hinted for e in other.team):
                    link.send(encode(hint))
        if progress.done:
            remote.running = False
            if progress.answer:
                self._answer, self._source = progress.answer, remote
                self._remote_proof = progress.answer.proof or b""
            elif not self._refutes and remote.usable and self._call.limits_cdcl:
                self._over |= any(is_complete(entry, self._options) for entry in remote.team)

    def _lose(self, remote: _Remote, reason: str) -> None:
        self._hang_up(remote)
        remote.reports = [
            report | {"error": report["error"] or reason} for report in remote.reports
        ]
        self.faults.append(f"{'+'.join(entry.name for entry in remote.team)} {reason}")

    def _hang_up(self, remote: _Remote) -> None:
        link, remote.link, remote.running = remote.link, None, False
        if link:
            link.deliver = lambda _: None
            link.close()

    def _dismiss(self) -> None:
        deadline = time.monotonic() + 0.7
        while self._pool.keeps and time.monotonic() < deadline:
            if not any(remote.running for remote in self._remotes):
                break
            kept = self._answer, self._source, self._remote_proof  # a late answer changes nothing
            self._answer = None
            self._hear(0.05)
            self._answer, self._source, self._remote_proof = kept
        for remote, link in self._linked():
            if self._pool.keeps and not remote.running:
                remote.link = None
                self._pool.give_back(link)
            self._hang_up(remote)
