"""The reference optimiser: steps of `weighted.py` as it stands."""

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm import weighted
from pysat_dmm._dmm.backend import Optimiser
from pysat_dmm._dmm.backends.reference import signs_and_indices
from pysat_dmm._dmm.equations import Instant
from pysat_dmm._dmm.parameters import Parameters
from pysat_dmm._dmm.weighted import Schedule, at
from pysat_dmm._formula.clauses import Clauses


class WeightedReference(Optimiser):
    """One replica in float64."""

    def start(self, schedule: Schedule, voltages: NDArray) -> None:
        self._schedule, self._v = schedule, voltages.astype(float)
        self._move = np.zeros_like(self._v)
        self._scales = weighted.flow_scales(weighted.masses_of(self._problem), schedule)
        self._hard, self._soft = (
            self._instant(self._problem.hard),
            self._instant(self._problem.soft),
        )
        self._least = (np.inf, np.inf)
        self._best = np.append(False, self._v > 0)

    def advance(self, phases: NDArray[np.float64]) -> None:
        for phase, row in zip(phases, self._noise_rows(len(phases)), strict=True):
            self._keep_if_best()
            self._step(phase, self._noise[16 * row + 1 :][: len(self._v)].astype(float))

    def voltages(self) -> NDArray:
        return self._v.copy()

    def best(self) -> NDArray[np.bool_]:
        return self._best

    def _step(self, phase: float, noise: NDArray[np.float64]) -> None:
        hard, soft = at(self._schedule.hard, phase), at(self._schedule.soft, phase)
        weighted.remember(self._hard, hard)
        weighted.remember(self._soft, soft)
        flow = weighted.flow(self._hard, hard, np.ones(self._problem.hard.size))
        flow = flow + weighted.flow(self._soft, soft, self._problem.weights)
        motion = at(self._schedule.motion, phase)
        self._move = weighted.move(self._v, self._move, self._scales * flow, noise, motion)
        self._v[:] = np.clip(self._v + self._move, -1, 1)

    def _keep_if_best(self) -> None:
        hard, soft = (~(x.q * x.v[x.n] > 0).any(axis=1) for x in (self._hard, self._soft))
        score = hard.sum(), self._problem.weights[soft].sum()
        if score < self._least:
            self._least, self._best = score, np.append(False, self._v > 0)

    def _instant(self, clauses: Clauses) -> Instant:
        """Return these clauses' part of the replica. Both parts have the one array of voltages."""
        q, n = signs_and_indices(clauses)
        xs, xl = np.full(clauses.size, weighted.FIRST_SHORT), np.ones(clauses.size)
        return Instant(q, n, self._v, xs, xl, np.zeros(0), Parameters(), self._rng)
