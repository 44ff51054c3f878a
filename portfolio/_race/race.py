"""The race: the caller's own worker and those in other processes, up to the first good answer."""

import contextlib
import itertools
import os
import time
from _queue import Empty, SimpleQueue  # gevent replaces those of `queue`
from collections.abc import Callable

from pysat_dmm import _system
from pysat_dmm._engines import Answer, Call, CDCLEngine, Engine, Options, Report
from pysat_dmm._engines.cubes import Spool
from pysat_dmm._formula import Literals, Store, Values
from pysat_dmm._schedule import Gate, Lineup, Records, Verdict, build_worker, pace, shares

from .._workers.link import Link, Pool
from .._workers.messages import (
    Died,
    FromWorker,
    Lemmas,
    Phases,
    Progress,
    Searched,
    Setup,
    Solve,
    Stop,
    encode,
)
from .cubes import Keeping, SharedLedger
from .lemmas import LemmaHub
from .remote import Remote

_POLL, _PARTING = 0.05, 0.7  # seconds; the second is for a worker to be fit for the next formula
_BREATH = 0.0003  # seconds for the threads that carry messages, or each step would wait for a slice
_LATE = 10  # a worker's answer may wait for a tenth of the call's time
_numbers = itertools.count()


class Race:
    """With `lasting`, it serves many calls, and keeps its processes while they win some.

    `solve` passes it to the gate, for which it has the methods of `Contestants`.
    """

    def __init__(
        self,
        store: Store,
        plan: Lineup,
        options: Options,
        pool: Pool,
        lasting: bool = False,
        fallback: CDCLEngine | None = None,
        keeping: Keeping | None = None,
        records: Records | None = None,
    ) -> None:
        self.store = store
        self._plan, self._options, self._pool, self._lasting = plan, options, pool, lasting
        self._refutes = not any(entry.refutes(options) for entry in plan.entries)
        self._worker = build_worker(plan.here, store, options, self._refutes, fallback=fallback)
        self._worker.records = records or self._worker.records
        self.faults = self._worker.faults
        self._gate = Gate(store)
        self._remotes = [Remote(team) for team in plan.away]
        self._jobs = len(plan.away) + any(not entry.temporary for entry in plan.here)
        self._cubes = SharedLedger(self._worker, self._remotes, options.proof, keeping or Keeping())
        self._lemmas = LemmaHub(self._worker, self._remotes)
        self._winner: str | None = None
        self._events: SimpleQueue[tuple[Remote, Link, FromWorker]] = SimpleQueue()
        self._phases: list[Literals] = []
        self._answer: Answer | None = None  # from a remote worker,
        self._source: Remote | None = None  # this one
        self._losses = 0
        self._launched = False
        self._process = os.getpid()

    def solve(
        self, call: Call, timeout: float | None, interrupted: Callable[[], bool]
    ) -> Verdict | None:
        """None if a limit was reached. `NoEngineLeft` if faults left no way to an answer."""
        return self._gate.solve(self, call, timeout, interrupted)

    def best_assignment(self) -> tuple[Values, int] | None:
        """The closest of the last call, and the clauses that the verifier finds it leaves false."""
        if not (best := self._worker.best):
            return None
        values = self._gate.verifier.assignment(best.literals)
        return values, self._gate.verifier.count_unsatisfied(values)

    @property
    def can_refute(self) -> bool:
        return self._worker.can_refute or any(r.can_refute(self._options) for r in self._remotes)

    @property
    def broken(self) -> bool:
        return self._worker.broken and not any(remote.usable for remote in self._remotes)

    @property
    def answered_elsewhere(self) -> bool:
        return self._source is not None

    def prefer(self, phases: Literals) -> None:
        self._worker.prefer(phases)
        if self._remotes:
            self._phases.append(phases)

    def leave_to(self, engine: Engine) -> None:
        self._worker.leave_to(engine)
        self._dismiss()
        self._remotes.clear()

    def proof(self) -> bytes:
        proof = self.kept_proof()
        return proof if isinstance(proof, bytes) else b"".join(proof.blocks())

    def kept_proof(self) -> bytes | Spool:
        """The cubes' proof stays on disk."""
        if self._winner == "cubes" and self._cubes.spool:
            self._cubes.spool.check()
            return self._cubes.spool
        return (self._answer.proof or b"") if self._answer else self._worker.proof()

    def reports(self) -> list[Report]:
        """Worker 0 is the caller's own process."""
        workers = [self._worker.reports(), *(remote.reports for remote in self._remotes)]
        reports = [
            {"name": report["name"], "worker": number} | report
            for number, reports in enumerate(workers)
            for report in reports
        ]
        if first := next((report for report in reports if report["name"] == "cubes"), None):
            first |= self._cubes.progress()
        return reports

    def close(self) -> None:
        self._dismiss()
        self._worker.close()

    def begin(self, call: Call) -> None:
        if self._process != os.getpid():  # a fork: these workers are the parent's
            self._process, self._events = os.getpid(), SimpleQueue()
            for remote in self._remotes:
                remote.hang_up()
        self._call, self._launched, self._over = call, False, False
        awake = any(remote.heard for remote in self._remotes)
        wait = pace.TO_WAKE if awake else pace.TO_START
        self._hard = 0 if self._plan.eager else wait << self._losses
        self._limit_slices(self._hard)
        self._rest_engines()
        self._number = next(_numbers)
        self._cubes.begin(call, self.store.count, self._number)
        self._worker.begin(call)
        self._worker.spent = self._cubes.ledger.spent  # a refutation that goes on is hard already

    def next_answer(self, stop: Callable[[], bool]) -> Answer | None:
        self._answer = self._source = None
        answer = self._cubes.ledger.answer or self._await_answer(stop)
        self._winner = answer.engine if answer else None
        return answer

    def _await_answer(self, stop: Callable[[], bool]) -> Answer | None:
        while True:
            if answer := self._worker.next_answer(lambda: stop() or self._attend()):
                return answer
            self._over |= self._worker.out_of_budget
            if self._answer or self._over or stop():
                return self._answer
            self._launch(stop)
            if not any(remote.running for remote in self._remotes):
                if not any(account.resting for account in self._worker.accounts):
                    return None
                for remote in self._remotes:  # they have given up, so ours are needed again
                    remote.heard = False
            self._hear(_POLL)

    def reject(self, reason: str) -> None:
        if self._source.has_cubes if self._source else self._winner == "cubes":
            self._cubes.distrust()
        if self._source:  # it checks its own models, so nothing from it can be trusted
            self.faults.append(self._source.lose(reason))
        else:
            self._worker.reject(reason)

    def end(self, answered: bool) -> None:
        self._worker.end(answered and not self._source)
        self._cubes.end()
        if not self._launched:
            return
        for remote in self._remotes:
            if remote.is_one_shot:
                remote.hang_up()
            elif remote.link and remote.running:
                remote.link.send(encode(Stop()))
        if answered:
            won = self._source or (self._winner == "cubes" and self._cubes.shared)
            self._losses = 0 if won else min(self._losses + 1, pace.LOSSES_TO_CLOSE)
        if not self._lasting or self._pool.is_borrowed or self._losses == pace.LOSSES_TO_CLOSE:
            self._dismiss()

    def _attend(self) -> bool:
        """Between the slices of the caller's own worker. True makes it stop."""
        if self._remotes and (self._launched or self._worker.spent >= self._hard):
            self._launch(bool)
            self._hear(_BREATH * self._worker.held_the_gil)
            self._limit_slices(max(pace.HUB_SLICE << self._losses, self._worker.spent // _LATE))
            self._rest_engines()
            if self._plan.enlists:
                self._cubes.enlist(self._jobs, lambda remote: self._start(remote, {}))
        self._cubes.deal()
        return self._over or self._answer is not None

    def _rest_engines(self) -> None:
        """Temporary engines rest once a worker has taken over.

        CDCL rests while a process is being started: each of the many times that the starting
        thread lets go of the GIL, it would wait for a whole slice.
        """
        relieved = any(remote.heard for remote in self._remotes)
        starting = any(r.link and not r.link.launched.is_set() for r in self._remotes)
        for entry, account in zip(self._plan.here, self._worker.accounts, strict=True):
            holds_the_gil = shares.row(entry.name).holds_the_gil
            account.second = entry.second and (relieved or self._plan.beside_cdcl)
            account.resting = (entry.temporary and relieved) or (starting and holds_the_gil)

    def _limit_slices(self, work: int) -> None:
        wanted = max(work, pace.HUB_SLICE) if self._remotes else shares.LONGEST_SLICE
        self._worker.longest_slice = min(wanted, shares.LONGEST_SLICE)

    def _launch(self, stop: Callable[[], bool]) -> None:
        if self._launched:
            return
        self._launched = True
        payloads: dict[int, bytes] = {}  # the new clauses, by how many a worker has
        for remote in self._remotes:
            if remote.link and remote.link.death:
                self._report_death(remote, remote.link.death)
            if remote.usable and not stop():
                self._start(remote, payloads)

    def _start(self, remote: Remote, payloads: dict[int, bytes]) -> None:
        count = self.store.count
        try:
            link = remote.link or self._connect(remote)
            if remote.clauses < count:
                if remote.clauses not in payloads:
                    payloads[remote.clauses] = encode(self.store.part(remote.clauses, count))
                link.send(payloads[remote.clauses], shared=True)
            for phases in self._phases[remote.phases :]:
                link.send(encode(Phases(phases)))
            remote.clauses, remote.phases, remote.running = count, len(self._phases), True
            remote.number = self._number
            link.send(encode(Solve(self._number, self._call, self.store.top)))
        except BaseException:  # as from a signal handler; it is unknown what the worker has
            remote.hang_up()
            raise

    def _connect(self, remote: Remote) -> Link:
        link, events, team = self._pool.take(), self._events, remote.team
        remote.connect(link)
        link.deliver = lambda message: events.put((remote, link, message))
        if link.death:
            link.deliver(link.death)
        lone = len(team) == 1 and team[0].is_cdcl and not team[0].hinted
        killed = not (self._lasting or self._pool.keeps)
        longest_slice = pace.LONE_SLICE if lone and killed else shares.LONGEST_SLICE
        link.send(
            encode(Setup(team, self._options, self._refutes, longest_slice, len(self._remotes)))
        )
        return link

    def _hear(self, seconds: float) -> None:
        """Take in what the workers have said, up to the first answer."""
        with contextlib.suppress(Empty):
            while not self._answer:
                remote, link, message = self._events.get(timeout=seconds)
                seconds = 0
                if link is not remote.link:
                    continue
                if isinstance(message, Died):
                    self._report_death(remote, message)
                elif isinstance(message, Progress):
                    self._note(remote, message)
                elif isinstance(message, Lemmas):
                    self._lemmas.hear(remote, message.literals)
                elif isinstance(message, Searched):
                    self._cubes.hear(remote, message.number, message.outcome)
                    if answer := self._cubes.ledger.answer:
                        self._answer, self._source = answer, remote
        if self._lemmas.spread():
            _system.sleep(_BREATH)

    def _report_death(self, remote: Remote, death: Died) -> None:
        if death.out_of_time:  # that is no fault
            remote.hang_up()
            self._over = True
        else:
            self.faults.append(remote.lose(death.reason))

    def _note(self, remote: Remote, progress: Progress) -> None:
        for old, new in zip(remote.reports, progress.reports, strict=False):
            if new["error"] and not old["error"]:
                self.faults.append(f"{new['name']} {new['error']}")
        # It may not have heard yet that it is enlisted.
        remote.reports = progress.reports + remote.reports[len(progress.reports) :]
        remote.heard = True
        if progress.number != self._number:
            return
        hint, best = progress.hint, self._worker.best
        if hint and (best is None or hint.unsatisfied < best.unsatisfied):
            self._worker.hear(hint)
            remote.hint = hint
        self._spread_best(remote)
        if progress.done:
            remote.running = False
            if progress.answer:
                self._answer, self._source = progress.answer, remote
            elif self._call.limits_cdcl and remote.can_refute(self._options):
                self._over = True

    def _spread_best(self, remote: Remote) -> None:
        """A worker that takes hints gets the best one each time it reports, if that is news."""
        best = self._worker.best
        wanted = remote.running and any(entry.hinted for entry in remote.team)
        if wanted and remote.link and best and best is not remote.hint:
            remote.hint = best
            remote.link.send(encode(best))

    def _dismiss(self) -> None:
        deadline = time.monotonic() + _PARTING
        while self._pool.keeps and time.monotonic() < deadline:
            if not any(remote.running for remote in self._remotes):
                break
            kept = self._answer, self._source  # a late answer changes nothing
            self._answer = None
            self._hear(_POLL)
            self._answer, self._source = kept
        for remote in self._remotes:
            if self._pool.keeps and remote.link and not remote.running:
                self._pool.give_back(remote.link)
                remote.link = None
            remote.hang_up()
        self._pool.release()
