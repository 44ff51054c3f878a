"""Removes repeated literals and tautologies, and finds unit clauses and pure literals.

`fixed` holds 1 or -1 for each variable that is decided, and 0 for the others.
"""

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._formula import Literals, Values
from pysat_dmm._formula.clauses import Clauses
from pysat_dmm._native import compiled

Fixed = NDArray[np.int8]

# A pass costs about one step of the dynamics, which can deal with whatever is left.
_UNIT_PASSES = 200
_PURE_PASSES = 8
_SHORT = 8  # literals; up to here, comparing all pairs is quicker than stamping variables
_PLAIN, _NEGATED = 1, 2  # bits, for the signs with which a variable occurs


def as_fixed(held: Literals, variables: int) -> Fixed:
    fixed = np.zeros(variables + 1, np.int8)
    fixed[np.abs(held)] = np.sign(held)
    return fixed


def as_held(fixed: Fixed) -> Literals:
    return (np.flatnonzero(fixed) * fixed[fixed != 0]).astype(np.int32)


def cleaned(clauses: Clauses, fixed: Fixed | None = None) -> Clauses | None:
    """Return the clauses less what is decided, repeated or always true; None if one is empty."""
    if fixed is None:
        fixed = np.zeros(clauses.variables + 1, np.int8)
    if not fixed.any() and _is_plain(clauses.literals, clauses.starts):
        return clauses
    left, _ = open_clauses(clauses, fixed)
    return left if np.diff(left.starts).all() else None


def open_clauses(clauses: Clauses, fixed: Fixed) -> tuple[Clauses, NDArray[np.int32]]:
    """Do as `cleaned`, but keep empty clauses, and return the index that each clause had."""
    literals, starts = np.empty_like(clauses.literals), np.zeros_like(clauses.starts)
    stamps, origins = np.zeros(len(fixed), np.int64), np.empty(clauses.size, np.int32)
    count = _clean(clauses.literals, clauses.starts, fixed, stamps, literals, starts, origins)
    left = Clauses(literals[: starts[count]], starts[: count + 1], clauses.variables)
    return left, origins[:count]


def propagate(clauses: Clauses, fixed: Fixed) -> bool:
    """Add to `fixed` what unit clauses imply, and return False if they contradict each other."""
    for turn in range(_UNIT_PASSES):  # chains run either way
        found = _find_units(clauses.literals, clauses.starts, fixed, turn % 2 == 1)
        if found <= 0:
            return found == 0
    return True


def pure_literals(clauses: Clauses, frozen: Literals) -> Fixed:
    """Return the variables that have one sign in all clauses that others like them leave open."""
    pure = np.zeros(clauses.variables + 1, np.int8)
    for _ in range(_PURE_PASSES):
        signs = np.zeros_like(pure)
        _mark_signs(clauses.literals, clauses.starts, pure, signs)
        signs[frozen] = 0
        plain, negated = signs == _PLAIN, signs == _NEGATED
        pure[plain], pure[negated] = 1, -1
        if np.count_nonzero(plain | negated) * 1000 <= len(pure):
            break
    return pure


def satisfied(clauses: Clauses, fixed: Fixed) -> NDArray[np.bool_]:
    true = fixed[np.abs(clauses.literals)] * clauses.literals > 0
    return np.logical_or.reduceat(true, clauses.starts[:-1]) if clauses.size else true


def count_unsatisfied(clauses: Clauses, values: Values) -> int:
    fixed = np.where(values, np.int8(1), np.int8(-1))
    return int(np.count_nonzero(~satisfied(clauses, fixed)))


@compiled
def _is_plain(literals: Literals, starts: NDArray[np.int64]) -> bool:
    """Return whether all clauses are short, none is empty, and none has a variable twice."""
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
    literals: Literals,
    starts: NDArray[np.int64],
    fixed: Fixed,
    stamps: NDArray[np.int64],
    new_literals: Literals,
    new_starts: NDArray[np.int64],
    origins: NDArray[np.int32],
) -> int:
    """Copy the open clauses, and return their number.

    A variable's stamp is the number, from 1, of the last clause that held it, with its sign there.
    """
    count = 0
    for clause in range(1, len(starts)):
        end, closed = new_starts[count], False
        for i in range(starts[clause - 1], starts[clause]):
            variable, sign = abs(literals[i]), 1 if literals[i] > 0 else -1
            closed |= fixed[variable] == sign or stamps[variable] == -sign * clause
            if fixed[variable] == 0 and stamps[variable] != sign * clause:
                stamps[variable] = sign * clause
                new_literals[end] = literals[i]
                end += 1
        if not closed:
            origins[count] = clause - 1
            count += 1
            new_starts[count] = end
    return count


@compiled
def _find_units(
    literals: Literals, starts: NDArray[np.int64], fixed: Fixed, backwards: bool
) -> int:
    """Make one pass, and return how many variables it has fixed, or -1 for a contradiction."""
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
    literals: Literals, starts: NDArray[np.int64], fixed: Fixed, signs: NDArray[np.int8]
) -> None:
    """Mark the signs with which each free variable occurs in the open clauses."""
    for clause in range(len(starts) - 1):
        closed = False
        for i in range(starts[clause], starts[clause + 1]):
            closed |= fixed[abs(literals[i])] * literals[i] > 0
        if not closed:
            for i in range(starts[clause], starts[clause + 1]):
                if fixed[abs(literals[i])] == 0:
                    signs[abs(literals[i])] |= _PLAIN if literals[i] > 0 else _NEGATED
