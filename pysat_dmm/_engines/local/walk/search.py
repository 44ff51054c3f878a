"""Focused local search after probSAT (Balint and Schöning 2012).

It picks an unsatisfied clause, and flips one of its variables: the fewer clauses a flip would
break, the likelier.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.local.walk.lists import ListWalker
from pysat_dmm._engines.local.walk_search import WalkSearch
from pysat_dmm._engines.local.walk_steps import BREAKS, FLIPS, WORK
from pysat_dmm._formula.clauses import Clauses, is_random_like

_BASES = {4: 2.85, 5: 3.7, 6: 5.1}  # the published ones, by clause length; 5.4 from 7 up
_OTHER_BASES, _FIRST_TURN = (14.0, 3.0, 24.0, 7.0), 10**7  # and the ticks that the first one gets


class Walk(WalkSearch):
    def _arrange(self, clauses: Clauses) -> None:
        self._length = len(clauses.literals) / max(clauses.size, 1)
        self._uniform = is_random_like(clauses)
        self._walker = ListWalker(clauses)
        self._ticks_per_flip = int(ListWalker.ticks_per_flip(clauses))

    def _start(self) -> None:
        self._walker.start(self._values, self._totals, self._random)

    def _advance(self, end: int, last_flip: int) -> None:
        totals = self._totals
        work, before = int(totals[WORK]), int(totals[FLIPS])
        flips = min((end - work) // self._ticks_per_flip + 1, last_flip - before)
        self._walker.run(self._odds(work), flips, self._record)
        totals[WORK] += (totals[FLIPS] - before) * self._ticks_per_flip

    def _odds(self, work: int) -> NDArray[np.float64]:
        """Of flipping a variable, by the clauses that it breaks."""
        breaks = np.arange(BREAKS + 1.0)
        if not self._uniform:  # each formula has its own best base: try all, ever longer
            turn = math.isqrt(work // _FIRST_TURN)
            return _OTHER_BASES[turn % len(_OTHER_BASES)] ** -breaks
        if self._length <= 3.5:
            return (0.9 + breaks) ** -2.06
        return _BASES.get(round(self._length), 5.4) ** -breaks
