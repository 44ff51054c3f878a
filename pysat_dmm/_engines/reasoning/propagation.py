"""Clauses with lists of occurrences, and unit propagation that keeps its reasons."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._native import compiled, inlined

Ints = NDArray[np.int32]
Offsets = NDArray[np.int64]
Flags = NDArray[np.bool_]

GIVEN = -1  # the reason of a literal that no clause implied
CONFLICT, GAVE_UP = -1, -2


class Indexed(NamedTuple):
    """The clauses that hold the literal with `code` c are `holders[heads[c]:heads[c + 1]]`."""

    literals: Ints
    starts: Offsets
    heads: Offsets
    holders: Ints


class Rows(NamedTuple):
    """In row i, at least `bounds[i]` of the literals `codes[starts[i]:starts[i + 1]]` are true."""

    codes: Ints
    starts: Offsets
    bounds: Ints


class Trail(NamedTuple):
    values: NDArray[np.int8]  # of each variable: 1, -1 or 0
    reasons: Ints  # of each variable
    literals: Ints  # those that are true, in order
    size: Offsets  # its one entry counts them


def indexed(literals: Ints, starts: Offsets, variables: int) -> Indexed:
    clauses = Indexed(
        literals, starts, np.zeros(2 * variables + 3, np.int64), np.empty_like(literals)
    )
    _index(clauses)
    return clauses


def empty_trail(variables: int) -> Trail:
    reasons, literals = np.zeros((2, variables + 1), np.int32)
    return Trail(np.zeros(variables + 1, np.int8), reasons, literals, np.zeros(1, np.int64))


def codes(literals: NDArray[np.integer]) -> Ints:
    return (2 * np.abs(literals) + (literals < 0)).astype(np.int32, copy=False)


def from_codes(coded: NDArray[np.integer]) -> Ints:
    return ((coded >> 1) * (1 - 2 * (coded & 1))).astype(np.int32, copy=False)


@inlined
def code(literal: int) -> int:
    return 2 * abs(literal) + (literal < 0)


@inlined
def at(starts: Offsets, index: int) -> slice:
    return slice(starts[index], starts[index + 1])


@inlined
def both(heads: Offsets, variable: int) -> slice:
    """Where the clauses of its two literals are listed."""
    return slice(heads[2 * variable], heads[2 * variable + 2])


@inlined
def assign(trail: Trail, literal: int, reason: int) -> None:
    trail.values[abs(literal)] = 1 if literal > 0 else -1
    trail.reasons[abs(literal)] = reason
    trail.literals[trail.size[0]] = literal
    trail.size[0] += 1


@inlined
def undo(trail: Trail) -> None:
    for i in range(trail.size[0]):
        trail.values[abs(trail.literals[i])] = 0
    trail.size[0] = 0


@inlined
def spread(clauses: Indexed, trail: Trail, limit: int) -> int:
    """The literals that it has looked at, or CONFLICT, or GAVE_UP if those passed the limit."""
    done = looks = 0
    while done < trail.size[0]:
        false = code(-trail.literals[done])
        done += 1
        for place in range(clauses.heads[false], clauses.heads[false + 1]):
            clause, unit, is_open = clauses.holders[place], 0, False
            for i in range(clauses.starts[clause], clauses.starts[clause + 1]):
                literal = int(clauses.literals[i])
                value = trail.values[abs(literal)] * literal
                looks += 1
                if value > 0 or (value == 0 and unit != 0):
                    is_open = True
                    break
                if value == 0:
                    unit = literal
            if not is_open:
                if unit == 0:
                    return CONFLICT
                assign(trail, unit, clause)
        if looks > limit:
            return GAVE_UP
    return looks


@compiled
def propagate(clauses: Indexed, trail: Trail, given: Ints, limit: int) -> int:
    """From these literals and the unit clauses. The result is as for `spread`."""
    for literal in given:
        if trail.values[abs(literal)] * literal < 0:
            return CONFLICT
        if trail.values[abs(literal)] == 0:
            assign(trail, literal, GIVEN)
    for clause in range(len(clauses.starts) - 1):
        length = clauses.starts[clause + 1] - clauses.starts[clause]
        if length == 0:
            return CONFLICT
        literal = clauses.literals[clauses.starts[clause]]
        if length == 1 and trail.values[abs(literal)] == 0:
            assign(trail, literal, clause)
    return spread(clauses, trail, limit)


@compiled
def strip(
    literals: Ints, starts: Offsets, values: NDArray[np.int8], stamps: Ints, out: Indexed
) -> int:
    """Copy the clauses without what is decided, repeated or always true, and count them.

    `out.holders` gets the index of each.
    """
    count = 0
    for clause in range(1, len(starts)):
        end, closed = out.starts[count], False
        for i in range(starts[clause - 1], starts[clause]):
            variable, sign = abs(literals[i]), 1 if literals[i] > 0 else -1
            closed |= values[variable] == sign or stamps[variable] == -sign * clause
            if values[variable] == 0 and stamps[variable] != sign * clause:
                stamps[variable] = sign * clause
                out.literals[end] = literals[i]
                end += 1
        if not closed:
            out.holders[count] = clause - 1
            count += 1
            out.starts[count] = end
    return count


@compiled
def _index(clauses: Indexed) -> None:
    heads = clauses.heads
    for literal in clauses.literals:
        heads[code(literal)] += 1
    for i in range(1, len(heads)):
        heads[i] += heads[i - 1]
    for clause in range(len(clauses.starts) - 2, -1, -1):
        for i in range(clauses.starts[clause], clauses.starts[clause + 1]):
            heads[code(clauses.literals[i])] -= 1
            clauses.holders[heads[code(clauses.literals[i])]] = clause
