"""Survey propagation (Braunstein, Mézard and Zecchina 2005), for large uniform formulas."""

import numpy as np

from pysat_dmm._engines.incomplete import LocalEngine, LocalSearch
from pysat_dmm._engines.protocol import Engine, Options, Standing
from pysat_dmm._formula import Store

_LEAST_VARIABLES = 1000  # surveys assume that short cycles are rare
_LEAST_DENSITY = 0.93  # below it the surveys are trivial, and a walk is quick


def create(store: Store, options: Options, refutes: bool) -> Engine:
    report = {"sweeps": 0, "attempts": 0, "flips": 0}
    return LocalEngine("surveys", store, options, refutes, build, report)


def promise(standing: Standing) -> float:
    """Return 1 in the surveys' window, where nothing comes close. They give up by themselves."""
    shape = standing.shape
    return 1 if shape.variables >= _LEAST_VARIABLES and _LEAST_DENSITY < shape.density < 1 else 0


def build(options: Options, rng: "np.random.Generator") -> LocalSearch:
    from pysat_dmm._engines.local.surveys.search import Surveys

    return Surveys(rng)
