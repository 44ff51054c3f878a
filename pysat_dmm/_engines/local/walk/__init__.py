"""A focused walk after probSAT (Balint and Schöning 2012). It suits small uniform formulas."""

import numpy as np

from pysat_dmm._engines.incomplete import LocalEngine, LocalSearch
from pysat_dmm._engines.local import walk_promise
from pysat_dmm._engines.protocol import Engine, Options
from pysat_dmm._formula import Store

promise = walk_promise


def create(store: Store, options: Options, refutes: bool) -> Engine:
    return LocalEngine("walk", store, options, refutes, build, {"flips": 0})


def build(options: Options, rng: "np.random.Generator") -> LocalSearch:
    from pysat_dmm._engines.local.walk.search import Walk

    return Walk(rng)
