"""PySAT's methods, `DMMSolver`, and `register`."""

from pysat_dmm._solver.arguments import checked_limits, takes_solver_name
from pysat_dmm._solver.dmm import DMMSolver
from pysat_dmm._solver.facade import SOLVERS, register, unregister
from pysat_dmm._solver.interface import Interface
from pysat_dmm._solver.replace import replace_solvers
from pysat_dmm._solver.state import Recipe

__all__ = [
    "SOLVERS",
    "DMMSolver",
    "Interface",
    "Recipe",
    "checked_limits",
    "register",
    "replace_solvers",
    "takes_solver_name",
    "unregister",
]
