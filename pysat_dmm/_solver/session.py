"""One formula and the worker that solves it. No model gets past here unverified."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from pysat_dmm._engines import Answer, Call, Engine, Report, Worker
from pysat_dmm._formula import Literals, Store, Values, Verifier, WrongModel

_LAST_CHANCE = 5.0  # seconds


class Verdict(NamedTuple):
    answer: Answer
    values: Values | None  # the verified model


def _watches(store: Store) -> object:
    from pysat_dmm._solver.watches import Watches

    return Watches.if_ready(store)


class Session:
    def __init__(self, store: Store, worker: Worker) -> None:
        self.store = store
        self.worker = worker
        self.faults = worker.faults
        self._verifier = Verifier(store, _watches)
        self._complete = self._can_refute()
        self._deadline = math.inf
        self._interrupted: Callable[[], bool] = bool

    def solve(
        self, call: Call, timeout: float | None, interrupted: Callable[[], bool]
    ) -> Verdict | None:
        """None if a limit was reached. `RuntimeError` if faults left no way to an answer."""
        self._deadline = math.inf if timeout is None else time.monotonic() + timeout
        self._interrupted = interrupted
        self._stranded = False
        if timeout is not None:
            self.worker.patience = timeout / 4
        if not self._complete:
            call = self._without_cdcl(call, timeout)
        verdict = None
        try:
            self._begin(call)
            while verdict is None and (answer := self._next_answer()):
                try:
                    verdict = self._verified(answer, call)
                except WrongModel as fault:
                    self._reject(f"gave a wrong model: {fault}")
        finally:
            self._interrupted = bool  # it refers to the solver, which should not live on
            self._end(verdict is not None)
        if verdict is None and self.faults and not interrupted() and self._broken():
            raise RuntimeError(f"no engine is left that could answer: {'; '.join(self.faults)}")
        return verdict

    def prefer(self, phases: Literals) -> None:
        for seat in self.worker.seats:
            seat.engine.prefer(phases)

    def proof(self) -> bytes:
        return self.worker.proof()

    def reports(self) -> list[Report]:
        return self.worker.reports()

    def leave_to(self, engine: Engine) -> None:
        """From now on no other engine runs, since only this one knows all constraints."""
        for seat in self.worker.seats:
            seat.usable = seat.usable and seat.engine is engine

    def close(self) -> None:
        self.worker.close()

    # The portfolio extends these to workers in other processes.

    def _begin(self, call: Call) -> None:
        self.worker.begin(call)

    def _next_answer(self) -> Answer | None:
        return self.worker.run(self._stop)

    def _reject(self, reason: str) -> None:
        self.worker.reject(reason)

    def _end(self, answered: bool) -> None:
        self.worker.end(answered)

    def _can_refute(self) -> bool:
        return any(seat.engine.complete and seat.usable for seat in self.worker.seats)

    def _verified(self, answer: Answer, call: Call) -> Verdict:
        if not answer.satisfiable:
            return Verdict(answer, None)
        if answer.literals is None:
            raise WrongModel("it is missing")
        return Verdict(answer, self._verifier.check(answer.literals, call.assumptions))

    def _stop(self) -> bool:
        if self._interrupted():
            return True
        if self._deadline < math.inf:
            return time.monotonic() >= self._deadline
        if self.faults and self._complete and not self._can_refute():
            # With no complete engine and no timeout, an unsatisfiable formula would never end.
            self._stranded, self._deadline = True, time.monotonic() + _LAST_CHANCE
        return False

    def _without_cdcl(self, call: Call, timeout: float | None) -> Call:
        """Budgets of conflicts and the like count steps, and a call with no limit gets one."""
        budgets = (call.steps, call.conflicts, call.propagations, call.decisions)
        return call._replace(steps=min(filter(None, budgets), default=0), finite=timeout is None)

    def _broken(self) -> bool:
        return self._stranded or not any(seat.usable for seat in self.worker.seats)
