"""Shows by unit propagation that literals exclude each other (Biere, Le Berre, Lonca and Manthey
2014), whichever encoding says so."""

from collections.abc import Sequence

import numpy as np

from pysat_dmm._engines.reasoning.engine import LOOKS_A_STEP, Steps
from pysat_dmm._engines.reasoning.propagation import (
    GIVEN,
    Flags,
    Indexed,
    Ints,
    Offsets,
    Trail,
    assign,
    empty_trail,
    spread,
    undo,
)
from pysat_dmm._engines.reasoning.residual import Residual
from pysat_dmm._formula.certificates import AtLeast
from pysat_dmm._native import compiled

MOST_LOOKS = 20_000  # for one literal
_TICKS_PER_LOOK = 5
_DONE, _FOUND, _LOOKS = range(3)  # what `counts` holds: members, clauses, and this step's looks


class Exclusion:
    def __init__(self, residual: Residual) -> None:
        self._clauses, self._trail = residual.clauses, empty_trail(residual.variables)
        self._needed = np.zeros(residual.variables + 1, np.bool_)
        self._taken = np.zeros(residual.count, np.bool_)
        self._support = np.zeros(residual.count, np.int32)

    def at_most_one(self, literals: Sequence[int]) -> Steps[AtLeast | None]:
        """If each of them makes all later ones false."""
        members, counts = np.array(literals, np.int32), np.zeros(3, np.int64)
        arrays, holds = (members, self._needed, self._taken, self._support, counts), True
        while holds and counts[_DONE] < len(members) - 1:
            holds = _trace(self._clauses, self._trail, *arrays)
            yield _TICKS_PER_LOOK * int(counts[_LOOKS])
        support = self._support[: counts[_FOUND]]
        self._taken[support] = False
        if not holds:
            return None
        return AtLeast([-x for x in literals], len(literals) - 1, support.tolist())


@compiled
def _trace(
    clauses: Indexed,
    trail: Trail,
    members: Ints,
    needed: Flags,
    taken: Flags,
    support: Ints,
    counts: Offsets,
) -> bool:
    """Go on to collect the clauses that show it, for one step. False if it does not hold."""
    holds, counts[_LOOKS] = True, 0
    while holds and counts[_DONE] < len(members) - 1 and counts[_LOOKS] < LOOKS_A_STEP:
        assign(trail, members[counts[_DONE]], GIVEN)
        looks = spread(clauses, trail, MOST_LOOKS)
        counts[_DONE] += 1
        counts[_LOOKS] += (looks if looks >= 0 else MOST_LOOKS) + len(members) - counts[_DONE]
        for other in members[counts[_DONE] :]:
            needed[abs(other)] = trail.values[abs(other)] * other < 0
            holds &= needed[abs(other)]
        for place in range(trail.size[0] - 1, -1, -1):
            variable = abs(trail.literals[place])
            reason = trail.reasons[variable]
            if needed[variable] and reason != GIVEN:
                for j in range(clauses.starts[reason], clauses.starts[reason + 1]):
                    needed[abs(clauses.literals[j])] = True
                if not taken[reason]:
                    taken[reason], support[counts[_FOUND]] = True, reason
                    counts[_FOUND] += 1
            needed[variable] = False
        undo(trail)
    return holds
