"""Makes PySAT's `Solver` facade know our solvers. PySAT has no registry, so `new` is wrapped."""

import functools
import threading
from collections.abc import Callable
from typing import Any

from pysat.solvers import Solver, SolverNames

from pysat_dmm import _portfolio
from pysat_dmm._solver.dmm import DMMSolver
from pysat_dmm._solver.interface import Interface
from pysat_dmm._solver.recipe import OUR_NAMES

# The facade passes these on only to classes that it knows.
_TYPE_CHECKED = [
    "activate_atmost",
    "apply_jw",
    "attach_vpool",
    "configure",
    "connect_propagator",
    "disable_propagator",
    "disconnect_propagator",
    "enable_propagator",
    "get_activities",
    "ignore",
    "is_decision",
    "observe",
    "propagator_active",
    "reset_observed",
    "set_activities",
    "set_phases",
    "sync_vars",
    "sync_vpool",
]
_originals: dict[str, Any] = {}
_lock = threading.Lock()


def register() -> None:
    """Let `Solver(name="dmm")` and `Solver(name="portfolio")` work, in this process.

    >>> from pysat.solvers import Solver
    >>> register()
    >>> with Solver(name="dmm", bootstrap_with=[[1], [-1, 2]]) as solver:
    ...     solver.solve(), solver.get_model()
    (True, [1, 2])
    >>> unregister()
    """
    with _lock:
        if _originals:
            return
        for name in OUR_NAMES:
            setattr(SolverNames, name, (name,))
        _originals["new"] = Solver.new
        Solver.new = _creating(Solver.new)
        for name in _TYPE_CHECKED:
            if name in vars(Solver):  # an older python-sat has fewer
                _originals[name] = getattr(Solver, name)
                setattr(Solver, name, _passing_on(_originals[name]))


def unregister() -> None:
    """Undo `register()`, if it was called. Solvers that were made meanwhile go on working.

    >>> from pysat.solvers import SolverNames
    >>> register()
    >>> unregister()
    >>> hasattr(SolverNames, "dmm")
    False
    """
    with _lock:
        if not _originals:
            return
        for name in OUR_NAMES:
            delattr(SolverNames, name)
        for name, original in _originals.items():
            setattr(Solver, name, original)
        _originals.clear()


def solver_class(name: str) -> Any:
    """Return the class that has one of `OUR_NAMES`."""
    return DMMSolver if name == "dmm" else _portfolio.load("_race.solver").PortfolioSolver


def _creating(original: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(original)
    def new(
        self: Any,
        name: str = "m22",
        bootstrap_with: Any = None,
        use_timer: bool = False,
        **more: Any,
    ) -> None:
        if name.lower() not in OUR_NAMES:
            original(self, name, bootstrap_with, use_timer, **more)
        elif not self.solver:
            self.solver = solver_class(name.lower())(bootstrap_with, use_timer, **more)

    return new


def _passing_on(original: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(original)
    def method(self: Any, *arguments: Any, **keywords: Any) -> Any:
        if isinstance(self.solver, Interface):
            return getattr(self.solver, original.__name__)(*arguments, **keywords)
        return original(self, *arguments, **keywords)

    return method
