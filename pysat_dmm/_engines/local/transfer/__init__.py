"""A weight-transfer walk after DDFW and TaSSAT. It suits satisfiable combinatorial formulas."""

import numpy as np

from pysat_dmm._engines.incomplete import LocalEngine, LocalSearch
from pysat_dmm._engines.local import walk_promise
from pysat_dmm._engines.protocol import Engine, Options
from pysat_dmm._formula import Store

promise = walk_promise


def create(store: Store, options: Options, refutes: bool) -> Engine:
    return LocalEngine("transfer", store, options, refutes, build, {"flips": 0})


def build(options: Options, rng: "np.random.Generator") -> LocalSearch:
    from pysat_dmm._engines.local.transfer.search import Transfer

    return Transfer(rng)
