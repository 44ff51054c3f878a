"""The one loop that gives engines their turns, slice by slice."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pysat_dmm._engines import policy
from pysat_dmm._engines.facts import Shape, Standing, shape_of
from pysat_dmm._engines.protocol import Answer, Call, Engine, EngineFailure, Hint, Report
from pysat_dmm._formula import Literals, Store

_NAP = 0.01  # seconds, when every engine is waiting


@dataclass
class Seat:
    """An engine, and its record in this worker."""

    engine: Engine
    weight: float = 1.0
    usable: bool = True
    resting: bool = False  # it gets no turn for now
    error: str | None = None
    cost: float = 0.0  # the work that its answers have been taking
    trust: float = 1.0  # falls as it loses calls
    # The rest is about the current call.
    entered: bool = False
    start: int = 0  # the engine's work when it entered
    opening: float = 0.0
    charged: int = 0  # of `spent`; a slice in a thread may end between two turns
    served: float = 0.0  # its work beyond the opening, each slice divided by its share then
    mark: float = math.inf  # it will have made marked progress below this many unsatisfied clauses
    progressed: int = 0
    hinted: float = math.inf  # the unsatisfied clauses of its last hint
    next_hint: float = 0.0

    @property
    def spent(self) -> int:
        return self.engine.work - self.start if self.entered else 0


class Worker:
    """The engine that has been winning leads a call: an easy one pays nothing for the others.

    Then each has its opening, and from there on they share as the policy says.
    """

    def __init__(
        self, store: Store, seats: Sequence[Seat], longest_slice: int = policy.LONGEST_SLICE
    ) -> None:
        self.seats = list(seats)
        self.faults: list[str] = []
        self.best: Hint | None = None
        self.spent = 0  # in this call
        self.out_of_budget = False  # the caller's, for conflicts and the like
        self.longest_slice = longest_slice
        self._store = store
        self.shape = Shape(0, 0, 0, 0.0)
        self._leader: Seat | None = None
        self._last: Seat | None = None
        self._usual_cost = 0.0  # the last winner's
        self._now = 0.0  # the `served` of the engine whose turn it is
        self._refuted = self._opened = False

    @property
    def can_refute(self) -> bool:
        return any(
            seat.engine.complete and seat.usable and (seat.engine.active or not seat.entered)
            for seat in self.seats
        )

    @property
    def broken(self) -> bool:
        return not any(seat.usable for seat in self.seats)

    def begin(self, call: Call) -> None:
        self.best, self.spent, self.out_of_budget, self._call = None, 0, False, call
        self._refuted, self._now, self._last = False, 0.0, None
        for seat in self.seats:
            seat.entered = False
        usable = [seat for seat in self.seats if seat.usable and not seat.resting]
        winners = [seat for seat in usable if seat.cost and seat.trust == 1]
        self._leader, self._opened = min(winners, key=lambda seat: seat.cost, default=None), False
        if self._leader:
            self._leader.opening = policy.HEAD_START * self._leader.cost + policy.SHORTEST_SLICE

    def next_answer(self, stop: Callable[[], bool]) -> Answer | None:
        """Until an engine answers, none has more to give, or `stop` says so between slices."""
        while not stop() and (seat := self._choose()):
            engine, self._last = seat.engine, seat
            try:
                if self.best and engine.takes_hints:
                    self._offer(seat, self.best)
                answer = engine.run(self._slice(seat))
            except EngineFailure as failure:
                self.reject(f"failed: {failure}")
                continue
            self._charge(seat)
            if answer:
                self._refuted = not answer.satisfiable
                return answer._replace(hinted=answer.hinted or seat.hinted < math.inf)
            if engine.complete and not engine.active and engine.name not in policy.ROLES:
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
            if seat.entered and seat.engine.busy:
                seat.engine.pause()
            if not (answered and policy.role(seat.engine.name).leads):
                continue
            if seat is self._last:
                cost = max(seat.spent - seat.engine.loading, 1)
                seat.cost += (cost - seat.cost) / policy.COST_MEMORY if seat.cost else cost
                seat.trust = min(policy.TRUST_REGAINED * seat.trust, 1)
                self._usual_cost = seat.cost
            elif seat.spent or (self._refuted and not seat.engine.complete):
                seat.trust = max(seat.trust / 2, policy.LEAST_TRUST)

    def prefer(self, phases: Literals) -> None:
        for seat in self.seats:
            seat.engine.prefer(phases)

    def leave_to(self, engine: Engine) -> None:
        """From now on no other engine runs, since only this one knows all constraints."""
        for seat in self.seats:
            seat.usable = seat.usable and seat.engine is engine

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

    def _choose(self) -> Seat | None:
        leader = self._leader
        leads = leader and self._able(leader) and leader.spent < leader.opening
        if leader and leads and not leader.engine.waiting:
            return leader
        if not self._opened:
            self._open()
        due = [s for s in self.seats if policy.is_due(s.engine.name, self.shape, self.spent)]
        for seat in sorted(due, key=self._rank):
            if seat.spent < seat.opening and self._able(seat) and not seat.engine.waiting:
                return seat
        able = list(filter(self._able, due)) or list(filter(self._able, self.seats))
        if not (ready := [seat for seat in able if not seat.engine.waiting]):
            time.sleep(_NAP if able else 0)
        for seat in able:  # one that comes late, or has waited, is owed nothing for that
            seat.served = max(seat.served, self._now)
        chosen = min(ready or able, key=lambda seat: seat.served, default=None)
        self._now = chosen.served if chosen and ready else self._now
        return chosen

    def _open(self) -> None:
        self.shape = shape_of(self._store, self._call.assumptions)
        for seat in self.seats:
            role = policy.role(seat.engine.name)
            second = role is policy.CDCL and seat.engine.takes_hints
            opening = 0 if second else seat.trust * role.opening(self.shape)
            seat.opening = seat.opening if seat is self._leader else opening
        self._opened = True

    def _rank(self, seat: Seat) -> int:
        return policy.opening_rank(seat.engine.name, self.shape)

    def _able(self, seat: Seat) -> bool:
        if seat.resting or not seat.usable:
            return False
        if not seat.entered:
            seat.start, seat.served, seat.progressed, seat.charged = seat.engine.work, 0, 0, 0
            seat.mark, seat.hinted, seat.next_hint = math.inf, math.inf, 0
            seat.engine.begin(self._call)
            seat.entered = True
        return seat.engine.active or seat.engine.busy

    def _slice(self, seat: Seat) -> int:
        wanted = max(seat.opening - seat.spent, 0) or seat.spent * policy.SLICE_GROWTH
        return int(min(max(wanted, policy.SHORTEST_SLICE), self.longest_slice))

    def _charge(self, seat: Seat) -> None:
        engine, before, spent = seat.engine, seat.charged, seat.spent
        seat.charged = spent
        self.spent += spent - before
        if engine.best:
            self.hear(engine.best)
            if engine.best.unsatisfied < seat.mark:
                seat.mark = policy.next_mark(engine.best.unsatisfied)
                seat.progressed = spent
        seat.served += max(spent - max(before, seat.opening), 0) / self._share(seat)

    def _share(self, seat: Seat) -> float:
        engine = seat.engine
        fewest, record = (
            hint.unsatisfied if hint else math.inf for hint in (engine.best, self.best)
        )
        facts = engine.outlook, engine.hints, self.spent, engine.edge
        standing = Standing(self.shape, seat.spent, seat.progressed, fewest, record, *facts)
        unusual = self.spent / (policy.UNUSUAL_CALL * self._usual_cost + policy.UNUSUAL_WORK)
        trust = min(max(seat.trust, unusual**2), 1)
        return seat.weight * trust * policy.role(engine.name).share(standing)

    def _offer(self, seat: Seat, hint: Hint) -> None:
        """Only better hints, and at growing intervals, so that each has time to work."""
        news = hint.unsatisfied < seat.hinted and hint.source != seat.engine.name
        if news and seat.spent >= seat.next_hint:
            seat.hinted = hint.unsatisfied
            seat.next_hint = policy.HINT_GAP_GROWTH * seat.spent + policy.FIRST_HINT_GAP
            seat.engine.hint(hint)
