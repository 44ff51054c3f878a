"""The race: the caller's own worker and those in other processes, up to the first good answer.

The caller is the hub. Between its own slices it starts the other workers, once the call has proved
hard, and passes hints, lemmas and cubes among them.
"""

import itertools
import os
import time
from _queue import SimpleQueue  # gevent replaces that of `queue`
from collections.abc import Callable

from pysat_dmm import _system
from pysat_dmm._engines import Answer, Call, CDCLEngine, Engine, Options, Report
from pysat_dmm._engines.cubes import Spool
from pysat_dmm._formula import Literals, Store, Values
from pysat_dmm._schedule import Gate, Lineup, Verdict, WinRecords, build_worker, pace, shares

from .._workers import messages
from .._workers.link import Link, Pool
from .clock import never
from .cubes import CubeStorage, Dealer
from .remote import Events, LemmaHub, Remote, all_reports, arrivals

_POLL = 0.05  # seconds
_PARTING = 0.7  # seconds for a worker to stop, if it is to be kept for the next formula
_BREATH = 0.0003  # seconds for the threads that carry messages, or each step would wait for a slice
_LATE = 10  # a worker's answer may wait for a tenth of the call's time
_call_numbers = itertools.count()


class Race:
    """The workers of one formula, which the gate drives through the methods of `Contestants`.

    With `lasting`, it serves many calls, and keeps its processes while they win some.
    """

    def __init__(
        self,
        store: Store,
        plan: Lineup,
        options: Options,
        pool: Pool,
        lasting: bool = False,
        fallback: CDCLEngine | None = None,
        storage: CubeStorage | None = None,
        records: WinRecords | None = None,
    ) -> None:
        self.store = store
        self._plan, self._options, self._pool, self._lasting = plan, options, pool, lasting
        # Only if no engine is complete may a search answer UNSAT for a plain contradiction.
        self._refutes = not any(entry.refutes(options) for entry in plan.entries)
        self._worker = build_worker(plan.here, store, options, self._refutes, fallback=fallback)
        self._worker.records = records or self._worker.records
        self.faults = self._worker.faults
        self._gate = Gate(store)
        self._remotes = [Remote(team) for team in plan.away]
        self._outside = {entry.name for entry in plan.here if entry.command}
        self._jobs = sum(not team[0].is_apart for team in plan.away)  # that could take cubes
        if any(not (entry.temporary or entry.command) for entry in plan.here):
            self._jobs += 1
        self._worker.goes_by_clock = self._jobs > 1 or bool(self._outside) or plan.beside_cdcl
        self._cubes = Dealer(self._worker, self._remotes, options.proof, storage or CubeStorage())
        self._lemmas = LemmaHub(self._worker, self._remotes)
        self._winner: str | None = None
        self._events: Events = SimpleQueue()
        self._phases: list[Literals] = []
        self._answer: Answer | None = None  # from another process
        self._source: Remote | None = None  # of that answer
        self._losses = 0  # calls in a row that the other processes joined in vain
        self._launched = False  # they have been given the current call
        self._process = os.getpid()

    def solve(
        self, call: Call, timeout: float | None, interrupted: Callable[[], bool]
    ) -> Verdict | None:
        """Return the verdict, or None at a limit. Raise `NoEngineLeft` if faults rule one out."""
        return self._gate.solve(self, call, timeout, interrupted)

    def best_assignment(self) -> tuple[Values, int] | None:
        """Return the last call's closest assignment, and how many clauses it leaves false."""
        best = self._worker.best
        if best is None:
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

    def leave_to(self, engine: Engine, besides: tuple[str, ...]) -> None:
        self._worker.leave_to(engine, besides)
        self._dismiss()
        self._remotes.clear()

    def proof(self) -> bytes:
        proof = self.kept_proof()
        return proof if isinstance(proof, bytes) else b"".join(proof.blocks())

    def kept_proof(self) -> bytes | Spool:
        """Return the proof as it is kept, which for the cubes is on disk."""
        if self._winner == "cubes" and self._cubes.spool:
            self._cubes.spool.check()
            return self._cubes.spool
        if self._answer:
            return self._answer.proof or b""
        return self._worker.proof()

    def reports(self) -> list[Report]:
        """Return every engine's report. Worker 0 is the caller's own process."""
        reports = all_reports(self._worker.reports(), self._remotes)
        cubes = [report for report in reports if report["name"] == "cubes"]
        if cubes:
            cubes[0] |= self._cubes.progress()
        return reports

    def close(self) -> None:
        self._dismiss()
        self._worker.close()

    def begin(self, call: Call) -> None:
        if self._process != os.getpid():  # a fork: these workers are the parent's
            self._process, self._events = os.getpid(), SimpleQueue()
            for remote in self._remotes:
                remote.hang_up()
        self._call = call
        self._launched = self._limit_reached = False
        awake = self._pool.is_warm or any(remote.heard for remote in self._remotes)
        wait = pace.TO_WAKE if awake else pace.TO_START
        self._launch_at = 0 if self._plan.eager else wait * 2**self._losses
        self._limit_slices(self._launch_at)
        self._rest_engines()
        self._number = next(_call_numbers)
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
            if answer := self._worker.next_answer(lambda: stop() or self._between_slices()):
                return answer
            if self._worker.out_of_budget:
                self._limit_reached = True
            if self._answer or self._limit_reached or stop():
                return self._answer
            self._launch(stop)
            if not any(remote.running for remote in self._remotes):
                if not any(account.resting for account in self._worker.accounts):
                    return None
                for remote in self._remotes:  # they have given up, so ours are needed again
                    remote.heard = False
            self._hear(_POLL)

    def reject(self, reason: str) -> None:
        had_cubes = self._source.has_cubes if self._source else self._winner == "cubes"
        if had_cubes:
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
            elif remote.running:
                remote.send(messages.Stop())
        if answered:
            won = self._source or (self._winner == "cubes" and self._cubes.others_took_part)
            won = won or self._winner in self._outside
            self._losses = 0 if won else min(self._losses + 1, pace.LOSSES_TO_CLOSE)
        if not self._lasting or self._pool.is_borrowed or self._losses == pace.LOSSES_TO_CLOSE:
            self._dismiss()

    @property
    def _has_company(self) -> bool:
        return bool(self._remotes or self._outside)

    def _between_slices(self) -> bool:
        """Attend to the other workers, and return whether the caller's own should stop."""
        if self._has_company and (self._launched or self._worker.spent >= self._launch_at):
            self._launch()
            self._hear(_BREATH if self._worker.held_the_gil else 0)
            self._limit_slices(max(pace.HUB_SLICE * 2**self._losses, self._worker.spent // _LATE))
            self._rest_engines()
            if self._plan.enlists:
                self._cubes.enlist(self._jobs, lambda remote: self._start(remote, {}))
        self._cubes.deal()
        return self._limit_reached or self._answer is not None

    def _rest_engines(self) -> None:
        """Let temporary engines rest once a worker has taken over.

        CDCL rests while a process is being started: each of the many times that the starting
        thread lets go of the GIL, it would wait for a whole slice.
        """
        relieved = any(remote.heard for remote in self._remotes)
        starting = any(r.link and not r.link.launched.is_set() for r in self._remotes)
        for entry, account in zip(self._plan.here, self._worker.accounts, strict=True):
            if entry.command:  # one of many calls must prove hard, since each run starts afresh
                account.resting = self._lasting and not self._launched
                continue
            holds_the_gil = shares.row(entry.name).holds_the_gil
            account.second = entry.second and (relieved or self._plan.beside_cdcl)
            account.resting = (entry.temporary and relieved) or (starting and holds_the_gil)

    def _limit_slices(self, work: int) -> None:
        wanted = max(work, pace.HUB_SLICE) if self._has_company else shares.LONGEST_SLICE
        self._worker.longest_slice = min(wanted, shares.LONGEST_SLICE)

    def _launch(self, stop: Callable[[], bool] = never) -> None:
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
        """Send a worker the clauses that it lacks, and then the call."""
        count = self.store.count
        try:
            link = remote.link or self._connect(remote)
            if remote.clauses < count:
                if remote.clauses not in payloads:
                    new_clauses = self.store.part(remote.clauses, count)
                    payloads[remote.clauses] = messages.encode(new_clauses)
                link.send(payloads[remote.clauses], is_formula=True)
            remote.tell_stated(self.store)
            phases = self._phases[remote.phases :]
            remote.clauses, remote.phases = count, len(self._phases)
            remote.number, remote.running = self._number, True
            remote.send(messages.Solve(self._number, self._call, self.store.top, phases))
        except BaseException:  # as from a signal handler; it is unknown what the worker has
            remote.hang_up()
            raise

    def _connect(self, remote: Remote) -> Link:
        link, team = self._pool.take(), remote.team
        remote.connect(link, self._events)
        is_lone_cdcl = len(team) == 1 and team[0].is_cdcl and not team[0].hinted
        will_be_killed = not (self._lasting or self._pool.keeps)
        longest = pace.LONE_SLICE if is_lone_cdcl and will_be_killed else shares.LONGEST_SLICE
        workers, by_clock = len(self._remotes), self._worker.goes_by_clock
        remote.send(messages.Setup(team, self._options, self._refutes, longest, workers, by_clock))
        return link

    def _hear(self, seconds: float) -> None:
        """Take in what the workers have said, up to the first answer."""
        for remote, message in arrivals(self._events, seconds, lambda: self._answer is not None):
            if isinstance(message, messages.Died):
                self._report_death(remote, message)
            elif isinstance(message, messages.Progress):
                self._note_progress(remote, message)
            elif isinstance(message, messages.Lemmas):
                self._lemmas.hear(remote, message.literals)
            elif isinstance(message, messages.Searched):
                self._cubes.hear(remote, message.number, message.outcome)
                if answer := self._cubes.ledger.answer:
                    self._answer, self._source = answer, remote
        if self._lemmas.spread():
            _system.sleep(_BREATH)

    def _report_death(self, remote: Remote, death: messages.Died) -> None:
        if death.out_of_time:  # that is no fault
            remote.hang_up()
            self._limit_reached = True
        else:
            self.faults.append(remote.lose(death.reason))

    def _note_progress(self, remote: Remote, progress: messages.Progress) -> None:
        self.faults += remote.take_reports(progress.reports)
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
                self._limit_reached = True

    def _spread_best(self, remote: Remote) -> None:
        """Send the best hint to a worker that takes hints, unless it knows that one."""
        best = self._worker.best
        wanted = remote.running and any(entry.hinted for entry in remote.team)
        if wanted and best and best is not remote.hint:
            remote.hint = best
            remote.send(best)

    def _dismiss(self) -> None:
        """End the other workers, or give those that stop in time back to a pool that keeps them."""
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
