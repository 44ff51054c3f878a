"""The race for the best solution, until the bounds meet or the time is over.

The caller is the hub and the gate. It checks each solution from another process against its own
copy of the problem, and tells every worker the best one, the bound and the time left.
"""

import math
import time
from _queue import SimpleQueue  # gevent replaces that of `queue`
from collections.abc import Callable
from typing import NamedTuple

from pysat_dmm import _system
from pysat_dmm._engines import CARD, Report
from pysat_dmm._formula import Weighted, WrongModel, arrays
from pysat_dmm._schedule import HEAVY, Entry, Settings, maxsat, pace
from pysat_dmm._schedule.maxsat import Board, Worker
from pysat_dmm._system import programs

from .._race.clock import Clock
from .._race.remote import Events, Remote, all_reports, arrivals
from .._workers import messages
from .._workers.link import Pool
from .._workers.machines import Machines

_POLL = 0.02  # seconds
_TO_START = 0.05  # seconds that the caller works alone
_TO_BE_HEARD = 0.5  # seconds that it leaves the first solution to a worker that is starting
_PARTING = 0.7  # seconds for a worker to stop, if it is to be kept for the next formula


class _Told(NamedTuple):
    cost: float
    bound: float
    has_company: bool


class Race:
    """The workers of one problem. Its `board` has the best so far, whatever ends `run`."""

    def __init__(
        self, problem: Weighted, settings: Settings, clock: Clock, place: Machines, pool: Pool
    ) -> None:
        self._problem, self._clock, self._pool = problem, clock, pool
        self._seed = settings.options.seed
        self.board = Board()
        if clock.left is not None:
            self.board.deadline = time.monotonic() + clock.left
        literals = len(arrays(problem.hard)[0]) + len(arrays(problem.soft)[0])
        jobs = settings.job_count(place.cores, literals, place.cluster)
        can_start = place.cluster or programs.can_start()
        teams = maxsat.teams(problem, settings.solvers, jobs if can_start else 1)
        # Python's part of RC2 would slow a batch's other formulas, or break a deadline.
        all_away = can_start and (pool.keeps or place.cluster or (literals >= HEAVY and jobs > 1))
        here = [] if all_away else teams.pop(0)
        if settings.options.device == "cuda":
            clauses = len(problem.hard) + len(problem.soft)
            settings.options.check_device(problem.variables, clauses, literals)
            teams.append([Entry(CARD)])
        self._worker = Worker(problem, here, self._seed, self.board)
        self.faults = self._worker.faults
        self._remotes = [Remote(team) for team in teams]
        self._told: dict[Remote, _Told] = {}
        self._events: Events = SimpleQueue()
        self._is_launched = self._is_out_of_time = False

    def run(self, improved: Callable[[], object]) -> None:
        """Race to the end. `improved` is called for each better solution, and ends it with True."""
        board, worker, shown = self.board, self._worker, None
        while True:
            if board.best and board.best is not shown:
                shown = board.best
                if improved() is True:
                    return
            if self._is_over():
                return
            if not self._is_launched and (worker.is_done or board.age >= _TO_START):
                self._launch()
            worker.work()
            self._hear(_POLL if worker.is_done and not board.is_settled else 0)
            self._tell()
            self._clock.watch(self.reports)
            _system.let_greenlets_run()

    @property
    def can_prove(self) -> bool:
        """Whether RC2 is still at work, or yet to begin."""
        if any(
            not remote.reports and remote.team[0].name == maxsat.PROVER for remote in self._remotes
        ):
            return True
        provers = (report for report in self.reports() if report["name"] == maxsat.PROVER)
        return any(not (report["error"] or report.get("ended")) for report in provers)

    def reports(self) -> list[Report]:
        """Return every engine's report. Worker 0 is the caller's own process."""
        return all_reports(self._worker.reports(), self._remotes)

    def close(self) -> None:
        """End the workers, or give those that stop in time back to a pool that keeps them."""
        try:
            self._worker.close()
            if self._pool.keeps:
                self._give_back()
        finally:
            for remote in self._remotes:
                remote.hang_up()
            self._pool.release()

    def _is_over(self) -> bool:
        board = self.board
        if board.deadline == math.inf and not self.can_prove:  # nothing else would end it
            board.deadline = time.monotonic() + pace.LAST_CHANCE
        is_idle = self._is_launched and not any(remote.running for remote in self._remotes)
        is_late = self._is_out_of_time or time.monotonic() >= board.deadline
        return (
            board.is_settled or is_late or self._clock.over() or (is_idle and self._worker.is_done)
        )

    def _launch(self) -> None:
        self._is_launched = True
        payload = messages.encode(self._problem) if self._remotes else b""
        for remote in self._remotes:
            link = self._pool.take()
            remote.connect(link, self._events)
            link.send(payload, is_formula=True)
            remote.send(messages.Optimise(remote.team, self._seed, len(self._remotes)))
            remote.running = True

    def _hear(self, seconds: float) -> None:
        """Take in what the workers have said, up to a better solution."""
        best = self.board.best
        for remote, message in arrivals(self._events, seconds, lambda: self.board.best is not best):
            if isinstance(message, messages.Found):
                self._note(remote, message)
            elif isinstance(message, messages.Died) and message.out_of_time:  # that is no fault
                remote.hang_up()
                self._is_out_of_time = True
            elif isinstance(message, messages.Died):
                self.faults.append(remote.lose(message.reason))
        is_soon_enough = self.board.best is not None or self.board.age < _TO_BE_HEARD
        self._worker.has_company = any(
            remote.running and (remote.heard or is_soon_enough) for remote in self._remotes
        )

    def _note(self, remote: Remote, found: messages.Found) -> None:
        self.faults += remote.take_reports(found.reports)
        remote.running = not found.done
        solution = None
        if found.best and found.best.cost < self.board.cost:
            try:
                solution = maxsat.verified(self._problem, found.best.values, found.best.engine)
            except WrongModel as fault:  # it checks its own, so nothing from it can be trusted
                self.faults.append(remote.lose(f"gave a wrong solution: {fault}"))
                return
        self._worker.hear(solution, found.bound)

    def _tell(self) -> None:
        """Send the situation to each worker that is at work, if it has changed for that one."""
        board = self.board
        for remote in self._remotes:
            has_company = any(other.heard for other in self._remotes if other is not remote)
            state = _Told(board.cost, board.bound.cost, has_company)
            told = self._told.get(remote)
            if not (remote.running and remote.heard) or state == told:
                continue
            self._told[remote] = state
            news = None if told and told.cost == board.cost else board.best
            left = board.deadline - time.monotonic()
            remote.send(messages.Situation(news, board.bound, has_company, board.age, left))

    def _give_back(self) -> None:
        for remote in self._remotes:
            if remote.running:
                remote.send(messages.Stop())
        deadline = time.monotonic() + _PARTING
        while time.monotonic() < deadline and any(remote.running for remote in self._remotes):
            self._hear(_POLL)
        for remote in self._remotes:
            if remote.link and not remote.running:
                self._pool.give_back(remote.link)
                remote.link = None
