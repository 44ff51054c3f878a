"""Who runs when and where in a race for the best solution."""

from pysat_dmm._engines.maxsat.protocol import REFUTED, Board, Bound, Solution, verified
from pysat_dmm._schedule.maxsat.shares import MODULES, PROVER, engine_names, teams
from pysat_dmm._schedule.maxsat.worker import Worker

__all__ = ["PROVER", "REFUTED", "Board", "Bound", "Solution", "Worker", "engine_names", "teams"]
__all__ += ["MODULES", "verified"]
