"""Makes PySAT's `Solver` facade know our solvers. PySAT has no registry, so `new` is wrapped."""

import functools
import importlib
import threading
from collections.abc import Callable
from typing import Any

from pysat.solvers import Solver

from pysat_dmm._solver.interface import Interface

# By name, since this package does not import the portfolio.
SOLVERS = {"dmm": ("pysat_dmm", "DMMSolver"), "portfolio": ("portfolio", "PortfolioSolver")}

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
        if not _originals:
            for name in ("new", *_TYPE_CHECKED):
                original = _originals[name] = getattr(Solver, name)
                setattr(Solver, name, (_creating if name == "new" else _passing_on)(original))


def unregister() -> None:
    """Undo `register()`."""
    with _lock:
        while _originals:
            setattr(Solver, *_originals.popitem())


def solver_class(name: str) -> Any:
    module, attribute = SOLVERS[name]
    return getattr(importlib.import_module(module), attribute)


def _creating(original: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(original)
    def new(
        self: Any,
        name: str = "m22",
        bootstrap_with: Any = None,
        use_timer: bool = False,
        **more: Any,
    ) -> None:
        if name.lower() not in SOLVERS:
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
