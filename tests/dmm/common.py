import importlib.util
import itertools
import os

import numpy as np
import pytest

from benchmarks.families import as_clauses
from pysat_dmm._formula import checked_formula

needs_cuda = pytest.mark.skipif(
    not importlib.util.find_spec("numba_cuda"), reason="needs the extra gpu"
)
needs_a_card = pytest.mark.skipif(
    os.environ.get("NUMBA_ENABLE_CUDASIM") == "1", reason="needs a card"
)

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
