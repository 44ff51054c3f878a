"""Runs an unmodified script with our solver in the place of each of PySAT's."""

import os
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pysat import solvers

from pysat_dmm._engines import backends
from pysat_dmm._solver.facade import register, solver_class


def run_script(solver: str, script: str, arguments: list[str]) -> int:
    """Python itself runs it, so its arguments, signals and exit status are its own."""
    os.stat(script)
    folders = [str(Path(__file__).parents[1] / "_startup"), os.environ.get("PYTHONPATH")]
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(filter(None, folders)),
        "PYSAT_DMM_SOLVER": solver,
        "PYSAT_DMM_PREFIX": sys.prefix,
    }
    command = [sys.executable, "--", script, *arguments]
    if os.name == "posix":
        os.execve(sys.executable, command, environment)
    return subprocess.call(command, env=environment)


def replace_solvers(solver: str) -> None:
    """`Solver` looks its back ends up by these names, so it is served too."""
    import pysat.process  # noqa: F401 - its preprocessor must keep the real CaDiCaL

    register()
    for name in (*backends.SLICED, *backends.UNSLICED):
        original = backends.backend_class(name).__name__
        setattr(solvers, original, _stand_in(solver_class(solver), name, original))


def _stand_in(base: Any, name: str, class_name: str) -> type:
    """The replaced solver becomes the fallback, so that what only it can do still works."""

    class StandIn(base):
        def __init__(self, *arguments: Any, **keywords: Any) -> None:
            proof = keywords.get("with_proof") or any(arguments[3:4])
            able = backends.WITH_PROOFS if proof else backends.SLICED
            super().__init__(
                *arguments, **keywords, fallback=name if name in able else "cadical195"
            )

        def set_phases(self, literals: Iterable[int] = (), hard: bool = False) -> None:
            super().set_phases(literals, hard or name in backends.WITH_HARD_PHASES)

    StandIn.__name__ = StandIn.__qualname__ = class_name
    StandIn.__module__ = solvers.__name__  # where pickle will look for it
    return StandIn
