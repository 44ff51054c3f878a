"""CryptoMiniSat (Soos, Nohl and Castelluccia 2009), for clauses that are mixed with long XORs.

It keeps the XORs whole, and eliminates over them at each node of its search. Some platforms have
no wheel of it, so it may be missing.
"""

import importlib.util
from collections.abc import Generator, Iterable, Sequence

import numpy as np

from pysat_dmm._engines.protocol import Answer
from pysat_dmm._formula import Numbering, arrays, as_literals, checked_formula

IS_INSTALLED = importlib.util.find_spec("pycryptosat") is not None
_CONFLICTS_PER_STEP = 2000
_LONGEST_STEP = 0.25  # seconds, for conflicts that are far slower than their ticks
_TICKS_PER_CONFLICT, _TICKS_PER_LITERAL = 40_000, 300


def solve(
    batches: Iterable[list[list[int]]], xors: Sequence[tuple[list[int], bool]]
) -> Generator[int, None, Answer]:
    """Solve the clauses and the XORs. It yields the ticks of each step."""
    import pycryptosat

    solver, numbering = pycryptosat.Solver(), Numbering()
    for batch in batches:
        literals, starts = arrays(checked_formula(batch)[0])
        solver.add_clauses(np.insert(numbering.inward(literals), starts[1:], 0).view(np.intc))
        yield _TICKS_PER_LITERAL * len(literals)
    for variables, odd in xors:
        solver.add_xor_clause(numbering.inward(np.array(variables, np.int32)).tolist(), odd)
        yield _TICKS_PER_LITERAL * len(variables)
    while True:
        status, values = solver.solve(confl_limit=_CONFLICTS_PER_STEP, time_limit=_LONGEST_STEP)
        if status is not None:
            break
        yield _TICKS_PER_CONFLICT * _CONFLICTS_PER_STEP
    if not status:
        return Answer(False, None, "cryptominisat")
    model = as_literals(np.array(values, np.bool_), 1, numbering.size)
    return Answer(True, numbering.outward(model), "cryptominisat")
