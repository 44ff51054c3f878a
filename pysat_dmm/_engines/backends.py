"""PySAT's solver classes by name, and what each can be trusted with."""

import functools
import os
import tempfile
import types
from collections.abc import Callable
from typing import Any

import pysolvers
from pysat import solvers

_CLASSES: dict[str, Any] = {
    name.lower(): value
    for name, value in vars(solvers).items()
    if isinstance(value, type) and hasattr(solvers.SolverNames, name.lower())
}
_NAMES = {alias: name for name in _CLASSES for alias in (name, *getattr(solvers.SolverNames, name))}

# These have no budget to come back on, and hold the GIL: each needs a process to itself.
UNSLICED = frozenset({"cadical103", "kissat404", "lingeling"})
SLICED = tuple(sorted(set(_CLASSES) - UNSLICED))
WITH_PROOFS = ("cadical195", "cadical300", "glucose4")  # their proofs pass the checkers
WITH_ATMOST = frozenset({"gluecard3", "gluecard4", "minicard"})
WITH_PROPAGATORS = frozenset({"cadical195", "cadical300", "ergo", "minisatep"})
# On these, `set_phases` binds every later decision, and scripts get minimal models that way.
WITH_HARD_PHASES = frozenset({"cadical153", "cadical195", "cadical300", "lingeling", "minisatgh"})


def canonical(name: str) -> str | None:
    """`cadical195` for `cd19`, and None for a name that PySAT lacks."""
    return _NAMES.get(name.lower()) if isinstance(name, str) else None


def backend_class(name: str) -> Any:
    """The class itself, since the `Solver` facade drops `configure` for some."""
    return _CLASSES[name]


def create(name: str, proof: bool) -> Any:
    solver = _CLASSES[name](with_proof=True) if proof and name == "glucose4" else _CLASSES[name]()
    if proof and name.startswith("cadical"):
        # `with_proof` would trace in binary, which PySAT decodes a byte at a time in Python.
        solver.configure({"binary": 0})
        solver.prfile = tempfile.TemporaryFile()  # noqa: SIM115 - the solver closes it
        solver.prfp = getattr(pysolvers, f"{name}_tracepr")(solver.cadical, solver.prfile)
    return solver


def proof_text(solver: Any) -> bytes:
    """The text DRAT trace so far."""
    pysolvers.flushpr(solver.prfp)
    descriptor = solver.prfile.fileno()
    size = os.lseek(descriptor, 0, os.SEEK_END)
    # The solvers do not notice a full disk. If it has cut the trace short, this write fails too.
    os.write(descriptor, b"\n")
    os.ftruncate(descriptor, size)
    with open(descriptor, "rb", buffering=0, closefd=False) as file:
        file.seek(0)
        return file.readall()


@functools.cache
def without_sigint(method: types.FunctionType) -> Callable[..., Any]:
    """A back end's method as it runs off the main thread.

    On the main thread PySAT answers Ctrl-C with a jump out of the solver, which leaves it broken
    and SIGINT blocked. This way Python raises `KeyboardInterrupt` when the slice returns.
    """
    names = method.__globals__ | {"MainThread": types.SimpleNamespace(check=bool)}
    return types.FunctionType(method.__code__, names, method.__name__, method.__defaults__)
