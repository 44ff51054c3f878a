"""A Glucose that keeps to an engine's turns, for RC2 and for the CDCL improver."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pysat_dmm._engines.cdcl import backends, search
from pysat_dmm._engines.maxsat.protocol import Improver
from pysat_dmm._formula import Formula, Values
from pysat_dmm._formula.clauses import Clauses

NO_BUDGET = -1


class Oracle:
    """It has the methods of PySAT's solvers, and calls `pause` before each that may take time."""

    def __init__(self, pause: Callable[[], None]) -> None:
        self._solver = backends.create("glucose3", proof=False)  # RC2's own choice
        self._pause = pause
        self._has_budget = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._solver, name)

    def load(self, clauses: Clauses) -> None:
        for clause in Formula(clauses.literals, clauses.starts):
            self.add_clause(clause)

    def add_clause(self, clause: list[int]) -> None:
        self._pause()
        self._solver.add_clause(clause)

    def propagate(self, *arguments: Any, **named: Any) -> Any:
        self._pause()
        return self._solver.propagate(*arguments, **named)

    def conf_budget(self, budget: int) -> None:
        self._has_budget = budget > 0
        self._solver.conf_budget(budget)

    def solve(self, assumptions: list[int]) -> bool:
        self.conf_budget(NO_BUDGET)
        return bool(self.solve_limited(assumptions))

    def solve_limited(self, assumptions: list[int], expect_interrupt: bool = False) -> bool | None:
        """Search without the GIL. Only with a budget can it end in None: RC2 would read UNSAT."""
        while True:
            self._pause()
            status = search.solve_in_this_thread(self._solver, assumptions)
            if status is not None or self._has_budget:
                return status

    def values(self, variables: int) -> Values:
        """Return the last model, as far as this variable."""
        model = np.array((self._solver.get_model() or [])[:variables], np.int32)
        return np.pad(model > 0, (1, variables - len(model)))

    def hurry(self) -> None:
        """Interrupt a search, from another thread. It goes on after the pause."""
        if running := search.running.get(self._solver):
            running.ask_to_stop()


class OracleEngine(Improver):
    """An engine that searches with an `Oracle`, which it interrupts if it is hurried."""

    _oracle: Oracle | None = None

    def load_oracle(self, hard: Clauses) -> Oracle:
        """Make the engine's oracle, and give it the hard clauses."""
        self._oracle = Oracle(self.pause)
        self._oracle.load(hard)
        return self._oracle

    def hurry(self) -> None:
        if self._oracle:
            self._oracle.hurry()
