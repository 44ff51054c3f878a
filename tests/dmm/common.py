import itertools

import numpy as np

from benchmarks.families import as_clauses
from pysat_dmm._formula import checked_formula

CONTRADICTION = [list(signs) for signs in itertools.product((1, -1), (2, -2), (3, -3))]


def mixed_clauses(rng, variables=14, count=45):
    return [
        ((rng.permutation(variables)[:length] + 1) * rng.choice([-1, 1], length)).tolist()
        for length in rng.choice([1, 2, 3, 3, 3, 3, 4, 5, 9], count)
    ]


def prepared(clauses):
    return as_clauses(checked_formula(clauses)[0])


def started(backend):
    rng = np.random.default_rng(0)
    for replica in range(backend.count):
        backend.start(replica, rng.uniform(-1, 1, backend.variables))
    return backend


def false_clauses(clauses, voltages):
    return sum(not any(x * voltages[abs(x) - 1] > 0 for x in clause) for clause in clauses)
