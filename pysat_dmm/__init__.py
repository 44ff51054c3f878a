"""A digital memcomputing machine as a PySAT solver."""

from pysat_dmm._dimacs import read_dimacs
from pysat_dmm._solver import DMMSolver, register, unregister

__version__ = "0.1.0"
__all__ = ["DMMSolver", "read_dimacs", "register", "unregister"]
