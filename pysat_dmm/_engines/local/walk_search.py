"""What the walks share as searches: the open clauses, the assignment, and the best one so far."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.local.walk_steps import (
    FEWEST,
    FLIPS,
    UNSATISFIED,
    WORK,
    new_record,
    note_jump,
)
from pysat_dmm._engines.reduction.simplify import cleaned, satisfied
from pysat_dmm._formula.clauses import Clauses

Ints = NDArray[np.int32]

_FLIPS_PER_STEP = 1000  # about as long as a step of the DMM
_TICKS_TO_START = 10  # for each literal


class WalkSearch(ABC):
    """Call `update` before the first `run`. Work is in ticks, as the engines count it."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._values = np.zeros(0, np.bool_)
        self.fixed = np.zeros(0, np.int8)  # a new array whenever the question changes
        self._totals = np.zeros(3, np.int64)
        self._random = rng.integers(1, 2**64, 1, np.uint64)
        self._record = new_record(0)
        self._stale = True  # the kernel's counts are not those of `_values`
        self.exhausted = False

    @property
    def fewest(self) -> int:
        return int(self._record.marks[FEWEST])

    @property
    def best(self) -> NDArray[np.bool_]:
        return self._record.best

    @property
    def steps(self) -> int:
        return int(self._totals[FLIPS]) // _FLIPS_PER_STEP

    def update(self, clauses: Clauses, added: Clauses, held: Ints) -> None:
        """Begin a call on `clauses`, which end with `added`, with these literals held true."""
        fixed = np.zeros(clauses.variables + 1, np.int8)
        fixed[np.abs(held)] = np.sign(held)
        if not added.size and np.array_equal(fixed, self.fixed):
            return  # the same question: it goes on where it was
        new = self._rng.random(len(fixed) - len(self._values)) < 0.5
        self._values, self.fixed = np.concatenate((self._values, new)), fixed
        self._record, self._stale = new_record(clauses.variables), True
        self._began = int(self._totals[WORK])
        rest = cleaned(clauses, fixed)
        self.exhausted = rest is None  # the held literals falsify a clause
        if rest is None:
            self._hold()
            signs = 2 * self._values.view(np.int8) - 1
            note_jump(self._record, self._values, int(np.sum(~satisfied(clauses, signs))))
        else:
            self._literals = len(rest.literals)
            self._arrange(rest)

    def prefer(self, phases: Ints) -> None:
        self._values[np.abs(phases)] = phases > 0
        self._stale = True

    def run(self, work: int, steps: int) -> int:
        """Until a model is found, or about this much work or at most these steps are done."""
        if self.exhausted:
            return 0
        totals, before = self._totals, int(self._totals[WORK])
        last_flip = min((self.steps + steps) * _FLIPS_PER_STEP, 2**62)
        if self._stale:
            self._restart()
        end = int(totals[WORK]) + work
        while self.fewest and totals[WORK] < end and totals[FLIPS] < last_flip:
            self._advance(end, last_flip)
        return int(totals[WORK]) - before

    def report(self) -> dict[str, Any]:
        return {"flips": int(self._totals[FLIPS])}

    def _hold(self) -> None:
        np.copyto(self._values, self.fixed > 0, where=self.fixed != 0)

    def _restart(self) -> None:
        self._stale = False
        self._hold()
        self._start()
        self._totals[WORK] += _TICKS_TO_START * self._literals
        note_jump(self._record, self._values, int(self._totals[UNSATISFIED]))

    @abstractmethod
    def _arrange(self, clauses: Clauses) -> None:
        """Take the clauses of a call, which name no held variable."""

    @abstractmethod
    def _start(self) -> None:
        """Count afresh from `_values`."""

    @abstractmethod
    def _advance(self, end: int, last_flip: int) -> None:
        """Walk on, at most until the totals of work or of flips reach these."""
