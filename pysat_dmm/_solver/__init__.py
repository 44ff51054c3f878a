"""PySAT's methods, `DMMSolver`, and `register`."""

from pysat_dmm._solver.dmm import DMMSolver
from pysat_dmm._solver.facade import register, unregister
from pysat_dmm._solver.interface import Interface
from pysat_dmm._solver.recipe import Recipe, checked_recipe, takes_solver_name
from pysat_dmm._solver.replace import replace_solvers

__all__ = [
    "DMMSolver",
    "Interface",
    "Recipe",
    "checked_recipe",
    "register",
    "replace_solvers",
    "takes_solver_name",
    "unregister",
]
