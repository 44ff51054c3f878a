"""An assignment that knows what each flip would gain, for the walk and for the DMM's last touch.

The hard clauses come first. Their weights are the walk's to raise, and the soft ones' are fixed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.local.walk.search import Ints, Occurrences, new_index
from pysat_dmm._engines.local.walks import signed, unsigned
from pysat_dmm._engines.maxsat.dense import Dense
from pysat_dmm._formula import Values
from pysat_dmm._formula.clauses import concatenated
from pysat_dmm._formula.weighted import total
from pysat_dmm._native import Matrix, compiled, inlined

Longs = NDArray[np.int64]

HARD, SOFT = 0, 1  # the kinds of clauses
_COST_BITS = 60  # weights are scaled down until their sum fits
_POLISHING_SWEEPS = 5


class Flips(NamedTuple):
    literals: Ints
    starts: Longs
    occurrences: Occurrences
    hard: int  # how many clauses are
    weights: Longs
    values: Values
    true: Matrix[np.int32]  # by clause: how many true literals, and the XOR of their variables
    gains: Matrix[np.int64]  # by variable and kind: the weight that a flip would satisfy, net
    false: Ints  # the false hard clauses from place 0 on, and the soft ones from place `hard` on
    places: Ints  # where each clause is in `false`
    counts: Longs  # of false clauses, by kind
    cost: Longs  # one number: the weight of the false soft clauses
    risen: Ints  # the variables whose gains the last flip raised, some of them more than once

    @property
    def score(self) -> tuple[int, int]:
        """The false hard clauses, and the cost. Lower is better."""
        return int(self.counts[HARD]), int(self.cost[0])


def new_flips(problem: Dense) -> Flips:
    """Return the arrays for a simplified problem. `recount` must follow."""
    clauses = concatenated(problem.hard, problem.soft)
    excess = max(total(problem.weights).bit_length() - _COST_BITS, 0)
    soft_weights = np.maximum(problem.weights >> excess, 1)
    return Flips(
        clauses.literals,
        clauses.starts,
        new_index(clauses),
        problem.hard.size,
        weights=np.concatenate((np.ones(problem.hard.size, np.int64), soft_weights)),
        values=np.zeros(problem.variables + 1, np.bool_),
        true=np.zeros((clauses.size, 2), np.int32),
        gains=np.zeros((problem.variables + 1, 2), np.int64),
        false=np.zeros(clauses.size, np.int32),
        places=np.zeros(clauses.size, np.int32),
        counts=np.zeros(2, np.int64),
        cost=np.zeros(1, np.int64),
        risen=np.zeros(len(clauses.literals), np.int32),
    )


def recount(state: Flips) -> None:
    """Work all else out afresh from `values` and `weights`."""
    state.true[:] = state.gains[:] = state.counts[:] = state.cost[:] = 0
    _count(state)


def polish(state: Flips, values: Values) -> None:
    """From these values, flip each variable in turn unless that loses, a few times over."""
    state.values[:] = values
    recount(state)
    for _ in range(_POLISHING_SWEEPS):
        _sweep(state)


@inlined
def _list_as_false(state: Flips, clause: int, kind: int) -> None:
    place = kind * state.hard + state.counts[kind]
    state.false[unsigned(place)], state.places[unsigned(clause)] = clause, place
    state.counts[kind] += 1
    state.cost[0] += kind * state.weights[unsigned(clause)]


@inlined
def _list_as_true(state: Flips, clause: int, kind: int) -> None:
    state.counts[kind] -= 1
    moved = state.false[unsigned(kind * state.hard + state.counts[kind])]
    place = state.places[unsigned(clause)]
    state.false[unsigned(place)], state.places[unsigned(moved)] = moved, place
    state.cost[0] -= kind * state.weights[unsigned(clause)]


@inlined
def places_of(state: Flips, clause: int) -> range:
    """Return where the clause's literals are."""
    return range(
        unsigned(state.starts[unsigned(clause)]), unsigned(state.starts[unsigned(clause + 1)])
    )


@compiled
def _count(state: Flips) -> None:
    for clause in range(len(state.weights)):
        kind, weight = signed(clause >= state.hard), state.weights[clause]
        for i in places_of(state, clause):
            if state.values[abs(state.literals[i])] == (state.literals[i] > 0):
                state.true[clause, 0] += 1
                state.true[clause, 1] ^= abs(state.literals[i])
        if state.true[clause, 0] == 1:
            state.gains[state.true[clause, 1], kind] -= weight
        elif state.true[clause, 0] == 0:
            _list_as_false(state, clause, kind)
            for i in places_of(state, clause):
                state.gains[abs(state.literals[i]), kind] += weight


@inlined
def flip(state: Flips, variable: int) -> int:
    """Flip a variable, and return how many variables it has put in `risen`."""
    true, gains, index = state.true, state.gains, state.occurrences
    hard_gain, soft_gain = gains[variable, HARD], gains[variable, SOFT]
    state.values[variable] = not state.values[variable]
    code, risen = 2 * variable + state.values[variable], 0
    for i in range(unsigned(index.starts[code]), unsigned(index.starts[code + 1])):
        clause = signed(np.uint32(index.clauses[i]))
        before, other = true[clause, 0], np.uint32(true[clause, 1])
        true[clause, 0], true[clause, 1] = before + 1, other ^ variable
        kind = signed(clause >= state.hard)
        if before == 1:
            gains[other, kind] += state.weights[clause]
            state.risen[unsigned(risen)], risen = other, risen + 1
        elif before == 0:
            _list_as_true(state, clause, kind)
            for j in places_of(state, clause):
                gains[np.uint32(abs(state.literals[j])), kind] -= state.weights[clause]
    for i in range(unsigned(index.starts[code ^ 1]), unsigned(index.starts[(code ^ 1) + 1])):
        clause = signed(np.uint32(index.clauses[i]))
        after, other = true[clause, 0] - 1, np.uint32(true[clause, 1] ^ variable)
        true[clause, 0], true[clause, 1] = after, other
        kind = signed(clause >= state.hard)
        if after == 1:
            gains[other, kind] -= state.weights[clause]
        elif after == 0:
            _list_as_false(state, clause, kind)
            for j in places_of(state, clause):
                other = np.uint32(abs(state.literals[j]))
                gains[other, kind] += state.weights[clause]
                state.risen[unsigned(risen)], risen = other, risen + 1
    gains[variable, HARD], gains[variable, SOFT] = -hard_gain, -soft_gain
    return risen


@compiled
def _sweep(state: Flips) -> None:
    for variable in range(1, len(state.values)):
        hard_gain, soft_gain = state.gains[variable, HARD], state.gains[variable, SOFT]
        if hard_gain > 0 or (hard_gain == 0 and soft_gain >= 0):
            flip(state, variable)
