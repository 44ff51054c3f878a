"""A digital memcomputing machine as a PySAT solver."""

from pysat_dmm._dimacs.reader import read_dimacs
from pysat_dmm._register import register, unregister
from pysat_dmm._solver import DMMSolver

__version__ = "0.1.0"
__all__ = ["DMMSolver", "read_dimacs", "register", "unregister"]
