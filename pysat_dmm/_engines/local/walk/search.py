"""Focused local search after probSAT (Balint and Schöning 2012).

It picks an unsatisfied clause, and flips one of its variables: the fewer clauses a flip would
break, the likelier. This file chooses those odds, and `flips` has the kernels.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.local.walk.flips import MOST_BREAKS, new_index, new_state, walk
from pysat_dmm._engines.local.walk_search import WalkSearch
from pysat_dmm._engines.local.walk_steps import FLIPS, WORK, slowdown
from pysat_dmm._formula.clauses import is_random_like

_BASES = {4: 2.85, 5: 3.7, 6: 5.1, 7: 5.4}  # the published ones, by clause length
_STRUCTURED_BASES = (14.0, 3.0, 24.0, 7.0)
_FIRST_TURN = 10**7  # ticks, for the first of those


class Walk(WalkSearch):
    def _arrange(self) -> None:
        clauses = self._clauses
        self._index = new_index(clauses)
        self._is_random = is_random_like(clauses)
        visits, slower = len(clauses.literals) / (clauses.variables + 1), slowdown(clauses)
        self._ticks_per_flip = int(100 * slower + 3.6 * visits * math.sqrt(slower))

    def _count(self) -> None:
        self._state = new_state(self._clauses, self._values, self._totals, self._random)

    def _advance(self, end: int, last_flip: int) -> None:
        work, before = int(self._totals[WORK]), int(self._totals[FLIPS])
        flips = min((end - work) // self._ticks_per_flip + 1, last_flip - before)
        literals, starts, _ = self._clauses
        walk(literals, starts, self._index, self._state, self._odds(work), flips, self._record)
        self._totals[WORK] += (self._totals[FLIPS] - before) * self._ticks_per_flip

    def _odds(self, work: int) -> NDArray[np.float64]:
        """Return the odds of flipping a variable, by the number of clauses that it breaks."""
        breaks = np.arange(MOST_BREAKS + 1.0)
        if not self._is_random:  # each formula has its own best base: try all, ever longer
            turn = math.isqrt(work // _FIRST_TURN)
            return _STRUCTURED_BASES[turn % len(_STRUCTURED_BASES)] ** -breaks
        length = len(self._clauses.literals) / self._clauses.size
        if length <= 3.5:
            return (0.9 + breaks) ** -2.06
        return _BASES[min(round(length), max(_BASES))] ** -breaks
