"""Cuts out the part of a formula on which a CDCL solver is stuck.

The solver's most active variables are a sample of that part. They are grown into all of it by a
vote among neighbours, so nothing depends on how variables are numbered or clauses ordered.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._formula import Literals, Values
from pysat_dmm._formula.clauses import Clauses, selected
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
        """Return the clauses that have only chosen variables, numbered as those first occur."""
        literals, starts, top = self.clauses
        kept = selected(
            self.clauses, np.logical_and.reduceat(chosen[np.abs(literals)], starts[:-1])
        )
        variables = np.abs(kept.literals)
        first_places = np.full(top + 1, len(variables))
        np.minimum.at(first_places, variables, np.arange(len(variables)))
        names = np.insert(variables[np.sort(first_places[first_places < len(variables)])], 0, 0)
        numbers = np.zeros(top + 1, np.int32)
        numbers[names] = np.arange(len(names))
        renumbered = numbers[variables] * np.sign(kept.literals)
        return Part(Clauses(renumbered, kept.starts, len(names) - 1), self.names[names])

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
    literals, starts, variables = clauses
    is_true = model[np.abs(literals)] == (literals > 0)
    critical = selected(clauses, np.add.reduceat(is_true, starts[:-1], dtype=np.int32) == 1)
    members = np.abs(critical.literals)
    supports = members[model[members] == (critical.literals > 0)]  # one for each clause
    held = np.ones(variables + 1, np.bool_)
    while True:
        # A variable stays held if it alone satisfies a clause whose variables were all held.
        before, held = held, np.zeros_like(held)
        held[supports[np.logical_and.reduceat(before[members], critical.starts[:-1])]] = True
        if np.array_equal(before, held):
            return held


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
