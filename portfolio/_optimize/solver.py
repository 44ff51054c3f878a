"""`MaxSATSolver`: the race for the best solution, with the methods of PySAT's RC2."""

from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np

from pysat_dmm import _portfolio
from pysat_dmm._formula import (
    Weighted,
    check_timeout,
    checked_formula,
    checked_literals,
    checked_weight,
    checked_weighted,
)

from .._race.clock import Clock
from .._workers.jobs import checked_jobs
from .optimize import Callback, checked_settings, optimize_where_chosen
from .result import MaxSATResult

_RC2_OPTIONS = {"solver", "adapt", "blo", "exhaust", "incr", "minz", "nohard", "process", "trim"}
_RC2_OPTIONS |= {"verbose"}


class MaxSATSolver:
    """A MaxSAT solver that can stand in RC2's place, and gives its best when the time is over.

    >>> from pysat.formula import WCNF
    >>> formula = WCNF()
    >>> formula.extend([[1], [2]], weights=[5, 3])
    >>> with MaxSATSolver(formula, timeout=10) as solver:
    ...     solver.add_clause([-1, -2])
    ...     solver.compute(), solver.cost, solver.status
    ([1, -2], 3, 'OPTIMUM')

    It copies the formula, which is a `WCNF` or plain clauses that are all soft. `timeout`,
    `callback`, `jobs`, `solvers`, `seed` and `device` are as for `optimize`, in each `compute`.
    RC2's own options, such as `solver` and `adapt`, are taken and have no effect.

    Attributes:
        result: The `MaxSATResult` of the last `compute`. It is kept up to date while that runs, so
            after any exception it has the best so far.
    """

    __module__ = _portfolio.public_module(__name__)

    def __init__(
        self,
        formula: Any = (),
        *rc2_arguments: Any,
        timeout: float | None = None,
        callback: Callback | None = None,
        jobs: int | None = None,
        solvers: str | Iterable[str] | None = None,
        seed: int = 0,
        device: str = "cpu",
        **rc2_options: Any,
    ) -> None:
        """Make a solver. The class's own docstring describes the arguments."""
        if unknown := rc2_options.keys() - _RC2_OPTIONS:
            raise TypeError(f"MaxSATSolver() got an unexpected keyword argument {min(unknown)!r}")
        check_timeout(timeout)
        self._timeout, self._callback, self._jobs = timeout, callback, checked_jobs(jobs)
        self._settings = checked_settings(solvers, seed, callback, device)
        self._is_interrupted, self._seconds = False, 0.0
        self.result = MaxSATResult("UNKNOWN")
        problem = checked_weighted(formula)
        self._hard, self._soft = list(problem.hard), list(problem.soft)
        self._weights: list[int] = problem.weights.tolist()
        self._variables = problem.variables
        # For `enumerate`. Of each list of clauses one must hold, or else one must be false.
        self._blocks: list[tuple[bool, list[list[int]]]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.delete()

    @property
    def model(self) -> list[int] | None:
        """The best solution, with a literal for each variable, or None."""
        return self.result.model

    @property
    def cost(self) -> int | None:
        """The weight of the soft clauses that `model` leaves false, or None without a model."""
        return self.result.cost

    @property
    def lower_bound(self) -> int | None:
        """No solution costs less than this. It is None if there is no solution."""
        return self.result.lower_bound

    @property
    def status(self) -> str:
        """What is known of `model`: "OPTIMUM", "SAT", "UNSAT" or "UNKNOWN"."""
        return self.result.status

    def add_clause(self, clause: Iterable[int], weight: int | None = None) -> None:
        """Add a hard clause, or with a weight a soft one."""
        literals, top = checked_literals(clause, "the clause")
        if weight is None:
            self._hard.append(literals.tolist())
        else:
            self._weights.append(checked_weight(weight, len(self._weights) + 1))
            self._soft.append(literals.tolist())
        self._variables = max(self._variables, top)

    def compute(self, expect_interrupt: bool = False) -> list[int] | None:
        """Return the best solution, or None if there is none or none was found in time.

        It is optimal unless the timeout, `interrupt` or the callback ended the search; `status`
        tells. Ctrl-C raises `KeyboardInterrupt`, and leaves the best in `model` and `cost`. Each
        call starts afresh. `interrupt` works with or without `expect_interrupt`.
        """
        clock = Clock(self._timeout, lambda: self._is_interrupted)
        self.result, was_enough = MaxSATResult("UNKNOWN"), False

        def improved(result: MaxSATResult) -> bool:
            nonlocal was_enough
            self._keep(result)
            was_enough = self._callback is not None and self._callback(result) is True
            return was_enough

        try:
            problem = self._problem()
            self._keep(optimize_where_chosen(problem, self._settings, clock, improved, self._jobs))
            was_limited = was_enough or clock.over() or self._settings.solvers
        finally:
            self._is_interrupted = False
            self._seconds += clock.elapsed
        if self.result.interrupted:
            raise KeyboardInterrupt
        if self.status not in ("OPTIMUM", "UNSAT") and not was_limited and clock.left is None:
            faults = (f"{x['name']} {x['error']}" for x in self.result.engines if x["error"])
            raise RuntimeError(
                f"no engine is left that could prove an optimum: {'; '.join(faults)}"
            )
        if self.result.error:
            raise RuntimeError(self.result.error)
        return self.model

    def enumerate(self, block: int = 0, expect_interrupt: bool = False) -> Iterator[list[int]]:
        """Yield solutions from the best to the worst. It ends after one that is not proved so.

        What has been yielded stays excluded. With `block=0` that is the model. With 1, it is every
        solution that satisfies the same soft clauses or more, and with -1, the same or fewer.
        """
        if block not in (0, 1, -1):
            raise ValueError(f"block must be 0, 1 or -1, not {block!r}")
        while (model := self.compute()) is not None:
            is_optimal, true = self.status == "OPTIMUM", set(model)
            if block == 0:
                self._hard.append([-literal for literal in model])
            elif block == 1:
                self._blocks.append((False, [x for x in self._soft if not true.isdisjoint(x)]))
            else:
                self._blocks.append((True, [x for x in self._soft if true.isdisjoint(x)]))
            yield model
            if not is_optimal:
                return

    def interrupt(self) -> None:
        """Have `compute` return its best so far. Call it from another thread, or from a handler."""
        self._is_interrupted = True

    def clear_interrupt(self) -> None:
        """Take back an `interrupt` that no `compute` has heeded yet."""
        self._is_interrupted = False

    def oracle_time(self) -> float:
        """Return the seconds that all calls of `compute` have taken."""
        return self._seconds

    def delete(self) -> None:
        """Do nothing, since no process or solver outlives a `compute`."""

    def _keep(self, result: MaxSATResult) -> None:
        result._variables = self._variables  # higher ones encode the blocks
        self.result = result

    def _problem(self) -> Weighted:
        hard, top = list(self._hard), self._variables
        for one_must_hold, clauses in self._blocks:
            if one_must_hold:
                hard.append([literal for clause in clauses for literal in clause])
                continue
            selectors = list(range(top + 1, top + len(clauses) + 1))
            top += len(clauses)
            hard.append(selectors)
            for selector, clause in zip(selectors, clauses, strict=True):
                hard += [[-selector, -literal] for literal in clause]
        weights = np.array(self._weights, np.int64)
        return Weighted(checked_formula(hard)[0], checked_formula(self._soft)[0], weights, top)
