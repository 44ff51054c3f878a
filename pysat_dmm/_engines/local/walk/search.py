"""Focused local search after probSAT (Balint and Schöning 2012).

It picks an unsatisfied clause, and flips one of its variables: the fewer clauses a flip would
break, the likelier. A flip visits its variable's clauses, and updates all break counts.

Literal x has the code 2|x|, plus 1 if it is plain. The inner loops choose by arithmetic, since no
processor could predict their jumps.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.local import walks
from pysat_dmm._engines.local.walks import FLIPS, UNSATISFIED, WORK, BestSoFar, note_flip, uniform
from pysat_dmm._formula import Values
from pysat_dmm._formula.clauses import Clauses, is_random_like
from pysat_dmm._native import Matrix, compiled, inlined

Ints = NDArray[np.int32]

MOST_BREAKS = 64  # more count as this many
_BASES = {4: 2.85, 5: 3.7, 6: 5.1, 7: 5.4}  # the published ones, by clause length
_STRUCTURED_BASES = (14.0, 3.0, 24.0, 7.0)
_FIRST_TURN = 10**7  # ticks, for the first of those


class Walk(walks.WalkSearch):
    def _arrange(self) -> None:
        clauses = self._clauses
        self._index = new_index(clauses)
        self._is_random = is_random_like(clauses)
        visits, slower = len(clauses.literals) / (clauses.variables + 1), walks.slowdown(clauses)
        self._ticks_per_flip = int(100 * slower + 3.6 * visits * math.sqrt(slower))

    def _count(self) -> None:
        self._state = new_state(self._clauses, self._values, self._totals, self._random)

    def _advance(self, end: int, last_flip: int) -> None:
        work, before = int(self._totals[WORK]), int(self._totals[FLIPS])
        flips = min((end - work) // self._ticks_per_flip + 1, last_flip - before)
        literals, starts, _ = self._clauses
        walk(literals, starts, self._index, self._state, self._odds(work), flips, self._record)
        self._totals[WORK] += (self._totals[FLIPS] - before) * self._ticks_per_flip

    def _odds(self, work: int) -> NDArray[np.float64]:
        """Return the odds of flipping a variable, by the number of clauses that it breaks."""
        breaks = np.arange(MOST_BREAKS + 1.0)
        if not self._is_random:  # each formula has its own best base: try all, ever longer
            turn = math.isqrt(work // _FIRST_TURN)
            return _STRUCTURED_BASES[turn % len(_STRUCTURED_BASES)] ** -breaks
        length = len(self._clauses.literals) / self._clauses.size
        if length <= 3.5:
            return (0.9 + breaks) ** -2.06
        return _BASES[min(round(length), max(_BASES))] ** -breaks


class Occurrences(NamedTuple):
    """The clauses in which each literal occurs, by its code."""

    clauses: Ints
    starts: NDArray[np.int64]


class WalkState(NamedTuple):
    values: Values
    true: Matrix[np.int32]  # by clause: how many true literals, and the XOR of their variables
    breaks: Ints  # by variable: the clauses that it alone satisfies
    unsatisfied: Ints
    places: Ints  # where each clause is in `unsatisfied`
    totals: NDArray[np.int64]
    random: NDArray[np.uint64]


def new_index(clauses: Clauses) -> Occurrences:
    starts = np.zeros(2 * clauses.variables + 4, np.int64)
    index = Occurrences(np.empty_like(clauses.literals), starts)
    _build_index(clauses.literals, clauses.starts, index)
    return index


def new_state(
    clauses: Clauses, values: Values, totals: NDArray[np.int64], random: NDArray[np.uint64]
) -> WalkState:
    """Return a state with the counts for these values, which the walk then changes in place."""
    true = np.zeros((clauses.size, 2), np.int32)
    breaks = np.zeros(clauses.variables + 1, np.int32)
    unsatisfied, places = np.zeros((2, clauses.size), np.int32)
    state = WalkState(values, true, breaks, unsatisfied, places, totals, random)
    _count(clauses.literals, clauses.starts, state)
    return state


@compiled
def _build_index(literals: Ints, starts: NDArray[np.int64], index: Occurrences) -> None:
    for literal in literals:
        index.starts[2 * abs(literal) + (literal > 0) + 2] += 1
    for code in range(1, len(index.starts)):
        index.starts[code] += index.starts[code - 1]
    for clause in range(len(starts) - 1):
        for i in range(starts[clause], starts[clause + 1]):
            following = 2 * abs(literals[i]) + (literals[i] > 0) + 1
            index.clauses[index.starts[following]] = clause
            index.starts[following] += 1


@compiled
def _count(literals: Ints, starts: NDArray[np.int64], state: WalkState) -> None:
    count = 0
    for clause in range(len(starts) - 1):
        for i in range(starts[clause], starts[clause + 1]):
            if state.values[abs(literals[i])] == (literals[i] > 0):
                state.true[clause, 0] += 1
                state.true[clause, 1] ^= abs(literals[i])
        if state.true[clause, 0] == 1:
            state.breaks[state.true[clause, 1]] += 1
        elif state.true[clause, 0] == 0:
            state.unsatisfied[count], state.places[clause] = clause, count
            count += 1
    state.totals[UNSATISFIED] = count


@inlined
def flip(variable: int, index: Occurrences, state: WalkState, count: int) -> int:
    """Flip a variable, and return the new count of unsatisfied clauses."""
    true, breaks, unsatisfied, places = state.true, state.breaks, state.unsatisfied, state.places
    state.values[variable] = not state.values[variable]
    code = 2 * variable + state.values[variable]
    made = 0
    for i in range(index.starts[code], index.starts[code + 1]):
        clause = np.uint32(index.clauses[np.uint64(i)])
        before, others = true[clause, 0], true[clause, 1]
        true[clause, 0], true[clause, 1] = before + 1, others ^ variable
        breaks[np.uint32(others * (before == 1))] -= 1  # variable 0 takes what does not count
        if before == 0:
            count, made = count - 1, made + 1
            moved = unsatisfied[count]
            unsatisfied[places[clause]], places[moved] = moved, places[clause]
    for i in range(index.starts[code ^ 1], index.starts[(code ^ 1) + 1]):
        clause = np.uint32(index.clauses[np.uint64(i)])
        after, others = true[clause, 0] - 1, true[clause, 1] ^ variable
        true[clause, 0], true[clause, 1] = after, others
        breaks[np.uint32(others * (after == 1))] += 1
        if after == 0:
            unsatisfied[count], places[clause] = clause, count
            count += 1
    breaks[variable] = made
    return count


@compiled
def walk(
    literals: Ints,
    starts: NDArray[np.int64],
    index: Occurrences,
    state: WalkState,
    odds: NDArray[np.float64],
    flips: int,
    record: BestSoFar,
) -> None:
    """Make so many flips, unless it finds a model. `odds` goes by a variable's breaks."""
    count, totals = state.totals[UNSATISFIED], state.totals
    for _ in range(flips):
        if count == 0:
            break
        clause = state.unsatisfied[int(uniform(state.random) * count)]
        total = 0.0
        for i in range(starts[clause], starts[clause + 1]):
            total += odds[min(state.breaks[abs(literals[i])], MOST_BREAKS)]
        threshold, chosen = uniform(state.random) * total, starts[clause]
        for i in range(starts[clause], starts[clause + 1] - 1):
            threshold -= odds[min(state.breaks[abs(literals[i])], MOST_BREAKS)]
            chosen += threshold > 0
        count = flip(abs(literals[chosen]), index, state, count)
        totals[FLIPS] += 1
        note_flip(record, state.values, abs(literals[chosen]), count)
    totals[UNSATISFIED] = count
