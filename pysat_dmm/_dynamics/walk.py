"""Focused local search after probSAT (Balint and Schöning 2012), for long clauses.

It picks an unsatisfied clause, and flips one of its variables: the fewer clauses a flip would
break, the likelier.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dynamics.layout import Clauses
from pysat_dmm._dynamics.mixes import is_random_like
from pysat_dmm._dynamics.simplify import cleaned
from pysat_dmm._jit import compiled, inlined

Ints = NDArray[np.int32]

_BREAKS = 64  # more count as this many
_BASES = {4: 2.85, 5: 3.7, 6: 5.1}  # the published ones, by clause length; 5.4 from 7 up
_OTHER_BASES, _FIRST_TURN = (14.0, 3.0, 24.0, 7.0), 10**7  # and the ticks that the first one gets
_UNSATISFIED, _FEWEST, _FLIPS = range(3)


class _Index(NamedTuple):
    """Literal x has the code 2|x|, plus 1 if it is plain. These are each code's clauses."""

    clauses: Ints
    starts: NDArray[np.int64]


class _State(NamedTuple):
    values: NDArray[np.bool_]
    true: Ints  # by clause: how many true literals, and the XOR of their variables
    breaks: Ints  # by variable: the clauses that it alone satisfies
    unsatisfied: Ints
    places: Ints  # where each clause is in `unsatisfied`
    totals: NDArray[np.int64]
    random: NDArray[np.uint64]


class Walk:
    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._values = np.zeros(0, np.bool_)
        self._totals = np.zeros(3, np.int64)
        self._length, self._uniform = 0.0, False
        self._stale = True

    @property
    def fewest(self) -> int:
        return int(self._totals[_FEWEST])

    @property
    def best(self) -> NDArray[np.bool_]:
        """Meaningful only once `fewest` is 0: the walk keeps no earlier assignment."""
        return self._values

    @property
    def steps(self) -> int:
        """In units that take about as long as a step of the DMM."""
        return int(self._totals[_FLIPS]) // 1000

    @property
    def promise(self) -> float:
        """Random formulas with long clauses are where it beats the DMM."""
        return 8.0 if self._length > 3.5 and self._uniform else 1.0

    def update(self, clauses: Clauses, added: Clauses, held: Ints) -> None:
        self._fixed = np.zeros(clauses.variables + 1, np.int8)
        self._fixed[np.abs(held)] = np.sign(held)
        new = self._rng.random(clauses.variables + 1 - len(self._values)) < 0.5
        self._values = np.concatenate((self._values, new))
        self._clauses = cleaned(clauses, self._fixed)
        self._stale = True
        if not self._clauses:
            return
        lengths = np.diff(self._clauses.starts)
        self._length = float(lengths.mean()) if len(lengths) else 0.0
        self._uniform = is_random_like(self._clauses)
        self._index = index_of(self._clauses)
        self._ticks_per_flip = 60 + 4 * len(self._clauses.literals) // (clauses.variables + 1)

    def prefer(self, phases: Ints) -> None:
        self._values[np.abs(phases)] = phases > 0
        self._stale = True

    def run(self, work: int, steps: int) -> int:
        if not (clauses := self._clauses):  # the held literals falsify a clause
            self._totals[_FEWEST] = 1
            self._totals[_FLIPS] += 1000 * steps
            return 0
        if self._stale:
            self._start(clauses)
        before = int(self._totals[_FLIPS])
        flips = min(work // self._ticks_per_flip + 1, 1000 * steps)
        odds = self._odds(before * self._ticks_per_flip)
        _walk(clauses.literals, clauses.starts, self._index, self._state, odds, flips)
        return (int(self._totals[_FLIPS]) - before) * self._ticks_per_flip

    def report(self) -> dict[str, Any]:
        return {"flips": int(self._totals[_FLIPS])}

    def _odds(self, work: int) -> NDArray[np.float64]:
        """Of flipping a variable, by the clauses that it breaks."""
        breaks = np.arange(_BREAKS + 1.0)
        if not self._uniform:  # each formula has its own best base: try all, ever longer
            turn = math.isqrt(work // _FIRST_TURN)
            return _OTHER_BASES[turn % len(_OTHER_BASES)] ** -breaks
        if self._length <= 3.5:
            return (0.9 + breaks) ** -2.06
        return _BASES.get(round(self._length), 5.4) ** -breaks

    def _start(self, clauses: Clauses) -> None:
        self._stale = False
        np.copyto(self._values, self._fixed > 0, where=self._fixed != 0)
        self._state = state_of(clauses, self._values, self._totals, self._rng)


def index_of(clauses: Clauses) -> _Index:
    index = _Index(np.empty_like(clauses.literals), np.zeros(2 * clauses.variables + 4, np.int64))
    _build_index(clauses.literals, clauses.starts, index)
    return index


def state_of(
    clauses: Clauses, values: NDArray[np.bool_], totals: NDArray[np.int64], rng: np.random.Generator
) -> _State:
    state = _State(
        values=values,
        true=np.zeros((clauses.size, 2), np.int32),
        breaks=np.zeros(clauses.variables + 1, np.int32),
        unsatisfied=np.zeros(clauses.size, np.int32),
        places=np.zeros(clauses.size, np.int32),
        totals=totals,
        random=rng.integers(1, 2**64, 1, np.uint64),
    )
    _count(clauses.literals, clauses.starts, state)
    return state


@compiled
def _build_index(literals: Ints, starts: NDArray[np.int64], index: _Index) -> None:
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
def _count(literals: Ints, starts: NDArray[np.int64], state: _State) -> None:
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
    state.totals[_UNSATISFIED] = state.totals[_FEWEST] = count


@inlined
def _uniform(random: NDArray[np.uint64]) -> float:
    """Knuth's 64-bit congruential generator. Only its high bits are used."""
    random[0] = random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(random[0] >> np.uint64(24)) * 2.0**-40


@inlined
def _flip(variable: int, index: _Index, state: _State, count: int) -> int:
    """Returns the new count of unsatisfied clauses. Unsigned indices spare numba's sign test."""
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
def _walk(
    literals: Ints,
    starts: NDArray[np.int64],
    index: _Index,
    state: _State,
    odds: NDArray[np.float64],
    flips: int,
) -> None:
    count, totals = state.totals[_UNSATISFIED], state.totals
    for _ in range(flips):
        if count == 0:
            break
        clause = state.unsatisfied[int(_uniform(state.random) * count)]
        total = 0.0
        for i in range(starts[clause], starts[clause + 1]):
            total += odds[min(state.breaks[abs(literals[i])], _BREAKS)]
        threshold, chosen = _uniform(state.random) * total, starts[clause]
        for i in range(starts[clause], starts[clause + 1] - 1):
            threshold -= odds[min(state.breaks[abs(literals[i])], _BREAKS)]
            chosen += threshold > 0
        count = _flip(abs(literals[chosen]), index, state, count)
        totals[_FLIPS] += 1
        totals[_FEWEST] = min(totals[_FEWEST], count)
    totals[_UNSATISFIED] = count
