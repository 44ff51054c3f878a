"""What both walks do as searches: keep the open clauses, the assignment and the best one so far."""

from abc import ABC, abstractmethod

import numpy as np

from pysat_dmm._engines.local.walk_steps import (
    FEWEST,
    FLIPS,
    UNSATISFIED,
    WORK,
    new_record,
    note_jump,
)
from pysat_dmm._engines.protocol import Report
from pysat_dmm._engines.reduction.simplify import as_fixed, cleaned, count_unsatisfied
from pysat_dmm._formula import Literals, Values
from pysat_dmm._formula.clauses import Clauses

FLIPS_PER_STEP = 1000  # about as long as a step of the DMM
_TICKS_TO_COUNT = 10  # for each literal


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
            note_jump(self._record, self._values, count_unsatisfied(clauses, self._values))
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
        note_jump(self._record, self._values, int(self._totals[UNSATISFIED]))

    @abstractmethod
    def _arrange(self) -> None:
        """Index the new `_clauses`, which name no held variable."""

    @abstractmethod
    def _count(self) -> None:
        """Work the kernel's counts out afresh from `_values`."""

    @abstractmethod
    def _advance(self, end: int, last_flip: int) -> None:
        """Walk on, at most until the totals of work or of flips reach these."""
