"""Guesses the counted variables where no clause gives them away, since the demands are encoded too.

An encoding is closely knit, with short cycles, while two constraints of a model seldom have more
than one variable in common. So clauses are gathered into clusters, and the variables at which the
clusters meet, the joints, are taken to be counted. Only the open clauses take part: those that no
known constraint stands for. Clusters are kept as `wiring` keeps parts.
"""

from typing import NamedTuple

import numpy as np

from pysat_dmm._engines.reasoning import indexed
from pysat_dmm._engines.reasoning.indexed import Flags, Indexed, Ints, code_of, span, span_length
from pysat_dmm._engines.reasoning.inquiry import Steps
from pysat_dmm._engines.reasoning.residual import Residual
from pysat_dmm._engines.reasoning.wiring import flatten, join, join_across, join_holders
from pysat_dmm._native import compiled, inlined

_BUSY = 500  # occurrences. No variable inside an encoding of a useful size has more.
_MOST_ROUNDS, _STUB = 20, 8  # A stub of so few clauses is left where inputs have values.
_CLAUSES_PER_STEP = 10_000  # Each may lead to `_BUSY` others.


class _Clusters(NamedTuple):
    clauses: Indexed
    is_open: Flags
    roots: Ints


class _Marks(NamedTuple):
    """A map that is never cleared: an entry of `values` counts while its stamp is the current."""

    stamps: Ints
    values: Ints


def find_joints(residual: Residual, is_open: Flags) -> Steps[Flags]:
    """Return which variables are joints. The steps yield 0: the caller counts their work."""
    roots = np.arange(residual.count, dtype=np.int32)
    clusters = _Clusters(residual.clauses, is_open, roots)
    marks = _Marks(*np.zeros((2, 2 * residual.variables + 2), np.int32))
    variable = 1
    while variable <= residual.variables:
        variable = _knit(clusters, marks, variable)
        yield 0
    for _ in range(_MOST_ROUNDS):
        flatten(roots)
        before, order = roots.copy(), np.argsort(roots, kind="stable").astype(np.int32)
        marks = _Marks(*np.full((2, residual.count), -1, np.int32))
        seen_by = np.full(residual.variables + 1, -1, np.int32)
        changed = False
        for first in range(0, len(order), _CLAUSES_PER_STEP):
            changed |= _merge(clusters, before, order[first:][:_CLAUSES_PER_STEP], marks, seen_by)
            yield 0
        if not changed:
            is_joint, is_wire_end = _meetings(residual, clusters)
            if not is_wire_end.any():
                return is_joint
            join_across(residual.clauses, roots, is_wire_end)
    flatten(roots)
    return _meetings(residual, clusters)[0]


def _meetings(residual: Residual, clusters: _Clusters) -> tuple[Flags, Flags]:
    """Return which variables are in several clusters, and which of those are inner all the same.

    A cluster of binary clauses with two joints is a wire, so at most one of its ends is counted.
    The other is taken to be the end in fewer clusters, or else in fewer clauses. A stub's only
    joint is inner too.
    """
    clauses, is_open, roots = clusters
    root_at = roots[residual.clause_at[is_open[residual.clause_at]]].astype(np.int64)
    memberships = np.unique(root_at << 32 | np.abs(residual.literals_in(is_open)))
    cluster, variable = np.divmod(memberships, 2**32)
    cluster_count = np.bincount(variable, minlength=residual.variables + 1)
    is_joint = cluster_count > 1
    at_joint = is_joint[variable]
    joint_count = np.bincount(cluster[at_joint], minlength=residual.count)
    is_wire = joint_count == 2
    is_wire[roots[residual.lengths > 2]] = False
    ends = variable[at_joint & is_wire[cluster]].reshape(-1, 2)
    ranks = cluster_count[ends] << 32 | (clauses.heads[2 * ends + 2] - clauses.heads[2 * ends])
    is_lesser_end = np.zeros_like(is_joint)
    is_lesser_end[ends[np.arange(len(ends)), ranks.argmin(axis=1)]] = True
    is_stub = (joint_count == 1) & (np.bincount(roots, minlength=residual.count) <= _STUB)
    is_lesser_end[variable[at_joint & is_stub[cluster]]] = True
    return is_joint, is_lesser_end & (cluster_count == 2)


@compiled
def _knit(clusters: _Clusters, marks: _Marks, first: int) -> int:
    """Make the first clusters, for one step, and return the variable to go on from.

    It joins triangles of clauses, and the clauses of each link in a chain. A link is in binary
    clauses alone: in two, or in four with both its literals in triangles of binary clauses.
    """
    clauses, is_open, roots = clusters
    for variable in range(first, len(clauses.heads) // 2):
        if clauses.heads[2 * variable] - clauses.heads[2 * first] > _CLAUSES_PER_STEP:
            return variable
        occurrences = len(clauses.holders[indexed.variable_span(clauses.heads, variable)])
        if occurrences > _BUSY:
            continue
        binaries, both_in_triangles = 0, True
        for own in range(2 * variable, 2 * variable + 2):
            _mark_neighbours(clusters, marks, own)
            in_triangle = False
            for clause in clauses.holders[span(clauses.heads, own)]:
                if is_open[clause] and span_length(clauses.starts, clause) == 2:
                    in_triangle |= _join_triangles(clusters, marks, own, clause)
                    binaries += 1
            both_in_triangles &= in_triangle
        if binaries == occurrences and (binaries == 2 or (binaries == 4 and both_in_triangles)):
            join_holders(clauses, roots, variable)
    return len(clauses.heads) // 2


@inlined
def _mark_neighbours(clusters: _Clusters, marks: _Marks, own: int) -> None:
    """Mark each literal that is in an open clause with `own`, with such a clause."""
    clauses = clusters.clauses
    for clause in clauses.holders[span(clauses.heads, own)]:
        if clusters.is_open[clause]:
            for literal in clauses.literals[span(clauses.starts, clause)]:
                if code_of(literal) != own:
                    marks.stamps[code_of(literal)] = own
                    marks.values[code_of(literal)] = clause


@inlined
def _join_triangles(clusters: _Clusters, marks: _Marks, own: int, binary: int) -> bool:
    """Join the triangles on a binary clause of `own`. Return whether one is all binary clauses.

    In a triangle, `second` has the binary clause's other literal and a neighbour of `own`, and
    `third` has that neighbour and `own`.
    """
    clauses, is_open, roots = clusters
    pair = clauses.literals[span(clauses.starts, binary)]
    other = code_of(pair[1]) if code_of(pair[0]) == own else code_of(pair[0])
    if span_length(clauses.heads, other) > _BUSY:
        return False
    is_all_binary = False
    for second in clauses.holders[span(clauses.heads, other)]:
        if not is_open[second]:
            continue
        members = clauses.literals[span(clauses.starts, second)]
        for neighbour in members:
            if code_of(neighbour) != other and marks.stamps[code_of(neighbour)] == own:
                third = marks.values[code_of(neighbour)]
                join(roots, binary, second)
                join(roots, binary, third)
                is_all_binary |= len(members) == span_length(clauses.starts, third) == 2
                if len(members) == 3 and span_length(clauses.starts, third) == 2:
                    # A comparator. Its outputs, `own` and the rest of `second`, are inner.
                    total = abs(members[0]) + abs(members[1]) + abs(members[2])
                    join_holders(clauses, roots, total - abs(neighbour) - (other >> 1))
                    join_holders(clauses, roots, own >> 1)
    return is_all_binary


@compiled
def _merge(clusters: _Clusters, before: Ints, batch: Ints, marks: _Marks, seen_by: Ints) -> bool:
    """Join clusters that have two variables in common, and return whether there were any.

    The clauses come cluster by cluster, as `before` has them. Each marks the clusters that it
    meets with the first variable at which it does, and notes in `seen_by` the variables it has had.
    """
    clauses, is_open, roots = clusters
    changed = False
    for clause in batch:
        own = before[clause]
        for literal in clauses.literals[span(clauses.starts, clause)]:
            variable = abs(literal)
            holders = clauses.holders[indexed.variable_span(clauses.heads, variable)]
            if not is_open[clause] or len(holders) > _BUSY or seen_by[variable] == own:
                continue
            seen_by[variable] = own
            for other in holders:
                met = before[other]
                if not is_open[other] or met == own:
                    continue
                if marks.stamps[met] != own:
                    marks.stamps[met] = own
                    marks.values[met] = variable
                elif marks.values[met] != variable:
                    join(roots, clause, other)
                    changed = True
    return changed
