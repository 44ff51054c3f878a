"""A user's formula for the published method, which simplifies nothing, and the check of a model."""

from array import array
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.reduction.simplify import cleaned
from pysat_dmm._formula import Formula, Store, Verifier, arrays, as_literals, checked_formula
from pysat_dmm._formula.clauses import Clauses


def plain_formula(given: Any) -> Formula:
    """Return the checked formula with all its variables. Atmost constraints are refused."""
    checked, atmosts = checked_formula(given)
    if atmosts:
        raise NotImplementedError("the dynamics have no atmost constraints")
    return Formula(*arrays(checked), getattr(given, "nv", 0))


def clauses_of(formula: Formula) -> Clauses:
    """Return the clauses that the dynamics run on. An empty one is refused."""
    clauses = cleaned(Clauses(*arrays(formula), formula.nv))
    if clauses is None:
        raise ValueError("the formula has an empty clause, so it is unsatisfiable")
    return clauses


def verified_model(formula: Formula, voltages: NDArray) -> list[int]:
    """Return the literals that the voltages' signs give, or raise `WrongModel`."""
    literals = as_literals(np.append(False, voltages > 0), 1, len(voltages))
    store = Store()
    store.extend(formula)
    Verifier(store).check(literals, array("i"))
    return list(literals.tolist())
