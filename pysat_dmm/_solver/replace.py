"""Puts our solver in the place of each of PySAT's, for `pysat-dmm run`."""

from collections.abc import Iterable
from typing import Any

from pysat import solvers

from pysat_dmm._engines import backends
from pysat_dmm._solver.delegated import forwarding
from pysat_dmm._solver.facade import register, solver_class


def replace_solvers(solver: str) -> None:
    """Replace the classes in `pysat.solvers`. `Solver` looks them up there, so it is served too."""
    import pysat.process  # noqa: F401 - its preprocessor must keep the real CaDiCaL

    register()
    for name in (*backends.SLICED, *backends.UNSLICED):
        original = backends.backend_class(name).__name__
        setattr(solvers, original, _stand_in(solver_class(solver), name, original))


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
            setattr(StandIn, method, forwarding(method))
    StandIn.__name__ = StandIn.__qualname__ = class_name
    StandIn.__module__ = solvers.__name__  # where pickle will look for it
    return StandIn
