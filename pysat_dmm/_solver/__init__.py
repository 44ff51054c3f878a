"""PySAT's methods, `DMMSolver`, and `register`."""

from pysat_dmm._solver.dmm import DMMSolver
from pysat_dmm._solver.facade import register, replace_solvers, unregister
from pysat_dmm._solver.interface import Interface
from pysat_dmm._solver.recipe import Recipe, checked_recipe, takes_solver_name

__all__ = ["DMMSolver", "Interface", "Recipe", "checked_recipe", "register", "replace_solvers"]
__all__ += ["takes_solver_name", "unregister"]
