"""What one solver holds between `new()` and `delete()`, and the way that a call takes.

Nothing is built before a call needs it. A short call goes from the store to the fallback and the
verifier. Only one that outlasts that first try becomes a contest of all engines.
"""

import dataclasses
import time
import warnings
from array import array
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from pysat_dmm import _formula, _stored
from pysat_dmm._engines import Call, CDCLEngine, Report
from pysat_dmm._formula import Literals, Store, Values, as_literals, checked_literals
from pysat_dmm._schedule import Contestants, Gate, Verdict, pace, shares
from pysat_dmm._solver.inbox import Inbox
from pysat_dmm._solver.recipe import Recipe
from pysat_dmm._system.stopping import stopping_when

_NO_LITERALS = array("i")
_VERSION = 1  # of a pickled state, which has these attributes under their names:
_STORED_FIELDS = ("budgets", "needed_for", "interrupted", "call_time", "total_time")
_STORED_ANSWER = ("status", "model", "core", "winner", "hinted", "reason", "start")


class SolverState:
    """The clauses, engines and last answer of a solver.

    The defaults stand in the class, since some programs make thousands of tiny solvers.
    """

    # The last answer. A model is a list as PySAT has it, an array of the same, or values.
    status: bool | None = None
    model: Any = None
    core: Any = None
    winner: str | None = None
    hinted = False
    reason: str | None = None
    start: str | None = None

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
    _try_work = shares.SETUP  # that the fallback's first try at a call may take; 0 after a fault
    _try_conflicts = 0  # what that comes to; 0 until a try is made, and again after a contest
    _try_seconds = 0.0  # that it has taken in this call, if it was long
    _untried = 0  # calls that go without a try, since the fallback has lost
    _losses = 0  # of the fallback, since a try has answered
    _contests = _faults_reported = 0

    def __init__(self, recipe: Recipe, proof: bool, use_timer: bool) -> None:
        self.recipe, self.use_timer = recipe, use_timer
        self.options = dataclasses.replace(recipe.options, proof=True) if proof else recipe.options
        self.inbox = Inbox()
        self.gate = Gate(self.inbox.store)

    @property
    def store(self) -> Store:
        """All the clauses that have been added."""
        inbox = self.inbox
        if inbox.lengths:
            inbox.empty()
        return inbox.store

    def __reduce__(self) -> tuple[Any, ...]:
        """Keep the clauses, the settings and the last answer. Engines start afresh in the copy."""
        if self.customised_by:
            raise TypeError(
                f"this solver cannot be pickled after {self.customised_by}(), whose effect lies "
                "inside PySAT's own solver; pickle it before that call"
            )
        # The copy could give no proof of the last answer.
        names = _STORED_FIELDS if self.options.proof else _STORED_FIELDS + _STORED_ANSWER
        literals, starts = _formula.arrays(self.store.part(0, self.store.count))
        stored: dict[str, Any] = {
            "version": _VERSION,
            "recipe": self.recipe._replace(fallback=self.fallback_name),
            "proof": self.options.proof,
            "use_timer": self.use_timer,
            "literals": literals,
            "starts": starts,
            "top": self.store.top,
            "atmosts": [tuple(constraint) for constraint in self.store.atmosts],
            "phases": self._phases,
            "fields": {name: getattr(self, name) for name in names},
        }
        if "model" in names and _is_literals(self.model):
            stored["fields"]["model"] = self.model_literals()
        return self.recipe.solver_class._pysat_dmm_restore, ("state", stored)

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "SolverState":
        """Return the state that was pickled as this data."""
        _stored.version_of(stored, _VERSION, "solver")
        state = cls(stored["recipe"], stored["proof"], stored["use_timer"])
        state.store.extend(_formula.Formula(stored["literals"], stored["starts"]))
        state.store.top = stored["top"]
        state.store.atmosts = [_formula.AtMost(*constraint) for constraint in stored["atmosts"]]
        state._phases = stored["phases"]
        vars(state).update(stored["fields"])
        return state

    @property
    def fallback(self) -> CDCLEngine | None:
        """The CDCL solver in this process, which is built at its first use."""
        store = self.store  # which takes the new clauses in
        if self._fallback is None and self.recipe.fallback:
            self._fallback = CDCLEngine(self.recipe.fallback, store, self.options)
            for phases in self._phases:
                self._fallback.prefer(phases)
        return self._fallback

    @property
    def fallback_name(self) -> str | None:
        return self._fallback.name if self._fallback else self.recipe.fallback

    def fallback_for(self, method: str) -> CDCLEngine:
        """Return the fallback, for a method of PySAT that cannot do without one."""
        if not self.fallback:
            raise NotImplementedError(f"{method}() needs a CDCL solver, and this solver has none")
        return self.fallback

    def leave_to_fallback(self, method: str) -> None:
        """Let only the fallback search, since this method has told it what no other knows."""
        self.needed_for = method
        if self.contestants and self.fallback:
            besides = shares.READING_ATMOSTS if method == "add_atmost" else ()
            self.contestants.leave_to(self.fallback, besides)

    def mention(self, literals: Iterable[int], what: str) -> "array[int]":
        """Check and return a user's literals. Their variables are in every later model."""
        checked, top = checked_literals(literals, what)
        if top > (store := self.inbox.store).top:
            store.top = top
        return checked

    def prefer(self, phases: Literals) -> None:
        """Give phases to the engines that there are, and keep them for those to come."""
        if self.contestants:
            self.contestants.prefer(phases)
        else:
            self._phases += (phases,)
            if self._fallback:
                self._fallback.prefer(phases)

    def is_consistent(self) -> bool:
        """Return False, and make that the answer, if the clauses show a contradiction at once."""
        if self.fallback:
            consistent = self.fallback.consistent()
        else:
            consistent = bool(np.diff(self.store.starts[: self.store.count + 1]).all())
        if not consistent:
            self.status = False
            self.model = self.core = self.reason = self.start = None
        return consistent

    def solve(self, assumptions: Iterable[int]) -> bool | None:
        """Make one call, keep its answer, and return its status."""
        if self.inbox.lengths:
            self.inbox.empty()
        if type(assumptions) in (tuple, list) and not assumptions:
            assumed = _NO_LITERALS
        else:
            assumed = self.mention(assumptions, "the assumptions")
        self.status = self.model = self.core = self.winner = self.reason = self.start = None
        self.hinted = False
        self._try_seconds = 0.0
        started = time.process_time() if self.use_timer else 0.0
        try:
            if self.budgets or self.interrupted or not self._first_try_answers(assumed):
                self._contest(assumed)
        finally:
            if self.use_timer:
                self.call_time = time.process_time() - started
                self.total_time += self.call_time
        return self.status

    def model_literals(self) -> list[int] | None:
        """Return the model as a new list."""
        model = self.model
        if isinstance(model, list):
            return model.copy()
        if model is None:
            return None
        if not _is_literals(model):
            model = as_literals(model, 1, len(model) - 1)
        return model.tolist()

    @property
    def best(self) -> list[int] | None:
        closest = self._closest()
        return as_literals(closest[0], 1, self.store.top).tolist() if closest else None

    @property
    def unsatisfied(self) -> int | None:
        closest = self._closest()
        return closest[1] if closest else None

    @property
    def engines(self) -> list[Report]:
        return [{"name": report["name"], "worker": 0} | report for report in self.reports()]

    def reports(self) -> list[Report]:
        """Return a report for each engine that has been built."""
        if self.contestants:
            return self.contestants.reports()
        if not (engine := self._fallback):
            return []
        return [{"name": engine.name, **engine.report(), "hints": 0, "error": None}]

    def proof(self) -> bytes:
        first_try_answered = self._try_conflicts and self.winner == self.fallback_name
        if self.contestants and not first_try_answered:
            return self.contestants.proof()
        return self.fallback.proof() if self.fallback else b""

    def close(self) -> None:
        if self.contestants:
            self.contestants.close()
        if self._fallback:
            self._fallback.close()

    def _closest(self) -> tuple[Values, int] | None:
        if self.status is None and self.contestants:
            return self.contestants.best_assignment()
        return None

    def _first_try_answers(self, assumed: "array[int]") -> bool:
        """Let the fallback alone have a short try at the call, and return whether it answered."""
        engine = self._fallback or self.fallback
        if not engine or not self._try_work:
            return False
        most = pace.QUICK_LOAD_IF_ASSUMING if assumed else pace.QUICK_LOAD
        is_due = not self._untried and engine.unloaded <= most
        if not (is_due or self._catches_up(engine)):
            self._try_conflicts = 0
            return False
        if not self._try_conflicts:
            if self.recipe.timeout == 0 or not engine.complete:
                return False
            self._try_conflicts = engine.conflicts_in(self._try_work)
        if self.terminate and self._is_stopped():
            return False
        if engine.is_short(self._try_conflicts):
            status, found = engine.attempt(assumed, self._try_conflicts)
        else:
            status, found = self._long_try(engine, assumed)
        if status:
            verifier = self.gate.verifier
            if not verifier.confirms(found, assumed):
                try:
                    found = verifier.check(found, assumed)
                except _formula.WrongModel:  # the contest will meet it again, and name the culprit
                    return False
            self.model = found
        elif status is None:
            return False
        else:
            self.core = found
        self.status, self.winner, self._losses = status, engine.name, 0
        return True

    def _catches_up(self, engine: CDCLEngine) -> bool:
        """Return whether the fallback, which has lost or lacks clauses, is now ready for a try.

        A contest costs a pass over the formula, so in a run of calls it must get back in.
        """
        if self._untried:
            self._untried -= 1
            return False
        if self._contests < pace.CONTESTS_TO_CATCH_UP or self.recipe.timeout == 0:
            return False
        return engine.load_batch()

    def _long_try(self, engine: CDCLEngine, assumed: "array[int]") -> tuple[bool | None, Any]:
        """Spend the first try in two parts. Most calls end in the one that needs no thread."""
        status, found = engine.attempt(assumed, 0)
        if status is not None:
            return status, found
        began, timeout = time.monotonic(), self.recipe.timeout

        def stop() -> bool:
            self._try_seconds = time.monotonic() - began
            return self._is_stopped() or (timeout is not None and self._try_seconds >= timeout)

        with stopping_when(stop):
            return engine.attempt(assumed, self._try_conflicts)

    def _contest(self, assumed: "array[int]") -> None:
        """Give the call to all engines."""
        call = Call(assumed, self.recipe.max_steps, **self.budgets or {})  # type: ignore[arg-type]
        had_a_try = self._try_conflicts > 0
        self._contests += 1
        self.budgets, self._try_conflicts = None, 0
        contestants = self.contestants or self._assemble()
        timeout = self.recipe.timeout
        if timeout is not None:
            timeout = max(timeout - self._try_seconds, 0)
        began = time.monotonic()
        verdict = self.gate.solve(contestants, call, timeout, self._is_stopped)
        if verdict:
            self._keep(verdict)
            self._plan_next_try(had_a_try)
        elif self.interrupted:
            self.reason = "interrupt"
        elif timeout is not None and time.monotonic() >= began + timeout:
            self.reason = "timeout"
        else:
            self.reason = "budget"
        if contestants.faults:  # it may be the fallback's
            self._try_work = 0
        for fault in contestants.faults[self._faults_reported :]:
            self._faults_reported += 1
            warnings.warn(fault, RuntimeWarning, stacklevel=4)

    def _keep(self, verdict: Verdict) -> None:
        answer = verdict.answer
        self.model = verdict.values
        self.core = None if answer.satisfiable else answer.literals
        self.status, self.winner = answer.satisfiable, answer.engine
        self.hinted, self.start = answer.hinted, answer.start
        self.reason = verdict.reason

    def _plan_next_try(self, had_a_try: bool) -> None:
        """Lengthen the try of a fallback that went on to win. One that lost sits ever more out."""
        if self.winner == self.fallback_name:
            self._untried = 0
            if had_a_try:
                self._try_work = min(2 * self._try_work, shares.LONGEST_SLICE)
        elif had_a_try:
            self._try_work, self._losses = shares.SETUP, self._losses + 1
            self._untried = 2**self._losses

    def _is_stopped(self) -> bool:
        if self.terminate and not self.interrupted and self.terminate():
            self.interrupted = True
        return self.interrupted

    def _assemble(self) -> Contestants:
        assemble = self.recipe.solver_class._pysat_dmm_assemble
        contestants: Contestants = assemble(self.recipe, self.store, self.options, self.fallback)
        for phases in self._phases:
            contestants.prefer(phases)
        self.contestants, self._phases = contestants, ()
        if self.needed_for:
            self.leave_to_fallback(self.needed_for)
        return contestants


def _is_literals(model: Any) -> bool:
    return isinstance(model, np.ndarray) and model.dtype != np.bool_
