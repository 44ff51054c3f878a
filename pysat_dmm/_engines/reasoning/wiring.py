"""Tells the variables inside cardinality encodings from those that they count.

Take the counted ones away, and each encoding is a connected part of its own. These are guesses from
the clauses' shape: a wrong one only makes a part that then proves to be no constraint.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.reasoning.engine import Steps
from pysat_dmm._engines.reasoning.propagation import Flags, Indexed, Ints, at, both, code, codes
from pysat_dmm._engines.reasoning.residual import Residual
from pysat_dmm._native import compiled, inlined

_LONGER_THAN_ANY = 8  # clause of an encoding
_BUSY = 500  # occurrences. No variable inside an encoding of a useful size has more.
_LINK = 4  # occurrences of a variable in a chain of binary clauses
_MOST_ROUNDS = 20
_CLAUSES_A_STEP = 10_000  # each may lead to `_BUSY` others
_MOST_LOOKS_TO_ARRANGE = 5 * 10**7  # the inputs that are left then stay in the order given


class Marks(NamedTuple):
    """Scratch. An entry of `values` counts while its stamp is the current one."""

    stamps: Ints
    values: Ints


def demanded(residual: Residual) -> NDArray[np.int8]:
    """Each variable's sign in the clauses that are too long for an encoding, or whose literals
    are in few others. It is 0 if there are none."""
    occurrences = np.diff(residual.clauses.heads)[codes(residual.clauses.literals)]
    most, lengths = np.maximum.reduceat(occurrences, residual.clauses.starts[:-1]), residual.lengths
    is_demand = (lengths >= _LONGER_THAN_ANY) | (lengths > 2 * most)
    literals = residual.clauses.literals[is_demand[residual.owners]]
    signs = np.zeros(residual.variables + 1, np.int8)
    signs[np.abs(literals)] = np.sign(literals)
    return signs


def joints(residual: Residual, is_open: Flags) -> Steps[Flags]:
    """The variables at which clusters of these clauses meet. An encoding is closely knit, with
    short cycles, and two constraints of a model seldom share more than one variable."""
    clauses, roots = residual.clauses, np.arange(residual.count, dtype=np.int32)
    marks, variable = _marks(len(clauses.heads)), 1
    while variable <= residual.variables:
        variable = _knit(clauses, is_open, roots, marks, variable)
        yield 0
    for _ in range(_MOST_ROUNDS):
        _flatten(roots)
        order = np.argsort(roots, kind="stable").astype(np.int32)
        seen = np.full(residual.variables + 1, -1, np.int32)  # by which cluster, last
        before, marks, changed = roots.copy(), _marks(residual.count), False
        for some in np.split(order, range(_CLAUSES_A_STEP, len(order), _CLAUSES_A_STEP)):
            changed |= _merge(clauses, is_open, before, roots, some, marks, seen)
            yield 0
        if not changed:
            meeting, is_inner = _meetings(residual, is_open, roots)
            if not is_inner.any():
                return meeting
            _connect(clauses, ~is_inner, roots)
    _flatten(roots)
    return _meetings(residual, is_open, roots)[0]


def _meetings(residual: Residual, is_open: Flags, roots: Ints) -> tuple[Flags, Flags]:
    """The variables that are in several clusters, and those of them that are inner all the same:
    a path of binary clauses is a wire, so at most one of its ends is counted."""
    clauses, chosen = residual.clauses, is_open[residual.owners]
    pairs = roots[residual.owners[chosen]].astype(np.int64) << 32 | np.abs(clauses.literals[chosen])
    clusters, variables = np.divmod(np.unique(pairs), 2**32)
    counts = np.bincount(variables, minlength=residual.variables + 1)
    clusters, variables = (each[counts[variables] > 1] for each in (clusters, variables))
    is_path = np.bincount(clusters, minlength=residual.count) == 2
    is_path[roots[residual.lengths > 2]] = False
    ends = variables[is_path[clusters]].reshape(-1, 2)
    ranks = counts[ends] << 32 | clauses.heads[2 * ends + 2] - clauses.heads[2 * ends]
    is_inner = np.zeros(len(counts), np.bool_)
    is_inner[ends[np.arange(len(ends)), ranks.argmin(axis=1)]] = True
    return counts > 1, is_inner & (counts == 2)


def parts(residual: Residual, counted: Flags) -> Ints:
    """For each clause, one that stands for all that other variables connect it with, or -1."""
    roots = np.arange(residual.count, dtype=np.int32)
    _connect(residual.clauses, counted, roots)
    _flatten(roots)
    inside = residual.owners[~counted[np.abs(residual.clauses.literals)]]
    roots[np.bincount(inside, minlength=residual.count) == 0] = -1
    return roots


class Arranger:
    """Puts the inputs of a part in about the order in which it counts them."""

    def __init__(self, residual: Residual, roots: Ints) -> None:
        self._clauses, self._roots, self._marks = (
            residual.clauses,
            roots,
            _marks(residual.variables),
        )
        self._queue = np.zeros(residual.variables + 1, np.int32)

    def __call__(self, root: int, inputs: list[int]) -> list[int]:
        ordered = np.array(inputs, np.int32)
        placed = _arrange(self._clauses, self._roots, root, ordered, self._marks, self._queue)
        rest = [literal for literal in inputs if self._marks.values[abs(literal)]]
        self._marks.values[np.abs(inputs)] = 0
        return [*ordered[:placed].tolist(), *rest]


def _marks(size: int) -> Marks:
    return Marks(np.zeros(size + 1, np.int32), np.zeros(size + 1, np.int32))


@inlined
def _length(clauses: Indexed, clause: int) -> int:
    return clauses.starts[clause + 1] - clauses.starts[clause]


@inlined
def _root(roots: Ints, clause: int) -> int:
    while roots[clause] != clause:
        roots[clause] = roots[roots[clause]]
        clause = roots[clause]
    return clause


@inlined
def _join(roots: Ints, first: int, second: int) -> None:
    roots[_root(roots, first)] = _root(roots, second)


@inlined
def _join_all(clauses: Indexed, roots: Ints, variable: int) -> None:
    holding = clauses.holders[both(clauses.heads, variable)]
    for clause in holding:
        _join(roots, clause, holding[0])


@compiled
def prune(clauses: Indexed, counted: Flags, gone: Flags) -> bool:
    """Marks the clauses of pure literals, such as outputs that nothing reads. True if it did."""
    changed = False
    for own in range(2, 2 * len(counted)):
        is_pure = not counted[own >> 1]
        for clause in clauses.holders[at(clauses.heads, own ^ 1)]:
            is_pure &= gone[clause]
        if is_pure:
            for clause in clauses.holders[at(clauses.heads, own)]:
                changed |= not gone[clause]
                gone[clause] = True
    return changed


@compiled
def _flatten(roots: Ints) -> None:
    for clause in range(len(roots)):
        roots[clause] = _root(roots, clause)


@compiled
def _connect(clauses: Indexed, counted: Flags, roots: Ints) -> None:
    for variable in range(1, len(counted)):
        if not counted[variable]:
            _join_all(clauses, roots, variable)


@compiled
def _knit(clauses: Indexed, is_open: Flags, roots: Ints, marks: Marks, first: int) -> int:
    """Joins triangles of clauses, and clauses across the outputs of a comparator and across the
    links of a chain. A mark is on a literal, for a clause that it shares with the one at hand.

    Returns the variable to go on from.
    """
    for variable in range(first, len(clauses.heads) // 2):
        if clauses.heads[2 * variable] - clauses.heads[2 * first] > _CLAUSES_A_STEP:
            return variable
        total = clauses.heads[2 * variable + 2] - clauses.heads[2 * variable]
        binaries = in_triangles = 0  # and its literals that are in triangles of binary clauses
        for own in range(2 * variable, 2 * variable + 2 * (total <= _BUSY)):
            holding, closed = clauses.holders[at(clauses.heads, own)], False
            for clause in holding:
                if not is_open[clause]:
                    continue
                for literal in clauses.literals[at(clauses.starts, clause)]:
                    if code(literal) != own:
                        marks.stamps[code(literal)], marks.values[code(literal)] = own, clause
            for clause in holding:
                if is_open[clause] and _length(clauses, clause) == 2:
                    closed |= _close_triangles(clauses, is_open, roots, marks, own, clause)
                    binaries += 1
            in_triangles += closed
        if binaries == total and (total == 2 or (total == _LINK and in_triangles == 2)):
            _join_all(clauses, roots, variable)
    return len(clauses.heads) // 2


@inlined
def _close_triangles(
    clauses: Indexed, is_open: Flags, roots: Ints, marks: Marks, own: int, binary: int
) -> bool:
    """True if one is of binary clauses alone."""
    pair, is_binary = clauses.literals[at(clauses.starts, binary)], False
    other = code(pair[0]) + code(pair[1]) - own
    if clauses.heads[other + 1] - clauses.heads[other] > _BUSY:
        return False
    for clause in clauses.holders[at(clauses.heads, other)]:
        if not is_open[clause]:
            continue
        members = clauses.literals[at(clauses.starts, clause)]
        for literal in members:
            if code(literal) != other and marks.stamps[code(literal)] == own:
                third = marks.values[code(literal)]
                _join(roots, binary, clause)
                _join(roots, binary, third)
                is_binary |= len(members) == _length(clauses, third) == 2
                if len(members) == 3 and _length(clauses, third) == 2:  # a comparator
                    last = abs(members[0]) + abs(members[1]) + abs(members[2])
                    _join_all(clauses, roots, last - abs(literal) - (other >> 1))
                    _join_all(clauses, roots, own >> 1)
    return is_binary


@compiled
def _merge(
    clauses: Indexed,
    is_open: Flags,
    before: Ints,
    roots: Ints,
    order: Ints,
    marks: Marks,
    seen: Ints,
) -> bool:
    """Joins clusters that share two variables. A mark is on a cluster, for the first."""
    changed = False
    for clause in order:
        for literal in clauses.literals[at(clauses.starts, clause)]:
            holding = clauses.holders[both(clauses.heads, abs(literal))]
            if not is_open[clause] or len(holding) > _BUSY or seen[abs(literal)] == before[clause]:
                continue
            seen[abs(literal)] = before[clause]
            for other in holding:
                cluster = before[other]
                if not is_open[other] or cluster == before[clause]:
                    continue
                if marks.stamps[cluster] != before[clause] + 1:
                    marks.stamps[cluster], marks.values[cluster] = before[clause] + 1, abs(literal)
                elif marks.values[cluster] != abs(literal):
                    _join(roots, clause, other)
                    changed = True
    return changed


@compiled
def _arrange(
    clauses: Indexed, roots: Ints, root: int, inputs: Ints, marks: Marks, queue: Ints
) -> int:
    """From the farthest input, always on to the nearest. `values` has those not yet placed.

    Returns how many it has placed.
    """
    for literal in inputs:
        marks.values[abs(literal)] = literal
    found, looks = abs(inputs[0]), 0
    for place in range(len(inputs)):
        if looks > _MOST_LOOKS_TO_ARRANGE:
            return place
        marks.stamps[0] += 1
        queue[0], marks.stamps[found], done, size, searching = found, marks.stamps[0], 0, 1, True
        while done < size and searching:
            for clause in clauses.holders[both(clauses.heads, queue[done])]:
                looks += 1
                if roots[clause] != root:
                    continue
                for literal in clauses.literals[at(clauses.starts, clause)]:
                    looks += 1
                    if marks.stamps[abs(literal)] != marks.stamps[0]:
                        marks.stamps[abs(literal)], queue[size] = marks.stamps[0], abs(literal)
                        size += 1
                        if searching and marks.values[abs(literal)]:
                            found, searching = abs(literal), place == 0
            done += 1
        inputs[place], marks.values[found] = marks.values[found], 0
    return len(inputs)
