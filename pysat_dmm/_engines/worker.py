"""Runs a list of engines in turn, slice by slice, and decides whose turn it is."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pysat_dmm._dimacs import describe
from pysat_dmm._engines.protocol import MILLISECOND, Answer, Call, Engine, Hint, Report

LONGEST_SLICE = 150 * MILLISECOND  # a slow machine may take three times as long
_LEAST_TRUST = 1 / 64
_SHORTEST_SLICE = 2 * MILLISECOND
_FIRST_HINT_GAP = 20 * MILLISECOND


@dataclass
class Seat:
    """An engine, and its record in this worker."""

    engine: Engine
    weight: float = 1.0
    usable: bool = True
    error: str | None = None
    cost: float = 0.0  # the work that its answers have been taking
    trust: float = 1.0  # falls as it loses calls
    start: int = 0  # the engine's work when this call began
    hinted: float = math.inf  # the unsatisfied clauses of its last hint
    next_hint: float = 0.0

    @property
    def spent(self) -> int:
        return self.engine.work - self.start


class Worker:
    """The first engine leads the first call. Later, the one whose answers cost least leads.

    The leader has a head start. After it, the engines share the work by weight, by their own
    estimate of their progress, and by how often they have won.
    """

    def __init__(self, seats: Sequence[Seat], longest_slice: int = LONGEST_SLICE) -> None:
        self.seats = list(seats)
        self.faults: list[str] = []
        self.best: Hint | None = None
        self.spent = 0  # in this call
        self.out_of_budget = False  # the caller's, for conflicts and the like
        self.patience = math.inf  # seconds to wait on a busy engine before others get turns
        self.longest_slice = longest_slice
        self._leader: Seat | None = None
        self._last: Seat | None = None
        self._head_start = 0.0
        self._usual_cost = 0.0  # the last winner's
        self._call: Call | None = None
        self._joined = self._refuted = False

    def begin(self, call: Call) -> None:
        self.best, self.spent, self.out_of_budget, self._call = None, 0, False, call
        leader, least = None, math.inf
        for seat in self.seats:
            if seat.usable and seat.cost < least * seat.trust:
                leader, least = seat, seat.cost / seat.trust
        self._leader, self._joined, self._refuted = leader, False, False
        if leader:
            self._enter(leader, call)
            self._head_start = leader.engine.opening
            if leader.cost:
                usual = 8 * leader.cost * leader.trust
                self._head_start = min(max(usual, self._head_start), usual + 2 * MILLISECOND)

    def run(self, stop: Callable[[], bool]) -> Answer | None:
        """Until an engine answers, none has more to give, or `stop` says so between slices."""
        waited = 0.0
        while not stop() and (seat := self._choose()):
            engine, self._last = seat.engine, seat
            before, clock = engine.work, time.monotonic()
            try:
                if self.best and engine.takes_hints:
                    self._offer(seat, self.best)
                answer = engine.run(self._slice(seat))
            except Exception as error:
                if engine.has_propagator:  # the caller's own code raised it
                    raise
                self.reject(f"failed: {describe(error)}")
                continue
            if engine.busy:
                waited += (elapsed := time.monotonic() - clock)
                if waited > self.patience:
                    seat.start -= int(elapsed * 1e9)
            self.spent += engine.work - before
            if answer:
                self._refuted = not answer.satisfiable
                return answer
            if engine.best:
                self.hear(engine.best)
            if engine.complete and not engine.active:
                self.out_of_budget = True
                break
        return None

    def hear(self, hint: Hint) -> None:
        if self.best is None or hint.unsatisfied < self.best.unsatisfied:
            self.best = hint

    def reject(self, reason: str) -> None:
        """The engine that ran last is at fault, and never runs again."""
        if self._last:
            self._last.usable, self._last.error = False, reason
            self.faults.append(f"{self._last.engine.name} {reason}")

    def end(self, answered: bool) -> None:
        """Close the call, and learn from it."""
        for seat in self.seats:
            entered = self._joined or seat is self._leader
            if entered and seat.engine.busy:
                seat.engine.pause()
            if not answered:
                continue
            if seat is self._last:
                cost = max(seat.spent - seat.engine.loading, 1)
                seat.cost += (cost - seat.cost) / 4 if seat.cost else cost
                seat.trust, self._usual_cost = min(4 * seat.trust, 1), seat.cost
            elif entered and (seat.spent or seat is self._leader):
                seat.cost = max(seat.cost, 2 * seat.spent)
                seat.trust = max(seat.trust / 2, _LEAST_TRUST)
            elif self._refuted and not seat.engine.complete:  # it would have lost
                seat.trust = max(seat.trust / 2, _LEAST_TRUST)

    def proof(self) -> bytes:
        """From the engine that ran last or, if that is not complete, the first that is."""
        seats = filter(None, (self._last, *self.seats))
        return next((seat.engine.proof() for seat in seats if seat.engine.complete), b"")

    def reports(self) -> list[Report]:
        return [
            {"name": seat.engine.name, **seat.engine.report()}
            | {"hints": seat.engine.hints, "error": seat.error}
            for seat in self.seats
        ]

    def close(self) -> None:
        for seat in self.seats:
            seat.engine.close()

    def _enter(self, seat: Seat, call: Call) -> None:
        seat.start, seat.hinted, seat.next_hint = seat.engine.work, math.inf, 0
        seat.engine.begin(call)

    def _choose(self) -> Seat | None:
        leader = self._leader
        if not self._joined:
            if leader is None or self._call is None:
                return None
            if leader.spent < self._head_start and leader.engine.active and leader.usable:
                return leader
            self._joined = True  # an easy call never gets here, and pays nothing for the others
            for seat in self.seats:
                if seat is not leader:
                    self._enter(seat, self._call)
        ready = [s for s in self.seats if s.usable and (s.engine.active or s.engine.busy)]
        return min(ready, key=self._served, default=None)

    def _served(self, seat: Seat) -> float:
        # A call that is far harder than the earlier ones wipes out what they taught.
        unusual = self.spent / (250 * self._usual_cost + 300 * MILLISECOND)
        claim = seat.weight * seat.engine.share * min(max(seat.trust, unusual**2), 1)
        head_start = self._head_start if seat is self._leader else 0
        return max(seat.spent - head_start, 0) / claim

    def _slice(self, seat: Seat) -> int:
        """Short while an answer may be near. Then long, since each slice restarts CDCL's search."""
        wanted = seat.spent / 2 if self._joined else self._head_start - seat.spent
        return int(min(max(wanted, _SHORTEST_SLICE), self.longest_slice))

    def _offer(self, seat: Seat, hint: Hint) -> None:
        """Only better hints, and at growing intervals, so that each has time to work."""
        if hint.unsatisfied < seat.hinted and seat.spent >= seat.next_hint:
            seat.hinted, seat.next_hint = hint.unsatisfied, 1.5 * seat.spent + _FIRST_HINT_GAP
            seat.engine.hint(hint)
