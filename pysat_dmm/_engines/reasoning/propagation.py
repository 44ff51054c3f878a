"""Unit propagation that keeps its reasons, so that a certificate can name the clauses it needs.

It also shows that at most one of some literals is true, whichever encoding says so: they exclude
each other if each makes all later ones false (Biere, Le Berre, Lonca and Manthey 2014).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.reasoning.indexed import Cell, Flags, Indexed, Ints, code_of, span
from pysat_dmm._engines.reasoning.inquiry import LOOKS_PER_STEP, Steps
from pysat_dmm._formula.certificates import AtLeast
from pysat_dmm._native import compiled, inlined

GIVEN = -1  # the reason of a literal that no clause implied
_FAILED = -1
_MOST_LOOKS_PER_PROBE = 20_000
_TICKS_PER_LOOK = 5


class Trail(NamedTuple):
    """A partial assignment."""

    values: NDArray[np.int8]  # of each variable: 1, -1, or 0 if it has none
    reasons: Ints  # of each variable: the clause that implied its value
    literals: Ints  # The first `size` are the true literals, in the order in which they were set.
    size: Cell


def empty_trail(variables: int) -> Trail:
    reasons, literals = np.zeros((2, variables + 1), np.int32)
    return Trail(np.zeros(variables + 1, np.int8), reasons, literals, np.zeros(1, np.int64))


@compiled
def propagate_units(clauses: Indexed, trail: Trail, assumptions: Ints, most_looks: int) -> bool:
    """Propagate the assumptions and unit clauses. Return False at a conflict, or at the limit."""
    for literal in assumptions:
        if _is_false(trail, literal):
            return False
        if trail.values[abs(literal)] == 0:
            _assign(trail, literal, GIVEN)
    for clause in range(len(clauses.starts) - 1):
        literals = clauses.literals[span(clauses.starts, clause)]
        if len(literals) == 0:
            return False
        if len(literals) == 1 and trail.values[abs(literals[0])] == 0:
            _assign(trail, literals[0], clause)
    return _propagate(clauses, trail, most_looks) != _FAILED


@inlined
def probe(clauses: Indexed, trail: Trail, literal: int) -> int:
    """Replace the trail by this literal and some or all that it implies. Return the looks spent."""
    for earlier in trail.literals[: trail.size[0]]:
        trail.values[abs(earlier)] = 0
    trail.size[0] = 0
    _assign(trail, literal, GIVEN)
    looks = _propagate(clauses, trail, _MOST_LOOKS_PER_PROBE)
    return _MOST_LOOKS_PER_PROBE if looks == _FAILED else looks


@inlined
def _is_false(trail: Trail, literal: int) -> bool:
    return trail.values[abs(literal)] * literal < 0


@inlined
def _assign(trail: Trail, literal: int, reason: int) -> None:
    trail.values[abs(literal)] = 1 if literal > 0 else -1
    trail.reasons[abs(literal)] = reason
    trail.literals[trail.size[0]] = literal
    trail.size[0] += 1


@inlined
def _propagate(clauses: Indexed, trail: Trail, most_looks: int) -> int:
    """Return how many literals it has looked at, or `_FAILED` at a conflict or at the limit."""
    done = looks = 0
    while done < trail.size[0]:
        falsified = code_of(-trail.literals[done])
        done += 1
        for clause in clauses.holders[span(clauses.heads, falsified)]:
            unit = 0
            for i in range(clauses.starts[clause], clauses.starts[clause + 1]):
                literal = int(clauses.literals[i])
                value = trail.values[abs(literal)] * literal
                looks += 1
                if value > 0 or (value == 0 and unit != 0):
                    break  # The clause is true, or has two open literals.
                if value == 0:
                    unit = literal
            else:
                if unit == 0:
                    return _FAILED
                _assign(trail, unit, clause)
        if looks > most_looks:
            return _FAILED
    return looks


class _Progress(NamedTuple):
    is_needed: Flags  # of each variable: the reason for its value belongs in the support
    in_support: Flags  # of each clause
    support: Ints
    support_size: Cell
    probed: Cell  # how many of the literals
    looks: Cell  # in this step


class Exclusion:
    """Shows which literals of one formula exclude each other, and reuses its arrays for that."""

    def __init__(self, clauses: Indexed, variables: int) -> None:
        self._clauses, self._trail = clauses, empty_trail(variables)
        count = len(clauses.starts) - 1
        is_needed, in_support = np.zeros(variables + 1, np.bool_), np.zeros(count, np.bool_)
        support, cells = np.zeros(count, np.int32), np.zeros((3, 1), np.int64)
        self._progress = _Progress(is_needed, in_support, support, *cells)

    def at_most_one(self, literals: Sequence[int]) -> Steps[AtLeast | None]:
        """Return the constraint with the clauses used, or None if propagation does not show it."""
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
            if not _is_false(trail, other):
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
