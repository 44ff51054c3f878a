"""Finds gates: pairs of literals that the clauses see only through their AND.

Putting such a pair in a variable's place hides every XOR that it is in. With the second literal
held true, the first is the AND again, and the XORs are back.
"""

import itertools

import numpy as np

from pysat_dmm._engines.reasoning.hashing import Hashes
from pysat_dmm._engines.reasoning.inquiry import Steps
from pysat_dmm._engines.reasoning.residual import Residual

Gate = tuple[int, int]

_TICKS_PER_CLAUSE = 3000


def find_gates(residual: Residual, keys: Hashes) -> Steps[list[Gate]]:
    """Return the gates. `keys` has a hash of each clause's variables."""
    clauses, gates = residual.clauses, []
    # Two variables are candidates if they, and no third, occur in just the same clauses.
    signatures = np.zeros(residual.variables + 1, np.uint64)
    np.add.at(signatures, np.abs(clauses.literals), keys[residual.clause_at])
    order = np.argsort(signatures)
    _, firsts, sizes = np.unique(signatures[order], return_index=True, return_counts=True)
    for first in firsts[sizes == 2].tolist():
        one, other = order[first : first + 2].tolist()
        holders = clauses.holders[clauses.heads[2 * one] : clauses.heads[2 * one + 2]].tolist()
        # For each way to set the two, what is left of the clauses that this does not satisfy.
        pairs = list(itertools.product((one, -one), (other, -other)))
        cases: list[set[frozenset[int]]] = [set() for _ in pairs]
        for clause in map(frozenset, residual.as_lists(holders)):
            for (a, b), case in zip(pairs, cases, strict=True):
                if -a in clause and -b in clause:
                    case.add(clause - {-a, -b})
        equal_cases = [cases.count(case) for case in cases]
        if sorted(equal_cases) == [1, 3, 3, 3] and all(cases):
            gates.append(pairs[equal_cases.index(1)])
        yield _TICKS_PER_CLAUSE * len(holders)
    return gates
