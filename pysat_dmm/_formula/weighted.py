"""A MaxSAT problem, and the exact cost of an assignment. It shares nothing with the search."""

import numbers
import reprlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._formula.flat import Formula, Values
from pysat_dmm._formula.input import checked_formula
from pysat_dmm._formula.verify import WrongModel, first_unsatisfied, unsatisfied

MAX_WEIGHT = 2**63 - 1

Weights = NDArray[np.int64]


class Weighted(NamedTuple):
    """Hard clauses, which must hold, and soft ones, which cost their weight if they do not."""

    hard: Formula
    soft: Formula
    weights: Weights
    variables: int

    def cost(self, values: Values) -> int:
        """Return the weight of the false soft clauses. Raise `WrongModel` if it is no solution."""
        if len(values) != self.variables + 1:
            raise WrongModel(f"it has {len(values) - 1} variables, not {self.variables}")
        clause = first_unsatisfied(self.hard, values, values)
        if clause is not None:
            raise WrongModel(f"hard clause {clause + 1} is false")
        return sum(total(self.weights[false]) for false in unsatisfied(self.soft, values, values))


def total(weights: Weights) -> int:
    """Return the exact sum, which may not fit in a word."""
    high, low = np.divmod(weights, 2**32)
    return (int(high.sum()) << 32) + int(low.sum())


def all_soft(formula: Formula) -> Weighted:
    """Return the problem of satisfying as many of these clauses as possible."""
    no_clauses = Formula(np.zeros(0, np.int32), np.zeros(1, np.int64))
    return Weighted(no_clauses, formula, np.ones(len(formula), np.int64), formula.nv)


def is_weighted(source: Any) -> bool:
    """Return whether this is like PySAT's `WCNF`."""
    return all(hasattr(source, name) for name in ("hard", "soft", "wght"))


def checked_weighted(source: Any, between: Callable[[], None] = lambda: None) -> Weighted:
    """Return a copy of a `WCNF`, or of plain clauses, each of which is then soft with weight 1."""
    if not is_weighted(source):
        problem = all_soft(_plain_clauses(source, between))
    elif getattr(source, "atms", None):
        raise NotImplementedError("MaxSAT takes no atmost constraints; encode them with CardEnc")
    else:
        hard, soft = _plain_clauses(source.hard, between), _plain_clauses(source.soft, between)
        weights = [checked_weight(weight, number) for number, weight in enumerate(source.wght, 1)]
        if len(weights) != len(soft):
            raise ValueError(f"{len(weights)} weights for {len(soft)} soft clauses")
        problem = Weighted(hard, soft, np.array(weights, np.int64), max(hard.nv, soft.nv))
    return problem._replace(variables=max(problem.variables, getattr(source, "nv", 0)))


def checked_weight(weight: Any, number: int) -> int:
    """Return the weight of the soft clause with this number as an `int`. 2.0 passes as 2."""
    if type(weight) is int and 0 <= weight <= MAX_WEIGHT:
        return weight
    what = f"the weight {reprlib.repr(weight)} of soft clause {number}"
    if not isinstance(weight, numbers.Number) or isinstance(weight, complex):
        raise TypeError(f"{what} is not a number")
    whole: Any = weight
    if whole != whole or not 0 <= whole < MAX_WEIGHT + 1:  # NaN differs from itself
        raise ValueError(f"{what} is not between 0 and 2**63 - 1")
    if whole != int(whole):
        raise ValueError(f"{what} is not a whole number; multiply all the weights, and round them")
    return int(whole)


def _plain_clauses(source: Any, between: Callable[[], None]) -> Formula:
    formula, atmosts = checked_formula(source, between)
    if atmosts:
        raise NotImplementedError("MaxSAT takes no atmost constraints; encode them with CardEnc")
    return formula
