"""The DMM as an engine."""

from typing import TYPE_CHECKING

import numpy as np

from pysat_dmm._engines.local import LocalEngine, LocalSearch
from pysat_dmm._engines.protocol import Engine, Options
from pysat_dmm._formula import Store

if TYPE_CHECKING:
    from pysat_dmm._engines.reduced import Reduced


def create(store: Store, options: Options, refutes: bool) -> Engine:
    return LocalEngine("dmm", store, options, refutes, build, {"steps": 0, "replicas": 0})


def build(options: Options, rng: np.random.Generator) -> tuple["Reduced", LocalSearch]:
    from pysat_dmm._engines.reduced import Reduced
    from pysat_dmm._heuristics.search import Search, Strategy

    paper = options.preset == "paper"
    beliefs = not paper if options.beliefs is None else bool(options.beliefs)
    strategy = Strategy(paper=paper, beliefs=beliefs, threads=options.threads)
    return Reduced(preprocess=not paper), Search(strategy, rng)
