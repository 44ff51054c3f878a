"""PySAT's methods, `DMMSolver`, and `register`."""

from pysat_dmm._solver.dmm import DMMSolver
from pysat_dmm._solver.facade import SOLVERS, register, unregister
from pysat_dmm._solver.interface import Interface, takes_solver_name
from pysat_dmm._solver.replace import replace_solvers, run_script
from pysat_dmm._solver.session import Session

__all__ = [
    "SOLVERS",
    "DMMSolver",
    "Interface",
    "Session",
    "register",
    "replace_solvers",
    "run_script",
    "takes_solver_name",
    "unregister",
]
