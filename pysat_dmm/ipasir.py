"""IPASIR, the incremental interface of the SAT Competition, on `DMMSolver`.

>>> solver = init()
>>> for literal in (1, 2, 0, -1, 0):
...     add(solver, literal)
>>> solve(solver), val(solver, 2)
(10, 2)
>>> assume(solver, -2)
>>> solve(solver), failed(solver, -2)
(20, 1)
>>> release(solver)

A call in a state that the standard forbids raises `RuntimeError`.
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
    """The solver's name and version.

    >>> signature().split()[0]
    'pysat-dmm'
    """
    return f"pysat-dmm {__version__}"


def init(**options: Any) -> Any:
    """A new solver in state INPUT. The options are the keywords of `DMMSolver`.

    >>> solve(init(seed=1, timeout=60))
    10
    """
    return _Handle(**options)


def release(solver: Any) -> None:
    """Free the solver. No call may follow.

    >>> release(init())
    """
    solver.require("release")
    solver.state = _RELEASED
    solver.delete()


def add(solver: Any, lit_or_zero: int) -> None:
    """Add a literal to the current clause, or end that clause with 0.

    >>> solver = init()
    >>> for literal in (1, 0, -1, 0):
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
    """For the next `solve` only.

    >>> solver = init()
    >>> assume(solver, -3)
    >>> solve(solver), val(solver, 3)
    (10, -3)
    """
    solver.require("assume")
    solver.assumptions.append(_literal(lit))
    solver.state = _INPUT


def solve(solver: Any) -> int:
    """10 for satisfiable, 20 for unsatisfiable, and 0 if it was stopped.

    >>> solve(init())
    10
    """
    solver.require("solve")
    if solver.clause:
        raise RuntimeError("ipasir solve() was called before the last clause was ended with 0")
    assumptions, solver.assumptions, solver.state = solver.assumptions, [], _INPUT
    status = solver.solve(assumptions)
    if status:
        solver.state, solver.answer = _SAT, {x for x in solver.get_model() if x > 0}
    elif status is False:
        solver.state, solver.answer = _UNSAT, set(solver.get_core() or ())
    return int(solver.state.value)


def val(solver: Any, lit: int) -> int:
    """`lit` if it is true in the model, and `-lit` if it is false.

    >>> solver = init()
    >>> assume(solver, 2)
    >>> solve(solver), val(solver, -2)
    (10, 2)
    """
    solver.require("val", _SAT)
    lit = _literal(lit)
    return abs(lit) if abs(lit) in solver.answer else -abs(lit)


def failed(solver: Any, lit: int) -> int:
    """1 if this assumption was used to show unsatisfiability, else 0.

    >>> solver = init()
    >>> add(solver, 1), add(solver, 0), assume(solver, -1)
    (None, None, None)
    >>> solve(solver), failed(solver, -1)
    (20, 1)
    """
    solver.require("failed", _UNSAT)
    return int(_literal(lit) in solver.answer)


def set_terminate(solver: Any, data: Any, terminate: Callable[[Any], object] | None) -> None:
    """`solve` calls `terminate(data)` between slices, and stops once that is true.

    >>> solver = init()
    >>> set_terminate(solver, None, lambda data: True)
    >>> solve(solver)
    0
    """
    solver.require("set_terminate")
    solver._pysat_dmm.terminate = (lambda: terminate(data)) if terminate else None


def set_learn(solver: Any, data: Any, max_length: int, learn: Callable[..., Any] | None) -> None:
    """Accepted, but `learn` is never called: PySAT's solvers do not export learnt clauses.

    >>> set_learn(init(), None, 3, print)
    """
    solver.require("set_learn")


def _literal(value: Any) -> int:
    if type(value) is int and 0 < abs(value) <= MAX_VARIABLES:
        return value
    return checked_literals([value], "an IPASIR call")[0][0]
