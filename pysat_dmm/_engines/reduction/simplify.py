"""Preprocessing: repeated literals, tautologies, unit clauses and pure literals.

`fixed` holds 1 or -1 for each variable that is decided, and 0 for the others.
"""

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._formula.clauses import Clauses
from pysat_dmm._native import compiled

Fixed = NDArray[np.int8]

# A pass costs about one step of the dynamics, which can deal with whatever is left.
_UNIT_PASSES = 200
_PURE_PASSES = 8
_SHORT = 8  # literals; up to here, comparing all pairs is quicker than stamping variables


def cleaned(clauses: Clauses, fixed: Fixed | None = None) -> Clauses | None:
    """Without what is decided, repeated or always true. None if a clause ends up empty."""
    if fixed is None:
        fixed = np.zeros(clauses.variables + 1, np.int8)
    if not fixed.any() and _is_plain(clauses.literals, clauses.starts):
        return clauses
    literals, starts = np.empty_like(clauses.literals), np.zeros_like(clauses.starts)
    stamps = np.zeros(len(fixed), np.int64)
    count = _clean(clauses.literals, clauses.starts, fixed, stamps, literals, starts)
    if count < 0:
        return None
    return Clauses(literals[: starts[count]], starts[: count + 1], clauses.variables)


def propagate(clauses: Clauses, fixed: Fixed) -> bool:
    """Add to `fixed` what unit clauses imply. False if they contradict each other."""
    for turn in range(_UNIT_PASSES):  # chains run either way
        if (found := _find_units(clauses.literals, clauses.starts, fixed, turn % 2 == 1)) <= 0:
            return found == 0
    return True


def pure_literals(clauses: Clauses, frozen: NDArray[np.int32]) -> Fixed:
    """Variables that have one sign in all clauses that others like them leave open."""
    pure = np.zeros(clauses.variables + 1, np.int8)
    for _ in range(_PURE_PASSES):
        signs = np.zeros_like(pure)
        _mark_signs(clauses.literals, clauses.starts, pure, signs)
        signs[frozen] = 0
        found = (signs == 1).view(np.int8) - (signs == 2).view(np.int8)
        pure += found
        if np.count_nonzero(found) * 1000 <= len(pure):
            break
    return pure


def satisfied(clauses: Clauses, fixed: Fixed) -> NDArray[np.bool_]:
    true = fixed[np.abs(clauses.literals)] * clauses.literals > 0
    return np.logical_or.reduceat(true, clauses.starts[:-1]) if clauses.size else true


@compiled
def _is_plain(literals: NDArray[np.int32], starts: NDArray[np.int64]) -> bool:
    """Whether all clauses are short, none is empty, and none has a variable twice."""
    for clause in range(len(starts) - 1):
        first, end = starts[clause], starts[clause + 1]
        if not 0 < end - first <= _SHORT:
            return False
        for i in range(first + 1, end):
            for j in range(first, i):
                if abs(literals[i]) == abs(literals[j]):
                    return False
    return True


@compiled
def _clean(
    literals: NDArray[np.int32],
    starts: NDArray[np.int64],
    fixed: Fixed,
    stamps: NDArray[np.int64],
    new_literals: NDArray[np.int32],
    new_starts: NDArray[np.int64],
) -> int:
    count = 0
    for clause in range(1, len(starts)):
        end, closed = new_starts[count], False
        for i in range(starts[clause - 1], starts[clause]):
            variable, q = abs(literals[i]), 1 if literals[i] > 0 else -1
            closed |= fixed[variable] == q or stamps[variable] == -q * clause
            if fixed[variable] == 0 and stamps[variable] != q * clause:
                stamps[variable] = q * clause
                new_literals[end] = literals[i]
                end += 1
        if not closed:
            if end == new_starts[count]:
                return -1
            count += 1
            new_starts[count] = end
    return count


@compiled
def _find_units(
    literals: NDArray[np.int32], starts: NDArray[np.int64], fixed: Fixed, backwards: bool
) -> int:
    """One pass. Returns how many variables it has fixed, or -1 for a contradiction."""
    count, found = len(starts) - 1, 0
    for place in range(count):
        clause = count - 1 - place if backwards else place
        unit, settled = 0, False
        for i in range(starts[clause], starts[clause + 1]):
            literal = int(literals[i])
            value = fixed[abs(literal)] * literal
            if value > 0 or (value == 0 and unit != 0 and unit != literal):
                settled = True
                break
            if value == 0:
                unit = literal
        if not settled:
            if unit == 0:
                return -1
            fixed[abs(unit)] = 1 if unit > 0 else -1
            found += 1
    return found


@compiled
def _mark_signs(
    literals: NDArray[np.int32], starts: NDArray[np.int64], fixed: Fixed, signs: NDArray[np.int8]
) -> None:
    """Bit 1 for a free variable that an open clause has plain, and bit 2 for one it negates."""
    for clause in range(len(starts) - 1):
        closed = False
        for i in range(starts[clause], starts[clause + 1]):
            closed |= fixed[abs(literals[i])] * literals[i] > 0
        if not closed:
            for i in range(starts[clause], starts[clause + 1]):
                if fixed[abs(literals[i])] == 0:
                    signs[abs(literals[i])] |= 1 if literals[i] > 0 else 2
