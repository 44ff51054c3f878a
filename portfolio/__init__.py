"""Races the DMM against CDCL solvers, and returns the first verified answer."""

from portfolio._batch import solve_many
from portfolio._result import Result
from portfolio._solve import solve
from portfolio._solver import PortfolioSolver

__all__ = ["PortfolioSolver", "Result", "solve", "solve_many"]
