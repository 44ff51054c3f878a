"""What a kernel records about each replica as it steps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._native import inlined
from pysat_dmm._native.lanes import WIDTH


class Progress(NamedTuple):
    """Clocks are float64 and steps int64: float32 would stop counting in a long run."""

    clock: NDArray[np.float64]  # by replica, like the next four
    due: NDArray[np.float64]  # when α is next adapted
    unsatisfied: NDArray[np.int64]
    fewest: NDArray[np.int64]  # since the replica last started
    improved: NDArray[np.int64]  # the step at which `fewest` fell
    totals: NDArray[np.int64]  # indexed by the constants below
    best: NDArray[np.bool_]  # the assignment with the fewest unsatisfied clauses


STEPS, BEST_COUNT, BEST_REPLICA = range(3)


@inlined
def record(progress: Progress, counts: NDArray, dt: NDArray, steps: int) -> bool:
    """Note a sweep's counts by lane, as `steps` more steps. True if `best` must be written."""
    totals, replicas = progress.totals, len(progress.clock)
    totals[STEPS] += steps
    before = totals[BEST_COUNT]
    for replica in range(replicas):
        count = 0
        for part in range(WIDTH // replicas):
            count += int(counts[replica + part])
        progress.unsatisfied[replica] = count
        progress.clock[replica] += dt[replica]
        if count < progress.fewest[replica]:
            progress.fewest[replica] = count
            progress.improved[replica] = totals[STEPS]
        if count < totals[BEST_COUNT]:
            totals[BEST_COUNT], totals[BEST_REPLICA] = count, replica
    return totals[BEST_COUNT] < before
