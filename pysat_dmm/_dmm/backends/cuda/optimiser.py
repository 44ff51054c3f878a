"""The optimiser of `weighted.py` on the card, as one replica on the whole grid."""

from typing import Any

import numpy as np
from numba import cuda
from numpy.typing import NDArray

from pysat_dmm._dmm import weighted
from pysat_dmm._dmm.backend import NOT_COUNTED, Optimiser
from pysat_dmm._dmm.backends.cuda import kernels, launching
from pysat_dmm._dmm.backends.cuda.card import the_card
from pysat_dmm._dmm.backends.cuda.tables import Weighted
from pysat_dmm._dmm.weighted import Schedule, WeightedClauses
from pysat_dmm._formula.clauses import concatenated

_ALL_COSTS = 2**30  # The soft weights are scaled to this sum, to tell which step was the best.


class CudaOptimiser(Optimiser):
    """One replica in float32."""

    def __init__(self, problem: WeightedClauses, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        self._masses = weighted.masses_of(problem)
        self._arrays = launching.on_card(host_arrays(problem, self._noise))

    def start(self, schedule: Schedule, voltages: NDArray) -> None:
        self._schedule, x = schedule, self._arrays
        scales = weighted.flow_scales(self._masses, schedule)
        given: list[tuple[Any, Any]] = [
            (x.voltages, voltages),
            (x.scales, scales),
            (x.best, voltages > 0),
        ]
        given += [
            (x.moves, 0),
            (x.short, weighted.FIRST_SHORT),
            (x.long, 1),
            (x.least, NOT_COUNTED),
        ]
        for array, values in given:
            if np.size(values):
                array.copy_to_device(np.full(array.shape, values, array.dtype))

    def advance(self, phases: NDArray[np.float64]) -> None:
        problem, x = self._problem, self._arrays
        tables = step_tables(self._schedule, phases, self._noise_rows(len(phases)))
        arguments = x, problem.hard.size, *map(cuda.to_device, tables)
        ticks = len(phases) * x.literals.size // the_card().processors
        launching.as_one_grid(kernels.optimise, x.starts.size, arguments, ticks)

    def voltages(self) -> NDArray:
        return self._arrays.voltages.copy_to_host()[: self._problem.soft.variables]

    def best(self) -> NDArray[np.bool_]:
        values = self._arrays.best.copy_to_host()[: self._problem.soft.variables]
        return np.append(False, values != 0)


def host_arrays(problem: WeightedClauses, noise: NDArray[np.float32]) -> Weighted:
    """Return the arrays before a start. None is empty, which CUDA would refuse."""
    hard, soft, weights = problem
    clauses, variables, ones = concatenated(hard, soft), max(soft.variables, 1), np.ones(hard.size)
    costs = weights * (_ALL_COSTS / (weights.sum() or 1))
    return Weighted(
        literals=np.append(clauses.literals, 0).astype(np.int32),
        starts=clauses.starts.astype(np.int32),
        weights=np.concatenate((ones, weights, [0]), dtype=np.float32),
        costs=np.concatenate((ones, costs, [0])).astype(np.int32),
        scales=np.zeros(variables, np.float32),
        noise=noise,
        voltages=np.zeros(variables, np.float32),
        moves=np.zeros(variables, np.float32),
        flows=np.zeros(variables, np.int64),
        best=np.zeros(variables, np.uint8),
        short=np.zeros(clauses.size + 1, np.float32),
        long=np.zeros(clauses.size + 1, np.float32),
        least=np.zeros(2, np.int64),
    )


def step_tables(schedule: Schedule, phases: NDArray, noise_rows: NDArray) -> list[NDArray]:
    """Return by step the constants of hard and soft clauses and the motion, and its first noise."""
    ramps = (weighted.at(schedule.hard, phases), weighted.at(schedule.soft, phases))
    columns = (*ramps, weighted.at(schedule.motion, phases))
    return [*(np.stack(each, axis=1).astype(np.float32) for each in columns), 16 * noise_rows + 1]
