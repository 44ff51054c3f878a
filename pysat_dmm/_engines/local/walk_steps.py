"""The pieces that all the walks' kernels use: the best assignment so far, and random numbers."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._formula import Values
from pysat_dmm._formula.clauses import Clauses
from pysat_dmm._native import inlined

UNSATISFIED, FLIPS, WORK = range(3)  # the places in a walk's totals
FEWEST, SINCE = range(2)  # the places in a record's marks

# Casts within kernels. An unsigned index spares numba's test for a negative one.
unsigned: Any = np.uint64
signed: Any = np.int64
low_half: Any = np.uint32


class BestSoFar(NamedTuple):
    """The best assignment so far. A new one costs no more than the flips that led to it."""

    best: Values
    trail: NDArray[np.uint32]  # the variables flipped since, as far as they fit
    marks: NDArray[np.int64]  # the clauses that it leaves unsatisfied, and the trail's length


def slowdown(clauses: Clauses) -> float:
    """Return how much longer a flip takes than on a formula that fits the cache."""
    return float(min(1 + (len(clauses.literals) / 150_000) ** 0.75, 12))


def new_record(variables: int) -> BestSoFar:
    trail = np.zeros(variables // 16 + 2, np.uint32)
    return BestSoFar(
        np.zeros(variables + 1, np.bool_), trail, np.array([2**62, len(trail)], np.int64)
    )


def note_jump(record: BestSoFar, values: Values, unsatisfied: int) -> None:
    """Note that the walk goes on from an assignment that no flips led to."""
    record.marks[SINCE] = len(record.trail)
    if unsatisfied < record.marks[FEWEST]:
        record.best[:] = values
        record.marks[FEWEST], record.marks[SINCE] = unsatisfied, 0


@inlined
def note_flip(record: BestSoFar, values: Values, variable: int, unsatisfied: int) -> None:
    best, trail, marks = record
    since = min(marks[SINCE], len(trail) - 1)
    trail[unsigned(since)] = variable
    marks[SINCE] = since + 1
    if unsatisfied < marks[FEWEST]:
        if since + 1 < len(trail):
            for i in range(since + 1):
                best[trail[i]] = values[trail[i]]
        else:
            for i in range(len(values)):
                best[i] = values[i]
        marks[FEWEST], marks[SINCE] = unsatisfied, 0


@inlined
def _next(random: NDArray[np.uint64]) -> int:
    """Step Knuth's 64-bit congruential generator, of which only the high bits are good."""
    random[0] = random[0] * unsigned(6364136223846793005) + unsigned(1442695040888963407)
    return random[0]


@inlined
def uniform(random: NDArray[np.uint64]) -> float:
    return signed(_next(random) >> unsigned(24)) * 2.0**-40


@inlined
def below(random: NDArray[np.uint64], limit: int) -> int:
    return (_next(random) >> unsigned(32)) * unsigned(limit) >> unsigned(32)


@inlined
def span(starts: NDArray[np.uint32], place: int) -> range:
    """Return the range from `starts[place]` to the next start."""
    return range(unsigned(starts[unsigned(place)]), unsigned(starts[unsigned(place + 1)]))
