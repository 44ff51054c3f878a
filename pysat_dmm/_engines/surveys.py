"""Survey propagation with decimation as an engine."""

from typing import TYPE_CHECKING

import numpy as np

from pysat_dmm._engines.local import LocalEngine, LocalSearch
from pysat_dmm._engines.protocol import Engine, Options
from pysat_dmm._formula import Store

if TYPE_CHECKING:
    from pysat_dmm._engines.reduced import Reduced


def create(store: Store, options: Options, refutes: bool) -> Engine:
    report = {"sweeps": 0, "attempts": 0, "flips": 0}
    return LocalEngine("surveys", store, options, refutes, _build, report)


def _build(options: Options, rng: np.random.Generator) -> tuple["Reduced", LocalSearch]:
    from pysat_dmm._engines.reduced import Reduced
    from pysat_dmm._heuristics.surveys import Surveys

    return Reduced(preprocess=True), Surveys(rng)
