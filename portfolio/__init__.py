"""Races the DMM against CDCL solvers, and returns the first verified answer."""

from ._batch.batch import solve_many
from ._race.result import Result
from ._race.solve import solve
from ._race.solver import PortfolioSolver

__all__ = ["PortfolioSolver", "Result", "solve", "solve_many"]
