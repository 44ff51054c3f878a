"""Puts our solvers into `pysat.solvers`: beside PySAT's own, or in their place.

PySAT has no registry, so `new` of its `Solver` facade is wrapped.
"""

import functools
import threading
from collections.abc import Callable, Iterable
from typing import Any

from pysat import solvers
from pysat.solvers import Solver, SolverNames

from pysat_dmm import _portfolio
from pysat_dmm._engines import backends
from pysat_dmm._solver.delegated import forward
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


def replace_solvers(solver: str) -> None:
    """Replace each of PySAT's classes, for `pysat-dmm run`. `Solver` then makes ours too."""
    import pysat.process  # noqa: F401 - its preprocessor must keep the real CaDiCaL

    register()
    for name in (*backends.SLICED, *backends.UNSLICED):
        original = backends.backend_class(name).__name__
        setattr(solvers, original, _stand_in(_solver_class(solver), name, original))


def _solver_class(name: str) -> Any:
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
            self.solver = _solver_class(name.lower())(bootstrap_with, use_timer, **more)

    return new


def _passing_on(original: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(original)
    def method(self: Any, *arguments: Any, **keywords: Any) -> Any:
        if isinstance(self.solver, Interface):
            return getattr(self.solver, original.__name__)(*arguments, **keywords)
        return original(self, *arguments, **keywords)

    return method


def _stand_in(base: Any, name: str, class_name: str) -> type:
    """Return a class with the replaced solver as fallback, so that what only it can do works."""

    class StandIn(base):
        def __init__(self, *arguments: Any, **keywords: Any) -> None:
            proof = keywords.get("with_proof") or any(arguments[3:4])
            able = backends.WITH_PROOFS if proof else backends.SLICED
            super().__init__(
                *arguments, **keywords, fallback=name if name in able else "cadical195"
            )

        def set_phases(self, literals: Iterable[int] = (), hard: bool = False) -> None:
            super().set_phases(literals, hard or name in backends.WITH_HARD_PHASES)

    for method, value in vars(backends.backend_class(name)).items():
        if callable(value) and not hasattr(base, method):  # such as `set_rnd_seed`
            setattr(StandIn, method, functools.partialmethod(forward, method))
    StandIn.__name__ = StandIn.__qualname__ = class_name
    StandIn.__module__ = solvers.__name__  # where pickle will look for it
    return StandIn
