"""The interface of `pysat.solvers.Solver`, for `DMMSolver` and `PortfolioSolver` alike."""

import operator
from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np

from pysat_dmm._engines import NO_STATISTICS, backends
from pysat_dmm._formula import (
    MAX_VARIABLES,
    as_array,
    check_count,
    checked_few,
    checked_formula,
    checked_literals,
)
from pysat_dmm._solver import atmost
from pysat_dmm._solver.delegated import Delegated
from pysat_dmm._solver.inbox import FULL, LONGEST
from pysat_dmm._solver.recipe import Recipe, restored_recipe, takes_solver_name
from pysat_dmm._solver.solver_state import SolverState


class _Shown:
    """An attribute of the state. Unlike a property, it lets a script set its own of that name."""

    def __init__(self, doc: str, when_deleted: object = None) -> None:
        self.__doc__, self._when_deleted = doc, when_deleted

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, solver: "Interface | None", owner: type) -> Any:
        if solver is None:
            return self
        state = solver._pysat_dmm
        return getattr(state, self._name) if state else self._when_deleted


class _Extra(_Shown):
    """An attribute that PySAT lacks, so that a later base of a subclass may have its name.

    `threading.Thread` has `start`, for one.
    """

    def __get__(self, solver: "Interface | None", owner: type) -> Any:
        later_bases = super(Interface, owner if solver is None else solver)
        if hasattr(later_bases, self._name):
            return getattr(later_bases, self._name)
        return super().__get__(solver, owner)


class Interface(Delegated):
    """The methods that every engine serves. After `delete()` each returns None, as in PySAT."""

    _pysat_dmm_recipe: Recipe

    status = _Shown("What the last call returned.")
    use_timer = _Shown("Whether calls are timed.", False)
    winner = _Shown("The name of the engine that gave the last answer, or None.")
    hinted = _Shown("Whether the winner had taken a hint from another engine.", False)
    start = _Extra(
        'Where the run that gave the last answer began: "beliefs", "phases" or "random". '
        "None unless the DMM answered."
    )
    reason = _Extra(
        'Why the last call had no answer: "timeout", "interrupt" or "budget". Where parity, '
        "counting or symmetry refuted the formula, the argument in a sentence. Otherwise None."
    )
    best = _Extra(
        "After a call with no answer, the assignment that came closest, as a list of literals. "
        "It is not a model, and is None if no local search ran."
    )
    unsatisfied = _Extra("How many clauses the verifier finds false under `best`, or None.")
    engines = _Extra("A list with a dict for each engine built so far: its name and all its work.")

    @classmethod
    def _pysat_dmm_restore(cls, part: str, stored: dict[str, Any]) -> Recipe | SolverState:
        """Return one of a solver's two attributes, from its pickled data. Pickles name this method.

        The attributes pickle themselves, so that a subclass may have its own `__getstate__`.
        """
        return restored_recipe(cls, stored) if part == "recipe" else SolverState.restored(stored)

    def __repr__(self) -> str:
        name, state = type(self).__name__, self._pysat_dmm
        if not state:
            return f"<{name}, deleted>"
        outcome = ""
        if state.status is not None:
            outcome = ": SAT" if state.status else ": UNSAT"
            outcome += f" by {state.winner}" if state.winner else ""
        elif state.reason:
            outcome = f": no answer ({state.reason})"
        return f"<{name} with {state.store.top} variables and {state.store.count} clauses{outcome}>"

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
        """Start afresh after `delete()`, with the keywords that the solver was made with.

        It takes PySAT's arguments, as the class does. On a solver that is in use it does nothing.

        >>> from pysat_dmm import DMMSolver
        >>> solver = DMMSolver([[1]])
        >>> solver.delete()
        >>> solver.new([[-1]])
        >>> solver.solve(), solver.get_model()
        (True, [-1])
        """
        if self._pysat_dmm:
            return
        recipe = self._pysat_dmm_recipe
        if with_proof and {recipe.fallback, *recipe.others}.isdisjoint(backends.WITH_PROOFS):
            able = ", ".join(backends.WITH_PROOFS)
            raise NotImplementedError(f"a proof needs one of {able}, not {recipe.fallback}")
        self._pysat_dmm = SolverState(recipe, with_proof, use_timer)
        if bootstrap_with is not None and bootstrap_with is not False:
            self.append_formula(bootstrap_with)
        if sync_with is not None:
            self.attach_vpool(sync_with)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.delete()

    def __del__(self) -> None:
        self.delete()

    def delete(self) -> None:
        """Free the engines, and end any worker processes. Leaving a `with` block does this."""
        if state := self._pysat_dmm:
            self._pysat_dmm = None
            state.close()

    # Clauses

    def add_clause(self, clause: Iterable[int], no_return: bool = True) -> bool | None:
        """Add a clause, which is any iterable of non-zero integers.

        Return None or, with `no_return=False`, whether the formula may still be satisfiable.
        A bad literal raises `ValueError` or `TypeError`, and changes nothing.

        >>> from pysat_dmm import DMMSolver
        >>> solver = DMMSolver()
        >>> solver.add_clause([1, -2])
        >>> solver.add_clause([], no_return=False)
        False
        """
        if not (state := self._pysat_dmm):
            return None
        if type(clause) is list and (length := len(clause)) <= LONGEST:
            inbox = state.inbox  # The usual clause is checked here: a call would cost as much.
            store = inbox.store
            top = store.top
            bottom = -top
            for literal in clause:
                if type(literal) is not int or not literal:
                    break
                if literal > top or literal < bottom:
                    top = abs(literal)
                    bottom = -top
                    if top > MAX_VARIABLES:
                        break
            else:
                if top > store.top:
                    store.top = top
                waiting = inbox.literals
                waiting += clause
                inbox.lengths.append(length)
                if len(waiting) > FULL:
                    inbox.empty()
                return None if no_return else state.is_consistent()
        literals, top = checked_literals(clause, "the clause")
        state.store.add(literals, top)
        return None if no_return else state.is_consistent()

    def append_formula(self, formula: Any, no_return: bool = True) -> bool | None:
        """Add a PySAT formula, a 2-D array or any iterable of clauses, and return as `add_clause`.

        If any of it is bad, none of it is added.

        >>> from pysat_dmm import DMMSolver
        >>> solver = DMMSolver()
        >>> solver.append_formula([[1, 2], [-2, 3]])
        >>> solver.nof_vars(), solver.nof_clauses()
        (3, 2)
        """
        if not (state := self._pysat_dmm):
            return None
        overridden = type(self).add_clause is not Interface.add_clause
        few = None if overridden else checked_few(formula)
        if few is not None:
            for literals, top in few:
                state.store.add(literals, top)
        else:
            clauses, constraints = checked_formula(formula)
            if constraints:
                atmost.check_supported(state, constraints)
            if overridden:  # as in PySAT, a subclass sees every clause
                for clause in clauses:
                    self.add_clause(clause)
            else:
                state.store.extend(clauses)
            if constraints:
                atmost.add(state, constraints)
        return None if no_return else state.is_consistent()

    def nof_vars(self) -> int | None:
        """Return the largest variable seen, in clauses, assumptions or phases."""
        return self._pysat_dmm.inbox.store.top if self._pysat_dmm else None

    def nof_clauses(self) -> int | None:
        """Return how many clauses were added. PySAT's solvers count only those that they keep."""
        return self._pysat_dmm.store.count if self._pysat_dmm else None

    def set_phases(self, literals: Iterable[int] = (), hard: bool = False) -> None:
        """Start later searches from these literals.

        With `hard`, every decision must follow them, and only the fallback answers from here on.

        >>> from pysat_dmm import DMMSolver
        >>> solver = DMMSolver([[1, 2]])
        >>> solver.set_phases([-1, 2], hard=True)
        >>> solver.solve(), solver.get_model()
        (True, [-1, 2])
        """
        if not (state := self._pysat_dmm):
            return
        phases = np.array(state.mention(literals, "the phases"), np.int32)
        if not hard:
            state.prefer(phases)
            return
        fallback = state.fallback_for("set_phases")
        if fallback.name not in backends.WITH_HARD_PHASES | backends.HARD_PHASES_ON_REQUEST:
            raise NotImplementedError("this fallback cannot force phases")
        state.leave_to_fallback("set_phases")
        state.customised_by = "set_phases"
        fallback.prefer(phases, hard=True)

    # Solving

    def solve(self, assumptions: Iterable[int] = ()) -> bool | None:
        """Return whether the clauses can all hold while the literals in `assumptions` are true.

        After True, `get_model()` has a model, and after False, `get_core()` has a core. It returns
        None only after `timeout` or `interrupt()`, or with no CDCL solver; `reason` then says why.

        >>> from pysat_dmm import DMMSolver
        >>> solver = DMMSolver([[1, 2], [-2]])
        >>> solver.solve(), solver.get_model()
        (True, [1, -2])
        >>> solver.solve(assumptions=[-1]), solver.get_core()
        (False, [-1])
        """
        if not (state := self._pysat_dmm):
            return None
        state.budgets = None
        state.interrupted = False  # one that was left standing is not meant for this call
        return state.solve(assumptions)

    def solve_limited(
        self, assumptions: Iterable[int] = (), expect_interrupt: bool = False
    ) -> bool | None:
        """Solve as `solve` does, but return None once a budget is spent or after an `interrupt()`.

        `expect_interrupt` changes nothing, since any call can be interrupted.

        >>> from pysat_dmm import DMMSolver
        >>> from pysat.examples.genhard import PHP
        >>> solver = DMMSolver(PHP(9))
        >>> solver.conf_budget(100)
        >>> print(solver.solve_limited())
        None
        """
        return self._pysat_dmm.solve(assumptions) if self._pysat_dmm else None

    def conf_budget(self, budget: int = -1) -> None:
        """Limit the next `solve_limited` to `budget` conflicts. 0 and -1 are no limit.

        With no CDCL solver, this and the other two budgets count steps.
        """
        _set_budget(self._pysat_dmm, "conflicts", budget)

    def prop_budget(self, budget: int = -1) -> None:
        """Limit the next `solve_limited` to about `budget` propagations. 0 and -1 are no limit."""
        _set_budget(self._pysat_dmm, "propagations", budget)

    def dec_budget(self, budget: int = -1) -> None:
        """Limit the next `solve_limited` to about `budget` decisions. 0 and -1 are no limit."""
        _set_budget(self._pysat_dmm, "decisions", budget)

    def interrupt(self) -> None:
        """Make the running call return None, or end an enumeration. Any thread may call this.

        Until `clear_interrupt()`, `solve_limited` returns None at once.

        >>> from pysat_dmm import DMMSolver
        >>> solver = DMMSolver([[1]])
        >>> solver.interrupt()
        >>> print(solver.solve_limited())
        None
        >>> solver.clear_interrupt()
        >>> solver.solve_limited()
        True
        """
        if state := self._pysat_dmm:
            state.interrupted = True

    def clear_interrupt(self) -> None:
        """Undo `interrupt()`, so that `solve_limited` searches again."""
        if state := self._pysat_dmm:
            state.interrupted = False

    def enum_models(
        self, assumptions: Iterable[int] = (), projection: Iterable[int] = ()
    ) -> Iterator[list[int]] | None:
        """Return an iterator over the models under `assumptions`, whose negations it adds.

        With the variables in `projection`, each model has only those. If no model was missed,
        `get_status()` is False at the end.

        >>> from pysat_dmm import DMMSolver
        >>> sorted(DMMSolver([[1, 2]]).enum_models())
        [[-1, 2], [1, -2], [1, 2]]
        """
        if not (state := self._pysat_dmm):
            return None
        assumed = state.mention(assumptions, "the assumptions").tolist()
        variables = checked_literals(projection, "the projection")[0].tolist()
        if min(variables, default=1) < 0 or len(set(variables)) < len(variables):
            raise ValueError(f"the projection must hold distinct positive variables: {variables}")
        state.budgets, state.interrupted = None, False
        return _enumerate(self, assumed, variables)

    # Results

    def get_status(self) -> bool | None:
        """Return what the last call returned: True, False or None."""
        return self._pysat_dmm.status if self._pysat_dmm else None

    def get_model(self) -> list[int] | None:
        """Return the last call's verified model, or None if it found none.

        It is a new list, with a literal for each variable up to the largest seen.
        """
        return self._pysat_dmm.model_literals() if self._pysat_dmm else None

    def get_core(self) -> list[int] | None:
        """Return a list of the last call's assumptions that cannot all hold.

        It is None unless that call returned False, and if the clauses alone are unsatisfiable.
        """
        core = self._pysat_dmm.core if self._pysat_dmm else None
        if core is None:
            return None
        return list(core.tolist() if isinstance(core, np.ndarray) else core)

    def get_proof(self) -> list[str] | None:
        """Return the lines of a DRAT proof, or None unless the solver has `with_proof=True`.

        >>> from pysat_dmm import DMMSolver
        >>> solver = DMMSolver([[1], [-1]], with_proof=True)
        >>> solver.solve(), "0" in solver.get_proof()
        (False, True)
        """
        state = self._pysat_dmm
        return state.proof().decode().splitlines() if state and state.options.proof else None

    def time(self) -> float | None:
        """Return this process's processor seconds in the last call; 0 without `use_timer=True`."""
        return self._pysat_dmm.call_time if self._pysat_dmm else None

    def time_accum(self) -> float | None:
        """Return this process's processor seconds in all calls; 0 without `use_timer=True`."""
        return self._pysat_dmm.total_time if self._pysat_dmm else None

    def accum_stats(self) -> dict[str, int] | None:
        """Return a dict of PySAT's four counts, and the DMM's `steps` and `replicas`.

        Each is summed over all calls and engines.

        >>> from pysat_dmm import DMMSolver
        >>> sorted(DMMSolver().accum_stats())
        ['conflicts', 'decisions', 'propagations', 'replicas', 'restarts', 'steps']
        """
        if not self._pysat_dmm:
            return None
        totals = NO_STATISTICS | {"steps": 0, "replicas": 0}
        for report in self._pysat_dmm.reports():
            for key in totals:
                totals[key] += report.get(key) or 0
        return totals


def _enumerate(
    solver: Interface, assumptions: list[int], projection: list[int]
) -> Iterator[list[int]]:
    while (state := solver._pysat_dmm) and state.solve(assumptions):
        model = state.model_literals() or []
        if projection:
            if max(projection) > len(model):
                raise ValueError(f"the projection's variable {max(projection)} is in no clause")
            model = [model[variable - 1] for variable in projection]
        state.store.add(as_array(list(map(operator.neg, model))), 0)
        yield model


def _set_budget(state: SolverState | None, what: str, budget: int) -> None:
    check_count("a budget", budget, -1)
    if not state:
        return
    others = state.recipe.others
    if budget > 0 and not state.recipe.fallback and "external" in (state.recipe.race or ()):
        raise NotImplementedError("an external solver keeps no budget; use timeout=")
    none_keeps_it = all(what in backends.LACKING_BUDGETS.get(name, ()) for name in others)
    if budget > 0 and others and not state.recipe.fallback and none_keeps_it:
        raise NotImplementedError(
            f"{', '.join(others)} cannot be stopped after so many {what}; use timeout=, "
            "or add a solver that can, such as cadical195"
        )
    state.budgets = (state.budgets or {}) | {what: max(int(budget), 0)}
