"""The weight-transfer walk as an engine."""

from typing import TYPE_CHECKING

import numpy as np

from pysat_dmm._engines.local import LocalEngine, LocalSearch
from pysat_dmm._engines.protocol import Engine, Options
from pysat_dmm._formula import Store

if TYPE_CHECKING:
    from pysat_dmm._engines.reduced import Reduced


def create(store: Store, options: Options, refutes: bool) -> Engine:
    return LocalEngine("transfer", store, options, refutes, _build, {"flips": 0})


def _build(options: Options, rng: np.random.Generator) -> tuple["Reduced", LocalSearch]:
    from pysat_dmm._engines.preprocess import Preprocessed
    from pysat_dmm._engines.reduced import Reduced
    from pysat_dmm._heuristics.transfer import Transfer

    return Reduced(preprocess=True), Preprocessed(lambda: Transfer(rng))
