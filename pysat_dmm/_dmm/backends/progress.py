"""What a kernel records about each replica as it steps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._native import inlined
from pysat_dmm._native.lanes import WIDTH


class StepRecord(NamedTuple):
    """The first six are the back end's quantities of those names, by replica.

    Times are float64 and steps int64, since float32 would stop counting in a long run.
    """

    time: NDArray[np.float64]
    dt: NDArray[np.float64]
    due: NDArray[np.float64]
    unsatisfied: NDArray[np.int64]
    fewest: NDArray[np.int64]
    improved: NDArray[np.int64]
    totals: NDArray[np.int64]  # indexed by the constants below
    best: NDArray[np.bool_]  # the assignment with the fewest unsatisfied clauses


STEPS, BEST_COUNT, BEST_REPLICA = range(3)


def new_progress(replicas: int, variables: int) -> StepRecord:
    """Return the record of replicas that have taken no step."""
    time, dt, due = np.zeros((3, replicas))
    unsatisfied, fewest, improved = np.zeros((3, replicas), np.int64)
    totals, best = np.zeros(3, np.int64), np.zeros(variables + 1, np.bool_)
    return StepRecord(time, dt, due, unsatisfied, fewest, improved, totals, best)


@inlined
def record(progress: StepRecord, counts: NDArray, dt: NDArray[np.float32], steps: int) -> bool:
    """Note a sweep's counts by lane, as 0 or 1 more steps. Return whether `best` is outdone."""
    totals, replicas = progress.totals, len(progress.time)
    totals[STEPS] += steps
    before = totals[BEST_COUNT]
    for replica in range(replicas):
        count = 0
        for part in range(WIDTH // replicas):
            count += int(counts[replica + part])
        progress.unsatisfied[replica] = count
        if steps:
            progress.dt[replica] = dt[replica]
            progress.time[replica] += dt[replica]
        if count < progress.fewest[replica]:
            progress.fewest[replica] = count
            progress.improved[replica] = totals[STEPS]
        if count < totals[BEST_COUNT]:
            totals[BEST_COUNT], totals[BEST_REPLICA] = count, replica
    return totals[BEST_COUNT] < before
