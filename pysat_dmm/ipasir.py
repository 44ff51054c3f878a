"""IPASIR, the incremental interface of the SAT Competition, on `DMMSolver`.

A solver is in state INPUT, or in SAT or UNSAT from the `solve` that finds so until the next `add`
or `assume`. A call in a state that the standard forbids raises `RuntimeError`. A literal is a
non-zero integer, as in DIMACS.

>>> solver = init(seed=1)
>>> for literal in (1, 2, 0, -1, 0):
...     add(solver, literal)
>>> solve(solver), val(solver, 2), val(solver, 1)
(10, 2, -1)
>>> assume(solver, -2)
>>> solve(solver), failed(solver, -2)
(20, 1)
>>> release(solver)
"""

import enum
from collections.abc import Callable
from typing import Any

from pysat_dmm import __version__
from pysat_dmm._formula import MAX_VARIABLES, checked_literals
from pysat_dmm._solver import DMMSolver

__all__ = [
    "add",
    "assume",
    "failed",
    "init",
    "release",
    "set_learn",
    "set_terminate",
    "signature",
    "solve",
    "val",
]


class _State(enum.Enum):
    """The standard's states, each with what `solve` returns on reaching it."""

    INPUT = 0
    SAT = 10
    UNSAT = 20
    RELEASED = -1


# Looking a member up on its enum would take longer than the rest of a call.
_INPUT, _SAT, _UNSAT, _RELEASED = _State


class _Handle(DMMSolver):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.state = _INPUT
        self.clause: list[int] = []
        self.assumptions: list[int] = []
        self.answer: set[int] = set()  # the model's true variables, or the core

    def require(self, function: str, state: _State | None = None) -> None:
        if self.state is _RELEASED or (state and self.state is not state):
            raise RuntimeError(f"ipasir {function}() may not be called in state {self.state.name}")


def signature() -> str:
    """Return the solver's name and version.

    >>> signature().split()[0]
    'pysat-dmm'
    """
    return f"pysat-dmm {__version__}"


def init(**options: Any) -> Any:
    """Return a new solver in state INPUT. The options are the keywords of `DMMSolver`.

    >>> solve(init(seed=1, timeout=60))
    10
    """
    return _Handle(**options)


def release(solver: Any) -> None:
    """Free a solver that `init` returned. No call on it may follow.

    >>> release(init())
    """
    solver.require("release")
    solver.state = _RELEASED
    solver.delete()


def add(solver: Any, lit_or_zero: int) -> None:
    """Add a literal to the solver's current clause, or end that clause with 0.

    >>> solver = init()
    >>> for literal in (1, 0, -1, 0):  # the clauses [1] and [-1]
    ...     add(solver, literal)
    >>> solve(solver)
    20
    """
    solver.require("add")
    if hasattr(lit_or_zero, "__index__") and lit_or_zero == 0:
        solver.add_clause(solver.clause)
        solver.clause = []
    else:
        solver.clause.append(_literal(lit_or_zero))
    solver.state = _INPUT


def assume(solver: Any, lit: int) -> None:
    """Assume that the literal `lit` is true, in the solver's next `solve` only.

    >>> solver = init()
    >>> assume(solver, -3)
    >>> solve(solver), val(solver, 3)
    (10, -3)
    """
    solver.require("assume")
    solver.assumptions.append(_literal(lit))
    solver.state = _INPUT


def solve(solver: Any) -> int:
    """Solve the solver's clauses under its assumptions, and then drop the assumptions.

    Returns 10 for satisfiable, 20 for unsatisfiable, and 0 if the search was stopped.

    >>> solve(init())
    10
    """
    solver.require("solve")
    if solver.clause:
        raise RuntimeError("ipasir solve() was called before the last clause was ended with 0")
    assumptions, solver.assumptions = solver.assumptions, []
    solver.state = _INPUT
    status = solver.solve(assumptions)
    if status:
        solver.state, solver.answer = _SAT, {x for x in solver.get_model() if x > 0}
    elif status is False:
        solver.state, solver.answer = _UNSAT, set(solver.get_core() or ())
    return int(solver.state.value)


def val(solver: Any, lit: int) -> int:
    """Return `lit` if that literal is true in the model, and else `-lit`. Needs state SAT.

    >>> solver = init()
    >>> assume(solver, 2)
    >>> solve(solver), val(solver, 2), val(solver, -2)
    (10, 2, 2)
    """
    solver.require("val", _SAT)
    variable = abs(_literal(lit))
    return variable if variable in solver.answer else -variable


def failed(solver: Any, lit: int) -> int:
    """Return 1 if the refutation used the assumption `lit`, and else 0. Needs state UNSAT.

    >>> solver = init()
    >>> for literal in (1, -1, 2):
    ...     assume(solver, literal)
    >>> solve(solver), failed(solver, -1), failed(solver, 2)
    (20, 1, 0)
    """
    solver.require("failed", _UNSAT)
    return int(_literal(lit) in solver.answer)


def set_terminate(solver: Any, data: Any, terminate: Callable[[Any], object] | None) -> None:
    """Have `solve` call `terminate(data)` between slices, and stop once that is true.

    With None for `terminate`, the solver's earlier callback is removed.

    >>> solver = init()
    >>> set_terminate(solver, None, lambda data: True)
    >>> solve(solver)
    0
    """
    solver.require("set_terminate")
    solver._pysat_dmm.terminate = (lambda: terminate(data)) if terminate else None


def set_learn(solver: Any, data: Any, max_length: int, learn: Callable[..., Any] | None) -> None:
    """Accept a callback `learn(data, clause)` for learnt clauses of up to `max_length` literals.

    It is never called, since PySAT's solvers do not export their learnt clauses.

    >>> set_learn(init(), None, 3, print)
    """
    solver.require("set_learn")


def _literal(value: Any) -> int:
    if type(value) is int and 0 < abs(value) <= MAX_VARIABLES:
        return value
    return checked_literals([value], "an IPASIR call")[0][0]
