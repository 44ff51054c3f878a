"""Runs CaDiCaL without the GIL, and stops it, where PySAT's build exports the means."""

import functools
from typing import Any

from pysat_dmm import _system
from pysat_dmm._pysolvers import exported
from pysat_dmm._system.background import Background

_PYSAT_STATUS = {10: 1, 20: -1, 0: 0}  # for IPASIR's: satisfiable, unsatisfiable, stopped
functions = functools.cache(exported.of_cadical)


def solve_without_the_gil(name: str, handle: object, assumptions: list[int], _: int) -> int:
    """Do what `pysolvers` does in `solve_lim` for this version."""
    exported, address = functions(name), _system.capsule_address(handle)
    assert exported
    if name == "cadical300":  # it wants to be told of new variables
        exported["resize"](address, max(map(abs, assumptions), default=0))
    for literal in assumptions:
        exported["assume"](address, literal)
    return _PYSAT_STATUS[exported["solve"](address)]


def ask_to_stop(solver: Any) -> None:
    """Ask the solver to end its search. A request that comes too late only ends the next one."""
    if exported := functions(solver.name):
        exported["stop"](_system.capsule_address(solver.cadical))


def delete_in_background(solver: Any) -> None:
    """Free the solver in a thread. For millions of clauses PySAT would hold the GIL a second."""
    exported = functions(solver.name)
    if exported and solver.cadical and not solver.prfile and not solver.pengine:
        address, solver.cadical = _system.capsule_address(solver.cadical), None

        def delete() -> None:
            exported["destroy"](address)
            _system.c_function("free")(address)

        Background(delete, daemon=True).start_or_run()
