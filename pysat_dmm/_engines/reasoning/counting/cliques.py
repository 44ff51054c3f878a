"""Cliques among literals that exclude each other. Each is an "at most one".

A literal is its `code` here. Cliques grow greedily, by the weight of a literal and its neighbours.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.reasoning.engine import LOOKS_A_STEP, Steps
from pysat_dmm._engines.reasoning.exclusion import MOST_LOOKS
from pysat_dmm._engines.reasoning.propagation import (
    GIVEN,
    Flags,
    Indexed,
    Ints,
    Offsets,
    Trail,
    assign,
    at,
    code,
    empty_trail,
    from_codes,
    spread,
    undo,
)
from pysat_dmm._engines.reasoning.residual import Residual
from pysat_dmm._native import Matrix, compiled, inlined

Weights = NDArray[np.float64]

_EDGES_PER_LITERAL, _MOST_EDGES = 40, 2 * 10**7
_PLACES = 4  # at first, a literal starts cliques until it is in so many
_OVERFULL = 1.001
_LEAST_WEIGHT = 0.002  # so that a clique still prefers to grow large
_TICKS_PER_LOOK, _TICKS_PER_EDGE, _TICKS_PER_MEMBER = 10, 2, 800


class _Graph(NamedTuple):
    heads: Offsets
    neighbours: Ints  # that a literal makes false; the converse need not show by propagation


class _Growth(NamedTuple):
    weights: Weights
    scores: Weights
    inside: Flags  # it could join
    near: Flags
    open: Ints
    cliques: Matrix[np.int32]  # of each literal: how many it is in, and the numbers of the first
    members: Ints  # of the cliques that were found, with a 0 after each
    counts: Offsets  # the entries of `members`; the edges looked at; all cliques so far


class Cliques:
    def __init__(self, residual: Residual) -> None:
        self._residual = residual
        room = min(_EDGES_PER_LITERAL * len(residual.clauses.literals), _MOST_EDGES)
        heads = np.zeros(2 * residual.variables + 3, np.int64)
        self._graph = _Graph(heads, np.empty(room, np.int32))

    def probe(self, wanted: Flags) -> Steps[None]:
        """Find the edges between the literals of these variables."""
        clauses, trail, done = self._residual.clauses, empty_trail(self._residual.variables), 2
        while done < 2 * len(wanted):
            done = _probe(clauses, trail, wanted, self._graph, done)
            yield _TICKS_PER_LOOK * min(LOOKS_A_STEP, _EDGES_PER_LITERAL * len(clauses.literals))

    def among(self, clauses: list[int]) -> Steps[list[list[int]]]:
        """Those of these clauses that are cliques."""
        growth = self._growth(np.ones(len(self._graph.heads)))
        residual, found = self._residual, []
        for index, clause in zip(clauses, residual.listed(clauses), strict=True):
            if _is_clique(self._graph, growth, residual.clauses, index):
                found.append(clause)
            yield _TICKS_PER_MEMBER * len(clause)
        return found

    def cover(self) -> Steps[list[list[int]]]:
        """A few large cliques for each literal."""
        return self._search(self._growth(np.ones(len(self._graph.heads))), True)

    def overfull(self, weights: Weights) -> Steps[list[list[int]]]:
        """Cliques that weigh more than 1."""
        return self._search(self._growth(weights + _LEAST_WEIGHT), False)

    def _growth(self, weights: Weights) -> _Growth:
        size = len(self._graph.heads)
        inside, near = np.zeros((2, size), np.bool_)
        cliques, members = np.zeros((size, _PLACES + 1), np.int32), np.zeros(8 * size, np.int32)
        candidates, counts = np.zeros(size, np.int32), np.zeros(3, np.int64)
        return _Growth(weights, np.zeros(size), inside, near, candidates, cliques, members, counts)

    def _search(self, growth: _Growth, covering: bool) -> Steps[list[list[int]]]:
        found, done = [], 2
        while done < len(self._graph.heads) - 1:
            growth.counts[:2] = 0
            done = _grow_from(self._graph, growth, done, covering)
            members = growth.members[: growth.counts[0]]
            literals = from_codes(members).tolist()
            found += [list(run) for is_run, run in itertools.groupby(literals, bool) if is_run]
            yield _TICKS_PER_EDGE * int(growth.counts[1]) + _TICKS_PER_MEMBER * len(members)
        return found


@compiled
def _probe(clauses: Indexed, trail: Trail, wanted: Flags, graph: _Graph, first: int) -> int:
    """Returns the literal to go on from."""
    looks, own = 0, first
    while own < 2 * len(wanted) and looks < LOOKS_A_STEP:
        end = graph.heads[own]
        if wanted[own >> 1] and end < len(graph.neighbours):
            assign(trail, (own >> 1) * (1 - 2 * (own & 1)), GIVEN)
            spent = spread(clauses, trail, MOST_LOOKS)
            looks += spent if spent >= 0 else MOST_LOOKS
            for literal in trail.literals[1 : trail.size[0]]:
                if wanted[abs(literal)] and end < len(graph.neighbours):
                    graph.neighbours[end] = code(-literal)
                    end += 1
            undo(trail)
        own += 1
        graph.heads[own] = end
    return own


@compiled
def _is_clique(graph: _Graph, growth: _Growth, clauses: Indexed, clause: int) -> bool:
    members, holds = clauses.literals[at(clauses.starts, clause)], True
    for literal in members:
        growth.inside[code(literal)] = True
    for literal in members:
        growth.inside[code(literal)], later = False, 0
        if holds:
            for other in graph.neighbours[at(graph.heads, code(literal))]:
                later += growth.inside[other]
            members = members[1:]
            holds = later == len(members)
    return holds


@compiled
def _grow_from(graph: _Graph, growth: _Growth, first: int, covering: bool) -> int:
    """Returns the literal to go on from.

    With `covering`, each clique starts from an edge that is in none yet. Otherwise it starts from
    a literal that is in none, and is kept only if it is overfull.
    """
    own, size, counts = first, len(graph.heads) - 1, growth.counts
    while own < size and counts[1] < 4 * LOOKS_A_STEP and counts[0] + size < len(growth.members):
        second = _uncovered(graph, growth, own) if covering else 0
        if second or not (covering or growth.cliques[own, 0]):
            members = growth.members[counts[0] : counts[0] + _grow(graph, growth, own, second)]
            weight = 0.0
            for member in members:
                weight += growth.weights[member] - _LEAST_WEIGHT
            if weight > _OVERFULL:
                counts[2] += 1
                for member in members:
                    growth.cliques[member, 0] = min(growth.cliques[member, 0] + 1, _PLACES)
                    growth.cliques[member, growth.cliques[member, 0]] = counts[2]
                growth.members[counts[0] + len(members)] = 0
                counts[0] += len(members) + 1
        own += not second
    return own


@inlined
def _uncovered(graph: _Graph, growth: _Growth, own: int) -> int:
    cliques = growth.cliques
    if cliques[own, 0] < _PLACES:
        for other in graph.neighbours[at(graph.heads, own)]:
            shared = False
            growth.counts[1] += 1
            for i in range(1, cliques[own, 0] + 1):
                for j in range(1, cliques[other, 0] + 1):
                    shared |= cliques[own, i] == cliques[other, j]
            if not shared:
                return int(other)
    return 0


@inlined
def _grow(graph: _Graph, growth: _Growth, own: int, second: int) -> int:
    """Writes a clique after those that were found, and returns its size."""
    weights, scores, inside, near, candidates = growth[:5]
    members, size, count = growth.members[growth.counts[0] :], 1, 0
    members[0] = own
    for other in graph.neighbours[at(graph.heads, own)]:
        inside[other], candidates[count] = True, other
        count += 1
    for candidate in candidates[:count]:
        score = weights[candidate]
        for other in graph.neighbours[at(graph.heads, candidate)]:
            score += weights[other] * inside[other]
        scores[candidate] = score
        growth.counts[1] += 2 * (graph.heads[candidate + 1] - graph.heads[candidate])
    while count:
        best = int(candidates[0])
        for candidate in candidates[:count]:
            best = int(candidate) if scores[candidate] > scores[best] else best
        members[size] = best = second if second and size == 1 else best
        size, kept = size + 1, 0
        for other in graph.neighbours[at(graph.heads, best)]:
            near[other] = True
        for candidate in candidates[:count]:
            if near[candidate]:
                candidates[kept] = candidate
                kept += 1
            else:
                inside[candidate] = False
                for other in graph.neighbours[at(graph.heads, candidate)]:
                    scores[other] -= weights[candidate]
        for other in graph.neighbours[at(graph.heads, best)]:
            near[other] = False
        count = kept
    return size
