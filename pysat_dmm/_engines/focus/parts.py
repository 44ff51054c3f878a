"""Cuts out the part of a formula on which a CDCL solver is stuck.

The solver's most active variables are a sample of that part. They are grown into all of it by a
vote among neighbours, so nothing depends on how variables are numbered or clauses ordered.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._formula import Literals, Values
from pysat_dmm._formula.clauses import Clauses
from pysat_dmm._native import compiled

_HOT = 1e-4  # of the largest activity; a lower bound takes in where the solver was stuck before
_VOTES = 6
_MAJORITY = 0.45  # of the fraction of hot neighbours that the hot variables themselves have


class Part(NamedTuple):
    """Some of a formula's clauses, on dense variables of their own."""

    clauses: Clauses
    names: Literals  # by variable: its number in the whole formula

    @classmethod
    def whole(cls, clauses: Clauses) -> "Part":
        names = np.arange(clauses.variables + 1, dtype=np.int32)
        return cls(clauses, names).within(np.ones(len(names), np.bool_))

    def within(self, chosen: Values) -> "Part":
        """Return the clauses that have only chosen variables."""
        literals, starts, variables = self.clauses
        new_literals, new_starts = np.empty_like(literals), np.zeros_like(starts)
        numbers, names = np.zeros((2, variables + 1), np.int32)
        count = _cut(literals, starts, chosen, numbers, names, new_literals, new_starts)
        top = int(numbers.max())
        clauses = Clauses(new_literals[: new_starts[count]], new_starts[: count + 1], top)
        return Part(clauses, self.names[names[: top + 1]])

    def literals(self, values: Values) -> Literals:
        """Return an assignment of the part, in the whole formula's numbers."""
        return np.where(values[1 : len(self.names)], self.names[1:], -self.names[1:])


def stuck_variables(clauses: Clauses, activities: NDArray[np.float64]) -> Values:
    hot = activities > _HOT * activities.max()
    for _ in range(_VOTES):
        votes, degrees = np.zeros((2, len(hot)), np.float32)
        _vote(clauses.literals, clauses.starts, hot, votes, degrees)
        usual = votes[hot].sum(dtype=float) / max(degrees[hot].sum(dtype=float), 1)
        hot = votes > _MAJORITY * usual * degrees
    return hot


def frozen(clauses: Clauses, model: Values) -> Values:
    """Return the variables that no chain of single flips can change (whitening; Parisi 2002)."""
    held = np.ones(clauses.variables + 1, np.bool_)
    while True:
        before, held = held, np.zeros_like(held)
        _hold(clauses.literals, clauses.starts, model, before, held)
        if np.array_equal(before, held):
            return held


@compiled
def _hold(
    literals: Literals, starts: NDArray[np.int64], model: Values, before: Values, held: Values
) -> None:
    """Hold each variable that alone satisfies a clause whose variables were all held."""
    for clause in range(len(starts) - 1):
        true, support, firm = 0, 0, True
        for i in range(starts[clause], starts[clause + 1]):
            variable = abs(literals[i])
            firm &= before[variable]
            if model[variable] == (literals[i] > 0):
                true += 1
                support = variable
        if firm and true == 1:
            held[support] = True


@compiled
def _vote(
    literals: Literals,
    starts: NDArray[np.int64],
    hot: Values,
    votes: NDArray[np.float32],
    degrees: NDArray[np.float32],
) -> None:
    """Let each clause give each of its variables the fraction of its others that are hot."""
    for clause in range(len(starts) - 1):
        first, end, count = starts[clause], starts[clause + 1], 0
        for i in range(first, end):
            count += hot[abs(literals[i])]
        for i in range(first, end):
            variable = abs(literals[i])
            votes[variable] += (count - hot[variable]) / max(end - first - 1, 1)
            degrees[variable] += 1


@compiled
def _cut(
    literals: Literals,
    starts: NDArray[np.int64],
    chosen: Values,
    numbers: Literals,
    names: Literals,
    new_literals: Literals,
    new_starts: NDArray[np.int64],
) -> int:
    """Copy the clauses that have only chosen variables, renumbered, and return how many."""
    count = top = end = 0
    for clause in range(len(starts) - 1):
        inside = True
        for i in range(starts[clause], starts[clause + 1]):
            inside &= chosen[abs(literals[i])]
        if inside:
            for i in range(starts[clause], starts[clause + 1]):
                variable = abs(literals[i])
                if numbers[variable] == 0:
                    top += 1
                    numbers[variable], names[top] = top, variable
                new_literals[end] = numbers[variable] if literals[i] > 0 else -numbers[variable]
                end += 1
            count += 1
            new_starts[count] = end
    return count
