"""Plain simulated annealing, as a baseline on problems without hard clauses.

It sweeps the variables in order with Metropolis's rule, and cools geometrically. It runs on the
product's own flips, and gets its temperatures from trials that are not counted in its time.
"""

import itertools
import time

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.maxsat.dense import Dense
from pysat_dmm._engines.maxsat.flips import SOFT, Flips, flip, new_flips, polish, recount
from pysat_dmm._formula import Weighted
from pysat_dmm._native import compiled

_FIRST_TEMPERATURES, _LAST_TEMPERATURES = (0.2, 0.3, 0.45, 0.7, 1.1, 2), (0.02, 0.05, 0.1, 0.16)
_TRIAL = 0.15  # seconds
_FLIPS_AT_ONCE = 50_000  # that are tried between two looks at the clock


class Annealer:
    def __init__(self, problem: Weighted) -> None:
        self._dense = Dense(problem)
        self._dense.simplify()
        self._state, self._rng = new_flips(self._dense), np.random.default_rng(0)
        self._luck = self._rng.exponential(size=2**18 + len(self._state.values))
        pairs = itertools.product(_FIRST_TEMPERATURES, _LAST_TEMPERATURES)
        self._temperatures = min(pairs, key=lambda pair: self._anneal(_TRIAL, *pair))

    def cost_after(self, seconds: float) -> int:
        """Return the cost at the end of one run of this length."""
        return self._anneal(seconds, *self._temperatures)

    def _anneal(self, seconds: float, first: float, last: float) -> int:
        """The temperatures are in units of the mean weight."""
        state, started, unit = self._state, time.monotonic(), self._dense.weights.mean()
        state.values[:] = self._rng.random(len(state.values)) < 0.5
        recount(state)
        while (phase := (time.monotonic() - started) / seconds) < 1:
            places = self._rng.integers(2**18, size=_FLIPS_AT_ONCE // len(state.values) + 1)
            _sweeps(state, unit * first * (last / first) ** phase, self._luck, places)
        polish(state, state.values)
        return self._dense.constant + state.score[1]


@compiled
def _sweeps(
    state: Flips, temperature: float, luck: NDArray[np.float64], places: NDArray[np.int64]
) -> None:
    for place in places:
        for variable in range(1, len(state.values)):
            if -state.gains[variable, SOFT] < temperature * luck[place + variable]:
                flip(state, variable)
