"""Finds pairs of variables that the clauses see only through their AND.

Putting such a pair in a variable's place hides every XOR that it is in. With the second literal
true, the first variable is the AND again, and the XORs are back.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.reasoning.engine import Steps
from pysat_dmm._engines.reasoning.residual import Residual

_TICKS_PER_CLAUSE = 3000


def gates(residual: Residual, keys: NDArray[np.uint64]) -> Steps[list[tuple[int, int]]]:
    """The two literals of each. `keys` has a hash of each clause's variables."""
    clauses, found = residual.clauses, []
    company = np.zeros(residual.variables + 1, np.uint64)
    np.add.at(company, np.abs(clauses.literals), keys[residual.owners])
    order = np.argsort(company)
    _, firsts, sizes = np.unique(company[order], return_index=True, return_counts=True)
    for first in firsts[sizes == 2].tolist():
        one, other = order[first : first + 2].tolist()
        holding = clauses.holders[clauses.heads[2 * one] : clauses.heads[2 * one + 2]].tolist()
        pairs = list(itertools.product((one, -one), (other, -other)))
        left: dict[tuple[int, int], set[frozenset[int]]] = {pair: set() for pair in pairs}
        for clause in map(frozenset, residual.listed(holding)):
            for a, b in pairs:
                if -a in clause and -b in clause:
                    left[a, b].add(clause - {-a, -b})
        cases = list(left.values())  # what the clauses ask of the rest, if both literals are true
        if sorted(map(cases.count, cases)) == [1, 3, 3, 3] and all(cases):
            found.append(next(pair for pair in pairs if cases.count(left[pair]) == 1))
        yield _TICKS_PER_CLAUSE * len(holding)
    return found
