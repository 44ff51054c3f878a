"""Survey propagation with decimation as an engine."""

from typing import TYPE_CHECKING

import numpy as np

from pysat_dmm._engines import policy
from pysat_dmm._engines.facts import shape_of
from pysat_dmm._engines.local import LocalEngine, LocalSearch
from pysat_dmm._engines.protocol import Call, Engine, Options
from pysat_dmm._formula import Store

if TYPE_CHECKING:
    from pysat_dmm._engines.reduced import Reduced

_LEAST_VARIABLES = 1000  # surveys assume that short cycles are rare; below this a walk is as quick


class _SurveyEngine(LocalEngine):
    def begin(self, call: Call) -> None:
        """On a small or structured formula it sets nothing up."""
        super().begin(call)
        self.active = self._store.top >= _LEAST_VARIABLES and policy.is_random(
            shape_of(self._store)
        )


def create(store: Store, options: Options, refutes: bool) -> Engine:
    report = {"sweeps": 0, "attempts": 0, "flips": 0}
    return _SurveyEngine("surveys", store, options, refutes, _build, report)


def _build(options: Options, rng: np.random.Generator) -> tuple["Reduced", LocalSearch]:
    from pysat_dmm._engines.reduced import Reduced
    from pysat_dmm._heuristics.surveys import Surveys

    return Reduced(preprocess=True), Surveys(rng)
