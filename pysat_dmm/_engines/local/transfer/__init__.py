"""A weight-transfer walk after DDFW and TaSSAT. It suits satisfiable combinatorial formulas."""

from typing import TYPE_CHECKING

from pysat_dmm._engines.incomplete import LocalEngine, LocalSearch, walk_promise
from pysat_dmm._engines.protocol import Engine, Options, Standing
from pysat_dmm._formula import Store

if TYPE_CHECKING:
    from numpy.random import Generator


def create(store: Store, options: Options, refutes: bool) -> Engine:
    return LocalEngine("transfer", store, options, refutes, build, {"flips": 0})


def promise(standing: Standing) -> float:
    return walk_promise(standing)


def build(options: Options, rng: "Generator") -> LocalSearch:
    from pysat_dmm._engines.local.transfer.preprocess import Preprocessed
    from pysat_dmm._engines.local.transfer.search import Transfer

    return Preprocessed(lambda: Transfer(rng))
