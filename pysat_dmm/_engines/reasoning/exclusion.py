"""Shows that at most one of some literals is true, whichever encoding says so.

If unit propagation from each literal makes all later ones false, then they exclude each other
(Biere, Le Berre, Lonca and Manthey 2014). The clauses that it used are the constraint's support.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pysat_dmm._engines.reasoning.indexed import Cell, Flags, Indexed, Ints, span
from pysat_dmm._engines.reasoning.inquiry import LOOKS_PER_STEP, Steps
from pysat_dmm._engines.reasoning.propagation import GIVEN, Trail, empty_trail, is_false, probe
from pysat_dmm._engines.reasoning.residual import Residual
from pysat_dmm._formula.certificates import AtLeast
from pysat_dmm._native import compiled, inlined

_TICKS_PER_LOOK = 5


class _Progress(NamedTuple):
    is_needed: Flags  # of each variable: the reason for its value belongs in the support
    in_support: Flags  # of each clause
    support: Ints
    support_size: Cell
    probed: Cell  # how many of the literals
    looks: Cell  # in this step


class Exclusion:
    """Answers any number of such questions about one residual, and reuses its arrays for them."""

    def __init__(self, residual: Residual) -> None:
        self._clauses, self._trail = residual.clauses, empty_trail(residual.variables)
        self._progress = _Progress(
            np.zeros(residual.variables + 1, np.bool_),
            np.zeros(residual.count, np.bool_),
            np.zeros(residual.count, np.int32),
            *np.zeros((3, 1), np.int64),
        )

    def at_most_one(self, literals: Sequence[int]) -> Steps[AtLeast | None]:
        """Return the constraint with its support, or None if propagation does not show it."""
        members, progress, holds = np.array(literals, np.int32), self._progress, True
        progress.support_size[0] = progress.probed[0] = 0
        while holds and progress.probed[0] < len(members) - 1:
            holds = _probe_members(self._clauses, self._trail, members, progress)
            yield _TICKS_PER_LOOK * int(progress.looks[0])
        support = progress.support[: progress.support_size[0]]
        progress.in_support[support] = False
        if not holds:
            return None
        return AtLeast([-literal for literal in literals], len(literals) - 1, support.tolist())


@compiled
def _probe_members(clauses: Indexed, trail: Trail, members: Ints, progress: _Progress) -> bool:
    """Go on for one step. Return False if a member does not make all later ones false."""
    probed, looks = progress.probed, progress.looks
    looks[0] = 0
    while probed[0] < len(members) - 1 and looks[0] < LOOKS_PER_STEP:
        later = members[probed[0] + 1 :]
        looks[0] += probe(clauses, trail, members[probed[0]]) + len(later)
        probed[0] += 1
        for other in later:
            if not is_false(trail, other):
                return False
        for other in later:
            progress.is_needed[abs(other)] = True
        _collect_reasons(clauses, trail, progress)
    return True


@inlined
def _collect_reasons(clauses: Indexed, trail: Trail, progress: _Progress) -> None:
    """Walk the trail backwards, and add the clauses behind the needed values to the support."""
    for place in range(trail.size[0] - 1, -1, -1):
        variable = abs(trail.literals[place])
        reason = trail.reasons[variable]
        if progress.is_needed[variable] and reason != GIVEN:
            for literal in clauses.literals[span(clauses.starts, reason)]:
                progress.is_needed[abs(literal)] = True
            if not progress.in_support[reason]:
                progress.in_support[reason] = True
                progress.support[progress.support_size[0]] = reason
                progress.support_size[0] += 1
        progress.is_needed[variable] = False
