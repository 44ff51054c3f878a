"""What one solver holds between `new()` and `delete()`, and the way that a call takes.

Nothing is built before a call needs it. A short call goes from the store to the fallback and
the verifier, and only one that outlasts that first try is given to the engines.
"""

import time
import warnings
from array import array
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from pysat_dmm._engines import Call, CDCLEngine, Options, Report
from pysat_dmm._formula import (
    Literals,
    Store,
    Values,
    WrongModel,
    as_literals,
    checked_literals,
)
from pysat_dmm._schedule import Contestants, Gate, pace, shares
from pysat_dmm._system.stopping import stopping_when

_NO_LITERALS = array("i")


class Recipe(NamedTuple):
    """What a class and its keywords decide."""

    options: Options
    timeout: float | None
    max_steps: int
    fallback: str | None
    assemble: Callable[[Store, Options, CDCLEngine | None], Contestants]
    others: tuple[str, ...] = ()  # the CDCL solvers that were named, and run in other processes


class State:
    # The last answer. A model is a list as PySAT has it, or values where it may be huge.
    status: bool | None = None
    model: list[int] | Values | None = None
    core: Any = None
    winner: str | None = None
    hinted = False

    interrupted = False
    terminate: Callable[[], object] | None = None  # asked between slices
    budgets: dict[str, int] | None = None
    call_time = total_time = 0.0
    needed_for: str | None = None  # the method after which only the fallback may answer
    customised_by: str | None = None  # a method that has changed how the fallback searches
    minisat: CDCLEngine | None = None  # for `propagate`
    contestants: Contestants | None = None

    _fallback: CDCLEngine | None = None
    _phases: tuple[Literals, ...] = ()  # for engines that are not built yet
    _first_try = shares.SETUP
    _conflicts = 0  # what that comes to, once the fallback has had a try
    _tried_for = 0.0  # the seconds that it has taken in this call, if it was long
    _reported = 0  # faults

    def __init__(self, recipe: Recipe, options: Options, use_timer: bool) -> None:
        self.recipe, self.options, self.use_timer = recipe, options, use_timer
        self.store = Store()
        self.gate = Gate(self.store)

    def __getstate__(self) -> dict[str, Any]:
        """Keep the clauses, the settings and the last answer. Engines start afresh in the copy."""
        if method := self.customised_by:
            raise TypeError(
                f"this solver cannot be pickled after {method}(), whose effect lies inside "
                "PySAT's own solver; pickle it before that call"
            )
        kept = ["recipe", "options", "use_timer", "store", "budgets", "needed_for", "_phases"]
        kept += ["interrupted", "call_time", "total_time"]
        if not self.options.proof:  # which the copy could not give for that answer
            kept += ["status", "model", "core", "winner", "hinted"]
        state = {name: value for name, value in vars(self).items() if name in kept}
        recipe = self.recipe._replace(fallback=self.fallback_name)
        return state | {"gate": Gate(self.store), "recipe": recipe}

    @property
    def fallback(self) -> CDCLEngine | None:
        if self._fallback is None and self.recipe.fallback:
            self._fallback = CDCLEngine(self.recipe.fallback, self.store, self.options)
            for phases in self._phases:
                self._fallback.prefer(phases)
        return self._fallback

    @property
    def fallback_name(self) -> str | None:
        return self._fallback.name if self._fallback else self.recipe.fallback

    def mention(self, literals: Iterable[int], what: str) -> "array[int]":
        """Checked literals. Their variables are in every later model."""
        checked, top = checked_literals(literals, what)
        if top > self.store.top:
            self.store.top = top
        return checked

    def solve(self, assumptions: Iterable[int]) -> bool | None:
        if type(assumptions) in (tuple, list) and not assumptions:
            assumed = _NO_LITERALS
        else:
            assumed, top = checked_literals(assumptions, "the assumptions")
            if top > self.store.top:
                self.store.top = top
        self.status = self.model = self.core = self.winner = None
        self.hinted, self._tried_for = False, 0.0
        started = time.process_time() if self.use_timer else 0.0
        try:
            if self.budgets or self.interrupted or not self._answered_at_once(assumed):
                self._contest(assumed)
        finally:
            if self.use_timer:
                self.call_time = time.process_time() - started
                self.total_time += self.call_time
        return self.status

    def literals(self) -> list[int] | None:
        """The model, as a new list."""
        model = self.model
        if isinstance(model, list):
            return model.copy()
        return None if model is None else as_literals(model, 1, len(model) - 1).tolist()

    def prefer(self, phases: Literals, hard: bool) -> None:
        if hard and self.fallback:
            self.customised_by = "set_phases"
            self.fallback.prefer(phases, hard=True)
        elif self.contestants:
            self.contestants.prefer(phases)
        else:
            self._phases += (phases,)
            if self._fallback:
                self._fallback.prefer(phases)

    def leave_to_fallback(self, method: str) -> None:
        self.needed_for = method
        if self.contestants and self.fallback:
            self.contestants.leave_to(self.fallback)

    def reports(self) -> list[Report]:
        if self.contestants:
            return self.contestants.reports()
        return [self._fallback.report()] if self._fallback else []

    def proof(self) -> bytes:
        if self.contestants and not (self._conflicts and self.winner == self.fallback_name):
            return self.contestants.proof()
        return self.fallback.proof() if self.fallback else b""

    def close(self) -> None:
        if self.contestants:
            self.contestants.close()
        if self._fallback:
            self._fallback.close()

    def _answered_at_once(self, assumed: "array[int]") -> bool:
        engine = self._fallback or self.fallback
        if not engine or engine.unloaded > pace.QUICK_LOAD or not self._first_try:
            self._conflicts = 0
            return False
        if not self._conflicts:
            if self.recipe.timeout == 0 or not engine.complete:
                return False
            self._conflicts = engine.conflicts_in(self._first_try)
        if self.terminate and self.stopped():
            return False
        if engine.is_short(self._conflicts):
            status, found = engine.attempt(assumed, self._conflicts)
        else:
            status, found = self._long_try(engine, assumed)
        if status:
            verifier = self.gate.verifier
            if type(found) is not list or not verifier.confirms(found, assumed):
                try:
                    found = verifier.check(found, assumed)
                except WrongModel:  # the contest will meet it again, and name the culprit
                    return False
            self.model = found
        elif status is None:
            return False
        else:
            self.core = found
        self.status, self.winner = status, engine.name
        return True

    def _long_try(self, engine: CDCLEngine, assumed: "array[int]") -> tuple[bool | None, Any]:
        """Spend the first try in two parts. Most calls end in the one that needs no thread."""
        if (outcome := engine.attempt(assumed, 0))[0] is not None:
            return outcome
        began, timeout = time.monotonic(), self.recipe.timeout

        def stop() -> bool:
            self._tried_for = time.monotonic() - began
            return self.stopped() or (timeout is not None and self._tried_for >= timeout)

        with stopping_when(stop):
            return engine.attempt(assumed, self._conflicts)

    def _contest(self, assumed: "array[int]") -> None:
        recipe, budgets, self.budgets = self.recipe, self.budgets or {}, None
        tried, self._conflicts = self._conflicts, 0
        contestants = self.contestants or self._assemble()
        call = Call(assumed, recipe.max_steps, **budgets)  # type: ignore[arg-type]
        timeout = recipe.timeout and max(recipe.timeout - self._tried_for, 0)
        if verdict := self.gate.solve(contestants, call, timeout, self.stopped):
            answer = verdict.answer
            self.model, self.core = verdict.values, None if answer.satisfiable else answer.literals
            self.status, self.winner, self.hinted = answer.satisfiable, answer.engine, answer.hinted
            longer = max(self._first_try * (2 if tried else 1), shares.SETUP)
            own = answer.engine == self.fallback_name
            self._first_try = min(longer, shares.LONGEST_SLICE) if own else 0
        if contestants.faults:  # it may be the fallback's
            self._first_try = 0
        for fault in contestants.faults[self._reported :]:
            self._reported += 1
            warnings.warn(fault, RuntimeWarning, stacklevel=4)

    def stopped(self) -> bool:
        if self.terminate and not self.interrupted and self.terminate():
            self.interrupted = True
        return self.interrupted

    def _assemble(self) -> Contestants:
        contestants = self.recipe.assemble(self.store, self.options, self.fallback)
        for phases in self._phases:
            contestants.prefer(phases)
        if self.needed_for and self.fallback:
            contestants.leave_to(self.fallback)
        self.contestants, self._phases = contestants, ()
        return contestants
