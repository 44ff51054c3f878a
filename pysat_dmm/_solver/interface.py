"""The interface of `pysat.solvers.Solver`, for `DMMSolver` and `PortfolioSolver` alike."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np

from pysat_dmm._engines import NO_STATISTICS
from pysat_dmm._engines.cdcl import backends
from pysat_dmm._formula import as_array, check_count, checked_few, checked_formula, checked_literals
from pysat_dmm._solver import atmost
from pysat_dmm._solver.arguments import takes_solver_name
from pysat_dmm._solver.delegated import Delegated
from pysat_dmm._solver.state import Recipe, State


class _Shown:
    """An attribute of the state, which a subclass may cover with its own of that name."""

    def __init__(self, doc: str, closed: object = None) -> None:
        self.__doc__, self._closed = doc, closed

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, solver: "Interface | None", owner: type) -> Any:
        return self if solver is None else getattr(solver._pysat_dmm, self._name, self._closed)


class Interface(Delegated):
    """After `delete()`, every method returns None, as in PySAT."""

    _pysat_dmm_recipe: Recipe

    winner = _Shown("The engine that gave the last answer.")
    hinted = _Shown("Whether that engine had taken a hint.", False)
    status = _Shown("As `get_status()`.")
    use_timer = _Shown("Whether calls are timed.", False)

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
        """Start afresh after `delete()`.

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
        options = recipe.options
        if with_proof:
            if not {recipe.fallback, *recipe.others} & {*backends.WITH_PROOFS}:
                able = ", ".join(backends.WITH_PROOFS)
                raise NotImplementedError(f"a proof needs one of {able}, not {recipe.fallback}")
            options = dataclasses.replace(options, proof=True)
        self._pysat_dmm = State(recipe, options, use_timer)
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
        """With `no_return=False`: False if the formula is now seen to be unsatisfiable.

        >>> from pysat_dmm import DMMSolver
        >>> solver = DMMSolver()
        >>> solver.add_clause([1, -2])
        >>> solver.add_clause([], no_return=False)
        False
        """
        if not (state := self._pysat_dmm):
            return None
        literals, top = checked_literals(clause, "the clause")
        state.store.add(literals, top)
        return None if no_return else _consistent(state)

    def append_formula(self, formula: Any, no_return: bool = True) -> bool | None:
        """Add all of the formula or, if any of it is bad, none.

        >>> from pysat_dmm import DMMSolver
        >>> solver = DMMSolver()
        >>> solver.append_formula([[1, 2], [-2, 3]])
        >>> solver.nof_vars(), solver.nof_clauses()
        (3, 2)
        """
        if not (state := self._pysat_dmm):
            return None
        overridden = type(self).add_clause is not Interface.add_clause
        if not overridden and (few := checked_few(formula)) is not None:
            for literals, top in few:
                state.store.add(literals, top)
        else:
            clauses, constraints = checked_formula(formula)
            if constraints:
                atmost.admit(state, constraints)
            if overridden:  # as in PySAT, a subclass sees every clause
                for clause in clauses:
                    self.add_clause(clause)
            else:
                state.store.extend(clauses)
            if constraints:
                atmost.keep(state, constraints)
        return None if no_return else _consistent(state)

    def nof_vars(self) -> int | None:
        """The largest variable seen."""
        return self._pysat_dmm.store.top if self._pysat_dmm else None

    def nof_clauses(self) -> int | None:
        """How many were added. PySAT's solvers count what is left after they simplify."""
        return self._pysat_dmm.store.count if self._pysat_dmm else None

    def set_phases(self, literals: Iterable[int] = (), hard: bool = False) -> None:
        """Start the search from these literals. With `hard`, the fallback alone, forced to them.

        >>> from pysat_dmm import DMMSolver
        >>> solver = DMMSolver([[1, 2]])
        >>> solver.set_phases([-1, 2], hard=True)
        >>> solver.solve(), solver.get_model()
        (True, [-1, 2])
        """
        if state := self._pysat_dmm:
            phases = state.mention(literals, "the phases")
            if hard:
                able = backends.WITH_HARD_PHASES | backends.HARD_PHASES_ON_REQUEST
                if atmost.cdcl(state, "set_phases").name not in able:
                    raise NotImplementedError("this fallback cannot force phases")
                state.leave_to_fallback("set_phases")
            state.prefer(np.array(phases, np.int32), hard)

    # Solving

    def solve(self, assumptions: Iterable[int] = ()) -> bool | None:
        """True or False. None only for `timeout`, `interrupt()`, or with no CDCL solver.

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
        """As `solve`, but None if a budget runs out, or after an uncleared `interrupt()`.

        >>> from pysat_dmm import DMMSolver
        >>> from pysat.examples.genhard import PHP
        >>> solver = DMMSolver(PHP(9))
        >>> solver.conf_budget(100)
        >>> print(solver.solve_limited())
        None
        """
        return self._pysat_dmm.solve(assumptions) if self._pysat_dmm else None

    def conf_budget(self, budget: int = -1) -> None:
        """Limit the next `solve_limited` to this many conflicts. 0 and -1 are no limit."""
        _set_budget(self._pysat_dmm, "conflicts", budget)

    def prop_budget(self, budget: int = -1) -> None:
        """Likewise for propagations. It is checked at conflicts, so it may be overshot."""
        _set_budget(self._pysat_dmm, "propagations", budget)

    def dec_budget(self, budget: int = -1) -> None:
        """Likewise for decisions."""
        _set_budget(self._pysat_dmm, "decisions", budget)

    def interrupt(self) -> None:
        """From any thread: make the running call return None, or end an enumeration.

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
        """Undo `interrupt()`."""
        if state := self._pysat_dmm:
            state.interrupted = False

    def enum_models(
        self, assumptions: Iterable[int] = (), projection: Iterable[int] = ()
    ) -> Iterator[list[int]] | None:
        """Each model once, by adding its negation. `get_status()` is False if none was missed.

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
        """What the last call returned."""
        return self._pysat_dmm.status if self._pysat_dmm else None

    def get_model(self) -> list[int] | None:
        """A verified model, with every variable up to the largest seen. See `solve`."""
        return self._pysat_dmm.literals() if self._pysat_dmm else None

    def get_core(self) -> list[int] | None:
        """Assumptions that cannot all hold. None if the clauses alone are unsatisfiable."""
        core = self._pysat_dmm.core if self._pysat_dmm else None
        if core is None:
            return None
        return list(core.tolist() if isinstance(core, np.ndarray) else core)

    def get_proof(self) -> list[str] | None:
        """With `with_proof=True`, the lines of a DRAT proof.

        >>> from pysat_dmm import DMMSolver
        >>> solver = DMMSolver([[1], [-1]], with_proof=True)
        >>> solver.solve(), "0" in solver.get_proof()
        (False, True)
        """
        state = self._pysat_dmm
        return state.proof().decode().splitlines() if state and state.options.proof else None

    def time(self) -> float | None:
        """With `use_timer=True`, this process's processor time in the last call."""
        return self._pysat_dmm.call_time if self._pysat_dmm else None

    def time_accum(self) -> float | None:
        """Likewise in all calls."""
        return self._pysat_dmm.total_time if self._pysat_dmm else None

    def accum_stats(self) -> dict[str, int] | None:
        """PySAT's four counts, with the DMM's restarts added, and its `steps` and `replicas`.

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
        model = state.literals() or []
        if projection:
            if max(projection) > len(model):
                raise ValueError(f"the projection's variable {max(projection)} is in no clause")
            model = [model[variable - 1] for variable in projection]
        state.store.add(as_array([-literal for literal in model]), 0)
        yield model


def _set_budget(state: State | None, what: str, budget: int) -> None:
    check_count("a budget", budget, -1)
    if not state:
        return
    others = state.recipe.others
    holds = [what in backends.BUDGETS.get(name, [what]) for name in others]
    if budget > 0 and others and not state.recipe.fallback and not any(holds):
        raise NotImplementedError(
            f"{', '.join(others)} cannot be stopped after so many {what}; use timeout=, "
            "or add a solver that can, such as cadical195"
        )
    state.budgets = (state.budgets or {}) | {what: max(int(budget), 0)}


def _consistent(state: State) -> bool:
    store = state.store
    if state.fallback:
        consistent = state.fallback.consistent()
    else:
        consistent = bool(np.diff(store.starts[: store.count + 1]).all())
    if not consistent:
        state.status, state.model, state.core = False, None, None
    return consistent
