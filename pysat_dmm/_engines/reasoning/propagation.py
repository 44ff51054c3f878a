"""Unit propagation that keeps its reasons, so that a certificate can name the clauses it needs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.reasoning.indexed import Cell, Indexed, Ints, code_of, span
from pysat_dmm._native import compiled, inlined

GIVEN = -1  # the reason of a literal that no clause implied
_FAILED = -1
_MOST_LOOKS_PER_PROBE = 20_000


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
        if is_false(trail, literal):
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
def is_false(trail: Trail, literal: int) -> bool:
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
