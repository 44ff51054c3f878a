"""The gate that every answer passes. No model gets through unverified."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

from pysat_dmm._engines.protocol import Answer, Call, Engine, Report
from pysat_dmm._formula import Confirm, Literals, Store, Values, Verifier, WrongModel
from pysat_dmm._schedule import pace


class Verdict(NamedTuple):
    answer: Answer
    values: Values | None  # the verified model


class NoEngineLeft(RuntimeError):
    """Faults have left no way to an answer."""


class Contestants(Protocol):
    """One worker's engines, or a race of several workers."""

    faults: list[str]

    @property
    def can_refute(self) -> bool: ...
    @property
    def broken(self) -> bool: ...
    def begin(self, call: Call) -> None: ...
    def next_answer(self, stop: Callable[[], bool]) -> Answer | None: ...
    def reject(self, reason: str) -> None: ...
    def end(self, answered: bool) -> None: ...
    def prefer(self, phases: Literals) -> None: ...
    def leave_to(self, engine: Engine) -> None: ...
    def proof(self) -> bytes: ...
    def reports(self) -> list[Report]: ...
    def close(self) -> None: ...


def _watch(store: Store) -> Confirm | None:
    from pysat_dmm._schedule.watches import watch  # few solvers get as far as needing it

    return watch(store)


class Gate:
    def __init__(self, store: Store) -> None:
        self.verifier = Verifier(store, _watch)
        self._complete: bool | None = None  # the contestants began with an engine that can refute

    def solve(
        self,
        contestants: Contestants,
        call: Call,
        timeout: float | None,
        interrupted: Callable[[], bool],
    ) -> Verdict | None:
        """None if a limit was reached."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        stranded = False
        if self._complete is None:
            self._complete = contestants.can_refute

        def stop() -> bool:
            nonlocal deadline, stranded
            lost = contestants.faults and self._complete and not contestants.can_refute
            if lost and deadline == math.inf:  # an unsatisfiable formula would never end
                stranded, deadline = True, time.monotonic() + pace.LAST_CHANCE
            return interrupted() or time.monotonic() >= deadline

        if not self._complete:  # budgets count steps, and a call with no limit gets one
            budgets = (call.steps, call.conflicts, call.propagations, call.decisions)
            call = call._replace(
                steps=min(filter(None, budgets), default=0), finite=timeout is None
            )
        verdict = self.first_verified(contestants, call, stop)
        failed = verdict is None and contestants.faults and (stranded or contestants.broken)
        if failed and not interrupted():
            causes = "; ".join(contestants.faults)
            raise NoEngineLeft(f"no engine is left that could answer: {causes}")
        return verdict

    def first_verified(
        self, contestants: Contestants, call: Call, stop: Callable[[], bool]
    ) -> Verdict | None:
        verdict = None
        try:
            contestants.begin(call)
            while verdict is None and (answer := contestants.next_answer(stop)):
                try:
                    verdict = self._verified(answer, call)
                except WrongModel as fault:
                    contestants.reject(f"gave a wrong model: {fault}")
        finally:
            contestants.end(verdict is not None)
        return verdict

    def _verified(self, answer: Answer, call: Call) -> Verdict:
        if not answer.satisfiable:
            return Verdict(answer, None)
        if answer.literals is None:
            raise WrongModel("it is missing")
        return Verdict(answer, self.verifier.check(answer.literals, call.assumptions))
