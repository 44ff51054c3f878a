"""Finds cliques of literals that exclude each other. Each is an "at most one".

Two literals have an edge if propagating one makes the other false (Biere, Le Berre, Lonca and
Manthey 2014). There are far too many cliques to list. So, as in integer programming (Atamtürk,
Nemhauser and Savelsbergh 2000), it grows greedily those that the relaxation's values overfill.
The kernels know a literal by its code.
"""

import itertools
from typing import NamedTuple

import numpy as np

from pysat_dmm._engines.reasoning import indexed
from pysat_dmm._engines.reasoning.indexed import Cell, Flags, Indexed, Ints, Reals, code_of, span
from pysat_dmm._engines.reasoning.inquiry import LOOKS_PER_STEP, Steps
from pysat_dmm._engines.reasoning.propagation import Exclusion, Trail, empty_trail, probe
from pysat_dmm._engines.reasoning.residual import Residual
from pysat_dmm._formula.certificates import AtLeast
from pysat_dmm._native import compiled, inlined

_EDGES_PER_LITERAL, _MOST_EDGES = 40, 2 * 10**7
_OVERFULL = 1.001
_BONUS = 0.002  # on each weight, so that a clique prefers to grow large even by literals of value 0
_TICKS_PER_LOOK, _TICKS_PER_EDGE, _TICKS_PER_MEMBER = 10, 2, 800


class _Graph(NamedTuple):
    heads: indexed.Offsets
    neighbours: Ints  # that a literal makes false. Propagation need not show the converse.
    clause_of: Ints  # of each literal: a clause that holds it and is a clique, or else -1


class _Growth(NamedTuple):
    weights: Reals  # of each literal
    scores: Reals  # of each candidate: its weight, and that of the candidates next to it
    candidates: Ints
    members: Ints  # of this step's cliques, with a 0 after each
    is_candidate: Flags  # It could join the clique that is growing.
    is_near: Flags  # It is a neighbour of the newest member.
    is_covered: Flags  # It is in a clique that was found.
    members_used: Cell
    looks: Cell  # at edges, in this step


class Cliques:
    """The graph of a residual. The overfull cliques that it returns have no support yet."""

    def __init__(self, residual: Residual) -> None:
        self._residual = residual
        room = min(_EDGES_PER_LITERAL * residual.size, _MOST_EDGES)
        heads = np.zeros(2 * residual.variables + 3, np.int64)
        self._graph = _Graph(heads, np.empty(room, np.int32), np.full(len(heads), -1, np.int32))

    def find_edges(self, is_wanted: Flags) -> Steps[None]:
        """Find the edges between the literals of these variables."""
        residual = self._residual
        trail, code = empty_trail(residual.variables), 2
        while code < 2 * len(is_wanted):
            code = _find_edges(residual.clauses, trail, is_wanted, self._graph, code)
            yield _TICKS_PER_LOOK * min(LOOKS_PER_STEP, _EDGES_PER_LITERAL * residual.size)

    def among(self, indices: list[int], exclusion: Exclusion) -> Steps[list[AtLeast]]:
        """Return an "at most one" for each of these clauses that is a clique."""
        residual, found = self._residual, []
        for index, clause in zip(indices, residual.as_lists(indices), strict=True):
            if constraint := (yield from exclusion.at_most_one(clause)):
                found.append(constraint)
                self._graph.clause_of[indexed.to_codes(np.array(clause))] = index
            yield _TICKS_PER_MEMBER * len(clause)
        return found

    def overfull(self, values: Reals) -> Steps[list[AtLeast]]:
        """Return an "at most one" for some cliques whose literals' values add up to more than 1."""
        size = len(values)
        arrays = [*np.zeros((3, size), np.bool_), *np.zeros((2, 1), np.int64)]
        candidates, room = np.zeros(size, np.int32), np.zeros(8 * size, np.int32)
        growth = _Growth(values + _BONUS, np.zeros(size), candidates, room, *arrays)
        found, code = [], 2
        while code < size:
            code = _grow_cliques(self._graph, growth, code)
            members = indexed.from_codes(growth.members[: growth.members_used[0]]).tolist()
            runs = itertools.groupby(members, bool)
            negated = [[-literal for literal in run] for is_clique, run in runs if is_clique]
            found += [AtLeast(literals, len(literals) - 1, ()) for literals in negated]
            yield _TICKS_PER_EDGE * int(growth.looks[0]) + _TICKS_PER_MEMBER * len(members)
        return found


@compiled
def _find_edges(clauses: Indexed, trail: Trail, is_wanted: Flags, graph: _Graph, own: int) -> int:
    """Probe the literals from `own` for one step, and return the one to go on from."""
    looks = 0
    while own < 2 * len(is_wanted) and looks < LOOKS_PER_STEP:
        variable, end = own >> 1, graph.heads[own]
        if is_wanted[variable] and end < len(graph.neighbours):
            looks += probe(clauses, trail, -variable if own & 1 else variable)
            for implied in trail.literals[1 : trail.size[0]]:
                if is_wanted[abs(implied)] and end < len(graph.neighbours):
                    graph.neighbours[end] = code_of(-implied)
                    end += 1
        own += 1
        graph.heads[own] = end
    return own


@compiled
def _grow_cliques(graph: _Graph, growth: _Growth, first: int) -> int:
    """Grow a clique from each literal that is in none, for one step. Return where to go on."""
    used, size = growth.members_used, len(growth.weights)
    used[0] = growth.looks[0] = 0
    for own in range(first, size):
        if growth.looks[0] >= 4 * LOOKS_PER_STEP or used[0] + size >= len(growth.members):
            return own
        if growth.is_covered[own]:
            continue
        room = growth.members[used[0] :]
        clique = room[: _grow(graph, growth, own, room)]
        total = 0.0
        for member in clique:
            total += growth.weights[member] - _BONUS
        if total > _OVERFULL:
            for member in clique:
                growth.is_covered[member] = True
            room[len(clique)] = 0
            used[0] += len(clique) + 1
    return size


@inlined
def _grow(graph: _Graph, growth: _Growth, own: int, clique: Ints) -> int:
    """Write a clique that holds `own`, always adding the best candidate. Return its size."""
    count = 0
    for other in graph.neighbours[span(graph.heads, own)]:
        # The clique of its own clause is known, and would only be found again.
        if graph.clause_of[own] < 0 or graph.clause_of[own] != graph.clause_of[other]:
            growth.is_candidate[other] = True
            growth.candidates[count] = other
            count += 1
    for candidate in growth.candidates[:count]:
        neighbours = graph.neighbours[span(graph.heads, candidate)]
        score = growth.weights[candidate]
        for other in neighbours:
            score += growth.weights[other] * growth.is_candidate[other]  # A branch is slower.
        growth.scores[candidate] = score
        growth.looks[0] += 2 * len(neighbours)
    clique[0], size = own, 1
    while count:
        best = growth.candidates[0]
        for candidate in growth.candidates[:count]:
            if growth.scores[candidate] > growth.scores[best]:
                best = candidate
        clique[size] = best
        size += 1
        count = _keep_neighbours(graph, growth, best, count)
    return size


@inlined
def _keep_neighbours(graph: _Graph, growth: _Growth, member: int, count: int) -> int:
    """Drop the candidates that are not next to a new member, and return how many are left."""
    neighbours = graph.neighbours[span(graph.heads, member)]
    for other in neighbours:
        growth.is_near[other] = True
    kept = 0
    for candidate in growth.candidates[:count]:
        if growth.is_near[candidate]:
            growth.candidates[kept] = candidate
            kept += 1
        else:
            growth.is_candidate[candidate] = False
            for other in graph.neighbours[span(graph.heads, candidate)]:
                growth.scores[other] -= growth.weights[candidate]
    for other in neighbours:
        growth.is_near[other] = False
    return kept
