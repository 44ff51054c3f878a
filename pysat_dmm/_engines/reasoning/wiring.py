"""Cuts a formula into the parts that may be cardinality encodings.

An encoding has inputs, which it counts, and inner variables of its own. Take the counted variables
away, and each encoding is a connected part. Which are counted is guessed from the clauses' shape:
a wrong guess only makes a part that then proves to be no constraint.

Parts are kept in a union-find forest over the clauses, `roots`. A part is known by its root.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.reasoning.indexed import Flags, Indexed, Ints, span, to_codes, variable_span
from pysat_dmm._engines.reasoning.residual import Residual
from pysat_dmm._native import compiled, inlined

NO_PART = -1
_TOO_LONG_FOR_AN_ENCODING = 8  # literals
_MOST_LOOKS_TO_ORDER = 5 * 10**7  # The inputs that are left then stay in the order given.


def signs_in_demands(residual: Residual) -> NDArray[np.int8]:
    """Return each variable's sign in the demands, or 0 if it is in none. Those in one are counted.

    A demand is a clause that is too long for an encoding, or whose literals are in few others.
    """
    clauses, lengths = residual.clauses, residual.lengths
    occurrences = np.diff(clauses.heads)[to_codes(clauses.literals)]
    highest = np.maximum.reduceat(occurrences, clauses.starts[:-1])
    is_demand = (lengths >= _TOO_LONG_FOR_AN_ENCODING) | (lengths > 2 * highest)
    literals = residual.literals_in(is_demand)
    signs = np.zeros(residual.variables + 1, np.int8)
    signs[np.abs(literals)] = np.sign(literals)
    return signs


def find_parts(residual: Residual, is_counted: Flags) -> Ints:
    """Return the root of each clause's part, or `NO_PART` if all its variables are counted."""
    roots = np.arange(residual.count, dtype=np.int32)
    join_across(residual.clauses, roots, ~is_counted)
    flatten(roots)
    with_inner = residual.clause_at[~is_counted[np.abs(residual.clauses.literals)]]
    roots[np.bincount(with_inner, minlength=residual.count) == 0] = NO_PART
    return roots


@inlined
def _root(roots: Ints, clause: int) -> int:
    while roots[clause] != clause:
        roots[clause] = roots[roots[clause]]
        clause = roots[clause]
    return clause


@inlined
def join(roots: Ints, first: int, second: int) -> None:
    roots[_root(roots, first)] = _root(roots, second)


@inlined
def join_holders(clauses: Indexed, roots: Ints, variable: int) -> None:
    """Put all clauses of this variable in one part."""
    holders = clauses.holders[variable_span(clauses.heads, variable)]
    for clause in holders:
        join(roots, clause, holders[0])


@compiled
def join_across(clauses: Indexed, roots: Ints, is_inner: Flags) -> None:
    """Put clauses that have an inner variable in common in one part."""
    for variable in range(1, len(is_inner)):
        if is_inner[variable]:
            join_holders(clauses, roots, variable)


@compiled
def flatten(roots: Ints) -> None:
    """Point each clause straight at its root."""
    for clause in range(len(roots)):
        roots[clause] = _root(roots, clause)


class _Traversal(NamedTuple):
    unplaced: Ints  # of each variable: its literal, if it is an input that has no place yet
    stamps: Ints  # of each variable: the last search that reached it. Entry 0 counts the searches.
    queue: Ints


class InputOrder:
    """Puts a part's inputs in about the order in which it counts them.

    In that order its bound is many times quicker to prove. The order starts from an input at the
    far end of the part, and always goes on to the nearest.
    """

    def __init__(self, residual: Residual, roots: Ints) -> None:
        self._clauses, self._roots = residual.clauses, roots
        self._walk = _Traversal(*np.zeros((3, residual.variables + 1), np.int32))

    def arrange(self, root: int, inputs: list[int]) -> list[int]:
        ordered, unplaced = np.array(inputs, np.int32), self._walk.unplaced
        placed = _place_inputs(self._clauses, self._roots, root, self._walk, ordered)
        rest = [literal for literal in inputs if unplaced[abs(literal)]]
        unplaced[np.abs(inputs)] = 0
        return ordered[:placed].tolist() + rest


@compiled
def _place_inputs(clauses: Indexed, roots: Ints, root: int, walk: _Traversal, inputs: Ints) -> int:
    """Write the inputs in their order, and return how many it has placed."""
    for literal in inputs:
        walk.unplaced[abs(literal)] = literal
    variable, looks = abs(inputs[0]), 0
    for place in range(len(inputs)):
        if looks > _MOST_LOOKS_TO_ORDER:
            return place
        variable, spent = _next_input(clauses, roots, root, walk, variable, place == 0)
        looks += spent
        inputs[place] = walk.unplaced[variable]
        walk.unplaced[variable] = 0
    return len(inputs)


@inlined
def _next_input(
    clauses: Indexed, roots: Ints, root: int, walk: _Traversal, start: int, farthest: bool
) -> tuple[int, int]:
    """Return the nearest or the farthest unplaced input, breadth first, and the looks spent."""
    walk.stamps[0] += 1
    stamp = walk.stamps[start] = walk.stamps[0]
    found = walk.queue[0] = start
    done, queued, looks = 0, 1, 0
    while done < queued:
        for clause in clauses.holders[variable_span(clauses.heads, walk.queue[done])]:
            looks += 1
            if roots[clause] != root:
                continue
            for literal in clauses.literals[span(clauses.starts, clause)]:
                looks += 1
                variable = abs(literal)
                if walk.stamps[variable] != stamp:
                    walk.stamps[variable] = stamp
                    walk.queue[queued] = variable
                    queued += 1
                    if walk.unplaced[variable]:
                        found = variable
                        if not farthest:
                            return found, looks
        done += 1
    return found, looks
