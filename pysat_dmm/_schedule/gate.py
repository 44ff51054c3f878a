"""The gate that every answer passes. No model or certificate gets through unchecked."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

from pysat_dmm import _formula, _system
from pysat_dmm._engines import Answer, Call, Engine, Report, backends
from pysat_dmm._formula import Literals, Store, Values, Verifier, WrongCertificate, WrongModel
from pysat_dmm._schedule import pace, shares
from pysat_dmm._system.stopping import stopping_when

_LOOK_EVERY = 0.05  # seconds, at whether to stop checking a certificate


class Verdict(NamedTuple):
    """An answer that has passed the gate."""

    answer: Answer
    values: Values | None  # the verified model

    @property
    def reason(self) -> str | None:
        """Why there is no model, if the answer has a certificate."""
        if self.answer.certificate is None:
            return None
        from pysat_dmm._formula.certificates.reasons import sentence

        return sentence(self.answer.certificate)

    def explained(self) -> tuple[str | None, list[int] | None]:
        """Return why there is no model, and the numbers of the clauses concerned."""
        if (certificate := self.answer.certificate) is None:
            return None, None
        from pysat_dmm._formula.certificates.reasons import clauses_concerned

        return self.reason, [index + 1 for index in clauses_concerned(certificate)]


class NoEngineLeft(RuntimeError):
    """Faults have left no way to an answer."""


class Contestants(Protocol):
    """One worker's engines, or a race of several workers."""

    faults: list[str]

    @property
    def can_refute(self) -> bool: ...
    @property
    def broken(self) -> bool: ...
    @property
    def answered_elsewhere(self) -> bool:
        """Whether the last answer has passed the gate of another process."""

    def begin(self, call: Call) -> None: ...
    def next_answer(self, stop: Callable[[], bool]) -> Answer | None: ...
    def reject(self, reason: str) -> None: ...
    def end(self, answered: bool) -> None: ...
    def prefer(self, phases: Literals) -> None: ...
    def leave_to(self, engine: Engine, besides: tuple[str, ...]) -> None: ...
    def best_assignment(self) -> tuple[Values, int] | None: ...
    def proof(self) -> bytes: ...
    def reports(self) -> list[Report]: ...
    def close(self) -> None: ...


def _watch(store: Store) -> _formula.Confirm | None:  # old pickles name this
    from pysat_dmm._schedule.watches import watch  # few solvers get as far as needing it

    return watch(store)


class Gate:
    """Takes the contestants' answers on the clauses of one store, until one holds."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.verifier = Verifier(store, _watch)
        self._complete: bool | None = None  # the contestants began with an engine that can refute
        self._argued: Verdict | None = None  # the last refutation that had a certificate

    def solve(
        self,
        contestants: Contestants,
        call: Call,
        timeout: float | None,
        interrupted: Callable[[], bool],
    ) -> Verdict | None:
        """Make a call, and return its first good answer, or None if a limit was reached.

        Raise `NoEngineLeft` if faults have left no way to an answer.
        """
        if self._argued and self._holds_again(self._argued, call) and not interrupted():
            return self._argued
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        stranded = False
        if self._complete is None:
            self._complete = contestants.can_refute

        def stop() -> bool:
            nonlocal deadline, stranded
            _system.let_greenlets_run()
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
        if verdict and verdict.answer.certificate and verdict.answer.proof is None:
            self._argued = verdict
        return verdict

    @staticmethod
    def _holds_again(refutation: Verdict, call: Call) -> bool:
        """Return whether the call assumes all its core. No clause is ever taken away."""
        core = refutation.answer.literals
        return core is None or set(call.assumptions).issuperset(core)

    def first_verified(
        self, contestants: Contestants, call: Call, stop: Callable[[], bool]
    ) -> Verdict | None:
        """Return the first answer that holds, and reject the engine of each that does not."""
        verdict = None
        try:
            contestants.begin(call)
            while answer := contestants.next_answer(stop):
                try:
                    verdict = self._verified(answer, call, stop, contestants.answered_elsewhere)
                    break
                except WrongModel as fault:
                    contestants.reject(f"gave a wrong model: {fault}")
                except WrongCertificate as fault:
                    contestants.reject(f"gave a wrong certificate: {fault}")
        finally:
            contestants.end(verdict is not None)
        return verdict

    def _verified(
        self, answer: Answer, call: Call, stop: Callable[[], bool], searched: bool
    ) -> Verdict | None:
        """Check an answer, unless that is stopped. `searched` is as for a certificate's check."""
        if answer.satisfiable:
            if answer.literals is None:
                raise WrongModel("it is missing")
            return Verdict(answer, self.verifier.check(answer.literals, call.assumptions))
        if not shares.row(answer.engine).certifies:
            return Verdict(answer, None)
        from pysat_dmm._formula.certificates import check

        if (certificate := answer.certificate) is None:
            raise WrongCertificate("it is missing")
        next_look = time.monotonic() + _LOOK_EVERY
        steps = check(self._store, call.assumptions, certificate, backends.Oracle, searched)
        with stopping_when(stop):
            for _ in steps:
                if time.monotonic() >= next_look:
                    next_look = time.monotonic() + _LOOK_EVERY
                    if stop():
                        return None
        core = list(dict.fromkeys(certificate.assumed))
        return Verdict(answer._replace(literals=core or None), None)
