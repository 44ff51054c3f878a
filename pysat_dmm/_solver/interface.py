"""The interface of `pysat.solvers.Solver`, for `DMMSolver` and `PortfolioSolver` alike."""

import dataclasses
import functools
import time
import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self, TypeVar, cast

import numpy as np

from pysat_dmm._engines import NO_STATISTICS, Call, Options, backends
from pysat_dmm._formula import (
    Literals,
    Store,
    check_count,
    check_timeout,
    checked_formula,
    checked_literals,
)
from pysat_dmm._solver.delegated import Delegated
from pysat_dmm._solver.session import Session, Verdict

Method = TypeVar("Method", bound=Callable[..., None])


def takes_solver_name(method: Method) -> Method:
    """`Solver("g3", cnf)` and `Glucose3(cnf)` both work with the import changed to our class."""

    @functools.wraps(method)
    def wrapper(self: Any, *arguments: Any, **keywords: Any) -> None:
        name = arguments[0] if arguments else None
        if isinstance(name, str) and (backends.canonical(name) or name in ("dmm", "portfolio")):
            arguments = arguments[1:]
        method(self, *arguments, **keywords)

    return cast(Method, wrapper)


class Interface(Delegated):
    """After `delete()`, every method returns None, as in PySAT."""

    winner: str | None = None  # the engine that gave the last answer

    def _configure(
        self, options: Options, timeout: float | None, max_steps: int | None, fallback: str | None
    ) -> None:
        self._fallback_name = None if fallback is None else backends.canonical(fallback)
        if fallback is not None and self._fallback_name not in backends.SLICED:
            choices = ", ".join(backends.SLICED)
            raise ValueError(f"the fallback must be None or one of {choices}; not {fallback!r}")
        check_timeout(timeout)
        if max_steps is not None:
            check_count("max_steps", max_steps, 1)
        self._options, self._timeout, self._max_steps = options, timeout, int(max_steps or 0)

    @abstractmethod
    def _open(self, store: Store) -> Session:
        """Create the engines, and set `_fallback`."""

    @takes_solver_name
    def new(
        self,
        bootstrap_with: Any = None,
        use_timer: bool = False,
        incr: bool = False,
        with_proof: bool = False,
        warm_start: bool = False,
        native_card: bool = False,
        *,
        sync_with: Any = None,
        name: str | None = None,
    ) -> None:
        """Start afresh after `delete()`."""
        if self._session:
            return
        self._options = dataclasses.replace(self._options, proof=bool(with_proof))
        self._store = Store()
        self._use_timer = use_timer
        self._call_time = self._total_time = 0.0
        self._status: bool | None = None
        self._verdict: Verdict | None = None
        self._budgets: dict[str, Any] = {}
        self._interrupted, self._needed_for = False, None
        self._reported = 0
        self._true = self._false = np.zeros(0, np.int32)
        self._session = self._open(self._store)
        if bootstrap_with is not None:
            self.append_formula(bootstrap_with)
        self.attach_vpool(sync_with)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.delete()

    def __del__(self) -> None:
        self.delete()

    def delete(self) -> None:
        """Free the engines, and end any worker processes."""
        session = self._session
        self._session = self._fallback = self._minisat = None
        if session:
            del self._store, self._verdict
            session.close()

    # Clauses

    def add_clause(self, clause: Iterable[int], no_return: bool = True) -> bool | None:
        """With `no_return=False`: False if the formula is now seen to be unsatisfiable."""
        if not self._session:
            return None
        self._store.add(*checked_literals(clause, "the clause"))
        return None if no_return else self._consistent()

    def append_formula(self, formula: Any, no_return: bool = True) -> bool | None:
        """Add all of the formula or, if any of it is bad, none."""
        if not self._session:
            return None
        clauses, atmosts = checked_formula(formula)
        self._admit(atmosts)
        self._store.extend(clauses)
        self._keep(atmosts)
        return None if no_return else self._consistent()

    def nof_vars(self) -> int | None:
        return self._store.top if self._session else None

    def nof_clauses(self) -> int | None:
        """How many were added. PySAT's solvers count what is left after they simplify."""
        return self._store.count if self._session else None

    def set_phases(self, literals: Iterable[int] = (), hard: bool = False) -> None:
        """Start the search from these literals. With `hard`, the fallback alone, forced to them."""
        if self._session:
            phases = self._mention(literals, "the phases")
            if hard:
                if self._cdcl("set_phases").name not in backends.WITH_HARD_PHASES:
                    raise NotImplementedError("this fallback cannot force phases")
                self._leave_to_fallback("set_phases")
            self._session.prefer(np.array(phases, np.int32))

    # Solving

    def solve(self, assumptions: Iterable[int] = ()) -> bool | None:
        """True or False. None only for `timeout`, `interrupt()`, or with no CDCL solver."""
        if not self._session:
            return None
        self._budgets = {}
        self._interrupted = False  # one that was left standing is not meant for this call
        return self.solve_limited(assumptions)

    def solve_limited(
        self, assumptions: Iterable[int] = (), expect_interrupt: bool = False
    ) -> bool | None:
        """As `solve`, but None if a budget runs out, or after an uncleared `interrupt()`."""
        if not self._session:
            return None
        assumed = self._mention(assumptions, "the assumptions")
        call, self._budgets = Call(assumed, self._max_steps, **self._budgets), {}
        self._status = self._verdict = self.winner = None
        started = time.process_time() if self._use_timer else 0.0
        try:
            verdict = self._session.solve(call, self._timeout, self._is_interrupted)
        finally:
            if self._use_timer:
                self._call_time = time.process_time() - started
                self._total_time += self._call_time
        if verdict:
            self._verdict, self._status = verdict, verdict.answer.satisfiable
            self.winner = verdict.answer.engine
        if len(self._session.faults) > self._reported:
            for fault in self._session.faults[self._reported :]:
                self._reported += 1
                warnings.warn(fault, RuntimeWarning, stacklevel=2)
        return self._status

    def conf_budget(self, budget: int = -1) -> None:
        """Limit the next `solve_limited` to this many conflicts. 0 and -1 are no limit."""
        self._set_budget("conflicts", budget)

    def prop_budget(self, budget: int = -1) -> None:
        """Likewise for propagations. It is checked at conflicts, so it may be overshot."""
        self._set_budget("propagations", budget)

    def dec_budget(self, budget: int = -1) -> None:
        """Likewise for decisions."""
        self._set_budget("decisions", budget)

    def interrupt(self) -> None:
        """From any thread: make the running call return None."""
        self._interrupted = True

    def clear_interrupt(self) -> None:
        self._interrupted = False

    def enum_models(
        self, assumptions: Iterable[int] = (), projection: Iterable[int] = ()
    ) -> Iterator[list[int]] | None:
        """Each model once, by adding its negation. `get_status()` is False if none was missed."""
        if not self._session:
            return None
        assumed = self._mention(assumptions, "the assumptions").tolist()
        variables = checked_literals(projection, "the projection")[0].tolist()
        if min(variables, default=1) < 0 or len(set(variables)) < len(variables):
            raise ValueError(f"the projection must hold distinct positive variables: {variables}")
        return self._enumerate(assumed, variables)

    # Results

    def get_status(self) -> bool | None:
        return self._status if self._session else None

    def get_model(self) -> list[int] | None:
        """A verified model, with every variable up to the largest seen."""
        model = self._model()
        return None if model is None else cast(list[int], model.tolist())

    def get_core(self) -> list[int] | None:
        """Assumptions that cannot all hold. None if the clauses alone are unsatisfiable."""
        if self._session and self._status is False and self._verdict:
            core = self._verdict.answer.literals
            if core is not None:
                return core.tolist() if isinstance(core, np.ndarray) else list(core)
        return None

    def get_proof(self) -> list[str] | None:
        """With `with_proof=True`, the lines of a DRAT proof."""
        if not (self._session and self._options.proof):
            return None
        return self._session.proof().decode().splitlines()

    def time(self) -> float | None:
        """With `use_timer=True`, this process's processor time in the last call."""
        return self._call_time if self._session else None

    def time_accum(self) -> float | None:
        return self._total_time if self._session else None

    def accum_stats(self) -> dict[str, int] | None:
        """PySAT's four counts, with the DMM's restarts added, and its `steps` and `replicas`."""
        if not self._session:
            return None
        totals = NO_STATISTICS | {"steps": 0, "replicas": 0}
        for report in self._session.reports():
            for key in totals:
                totals[key] += report.get(key) or 0
        return totals

    def _enumerate(self, assumptions: list[int], projection: list[int]) -> Iterator[list[int]]:
        places = np.array(projection, np.intp) - 1
        while self.solve(assumptions) and (model := self._model()) is not None:
            if projection:
                if max(projection) > len(model):
                    raise ValueError(f"the projection's variable {max(projection)} is in no clause")
                model = model[places]
            self._store.add(-model, 0)
            yield model.tolist()

    def _model(self) -> Literals | None:
        values = self._verdict.values if self._session and self._verdict else None
        if values is None:
            return None
        if len(self._true) != len(values) - 1:
            self._true = np.arange(1, len(values), dtype=np.int32)
            self._false = -self._true
        return np.where(values[1:], self._true, self._false)

    def _set_budget(self, what: str, budget: int) -> None:
        check_count("a budget", budget, -1)
        if self._session:
            self._budgets[what] = max(int(budget), 0)

    def _is_interrupted(self) -> bool:
        return self._interrupted

    def _consistent(self) -> bool:
        store = self._store
        if self._fallback:
            consistent = self._fallback.consistent()
        else:
            consistent = bool(np.diff(store.starts[: store.count + 1]).all())
        if not consistent:
            self._status, self._verdict = False, None
        return consistent
