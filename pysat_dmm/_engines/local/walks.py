"""What both walks are built on: a base class, the best assignment so far, and random numbers."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.protocol import Report
from pysat_dmm._engines.reduction.simplify import as_fixed, cleaned, count_unsatisfied
from pysat_dmm._formula import Literals, Values
from pysat_dmm._formula.clauses import Clauses
from pysat_dmm._native import inlined

FLIPS_PER_STEP = 1000  # about as long as a step of the DMM
_TICKS_TO_COUNT = 10  # for each literal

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


class WalkSearch(ABC):
    """A `LocalSearch` that flips one variable at a time."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.exhausted = False
        self._rng = rng
        self._values = np.zeros(0, np.bool_)
        self._fixed = np.zeros(0, np.int8)
        self._totals = np.zeros(3, np.int64)
        self._random = rng.integers(1, 2**64, 1, np.uint64)
        self._record = new_record(0)
        self._is_stale = True  # the kernel's counts are not those of `_values`

    @property
    def fewest(self) -> int:
        return int(self._record.marks[FEWEST])

    @property
    def best(self) -> Values:
        return self._record.best

    @property
    def steps(self) -> int:
        return int(self._totals[FLIPS]) // FLIPS_PER_STEP

    def update(self, clauses: Clauses, added: Clauses, held: Literals) -> None:
        fixed = as_fixed(held, clauses.variables)
        if not added.size and np.array_equal(fixed, self._fixed):
            return  # the same question: it goes on where it was
        new_values = self._rng.random(len(fixed) - len(self._values)) < 0.5
        self._values = np.concatenate((self._values, new_values))
        self._fixed = fixed
        self._record = new_record(clauses.variables)
        self._is_stale = True
        rest = cleaned(clauses, fixed)
        self.exhausted = rest is None  # the held literals falsify a clause
        if rest is None:
            self._hold()
            _note_jump(self._record, self._values, count_unsatisfied(clauses, self._values))
        else:
            self._clauses = rest
            self._arrange()

    def prefer(self, phases: Literals) -> None:
        self._values[np.abs(phases)] = phases > 0
        self._is_stale = True

    def run(self, work: int, steps: int) -> int:
        if self.exhausted:
            return 0
        totals, before = self._totals, int(self._totals[WORK])
        last_flip = min((self.steps + steps) * FLIPS_PER_STEP, 2**62)
        if self._is_stale:
            self._restart()
        end = int(totals[WORK]) + work
        while self.fewest and totals[WORK] < end and totals[FLIPS] < last_flip:
            self._advance(end, last_flip)
        return int(totals[WORK]) - before

    def report(self) -> Report:
        return {"flips": int(self._totals[FLIPS])}

    def _hold(self) -> None:
        np.copyto(self._values, self._fixed > 0, where=self._fixed != 0)

    def _restart(self) -> None:
        self._is_stale = False
        self._hold()
        self._count()
        self._totals[WORK] += _TICKS_TO_COUNT * len(self._clauses.literals)
        _note_jump(self._record, self._values, int(self._totals[UNSATISFIED]))

    @abstractmethod
    def _arrange(self) -> None:
        """Index the new `_clauses`, which name no held variable."""

    @abstractmethod
    def _count(self) -> None:
        """Work the kernel's counts out afresh from `_values`."""

    @abstractmethod
    def _advance(self, end: int, last_flip: int) -> None:
        """Walk on, at most until the totals of work or of flips reach these."""


def slowdown(clauses: Clauses) -> float:
    """Return how much longer a flip takes than on a formula that fits the cache."""
    return float(min(1 + (len(clauses.literals) / 150_000) ** 0.75, 12))


def new_record(variables: int) -> BestSoFar:
    trail = np.zeros(variables // 16 + 2, np.uint32)
    marks = np.array([2**62, len(trail)], np.int64)
    return BestSoFar(np.zeros(variables + 1, np.bool_), trail, marks)


def _note_jump(record: BestSoFar, values: Values, unsatisfied: int) -> None:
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
