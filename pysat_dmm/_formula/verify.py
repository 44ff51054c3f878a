"""Tests models against the caller's own constraints. It shares nothing with the search."""

import sys
from array import array
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pysat_dmm._formula.flat import Formula, Literals, Values, arrays, top_variable
from pysat_dmm._formula.limits import MAX_VARIABLES
from pysat_dmm._formula.store import Store

_BATCH = 2**16
_CHECKS_BEFORE_WATCHES = 8
_LITERALS_WORTH_NUMBA = 10**8  # checking this many takes as long as loading numba
_LITERALS_PER_CHECK = 5000  # what a check costs before it looks at any


class WrongModel(Exception):
    """What is wrong with it."""


class Verifier:
    _effort = 0  # of all verifiers, since numba is loaded once for all

    def __init__(self, store: Store, watch: Callable[[Store], Any] | None = None) -> None:
        self._watch = watch
        self._store = store
        self._checks = 0
        self._watches: Any = None

    def check(self, model: Sequence[int] | Literals, assumptions: "array[int]") -> Values:
        """The assignment that was tested. Variables that `model` leaves out are false in it."""
        values = self._watches.check(model, assumptions) if self._watches else None
        if values is None:  # no watches, or they found fault and it is to be named
            self._watches = None
            values = self._check_afresh(np.asarray(model, np.int32), assumptions)
            self._consider_watches()
        for number, (literals, bound, weights) in enumerate(self._store.atmosts, 1):
            true = (w for x, w in zip(literals, weights, strict=True) if values[abs(x)] == (x > 0))
            if sum(true) > bound:
                raise WrongModel(f"atmost constraint {number} is violated")
        return values

    def _check_afresh(self, model: Literals, assumptions: "array[int]") -> Values:
        store = self._store
        if (top := top_variable(model)) > MAX_VARIABLES:
            raise WrongModel(f"it names variable {top}")
        values = np.zeros(max(store.top, top) + 1, np.bool_)
        values[model[model > 0]] = True
        assumed = np.frombuffer(assumptions, np.int32)
        if len(broken := assumed[values[np.abs(assumed)] != (assumed > 0)]):
            raise WrongModel(f"the assumption {broken[0]} is false")
        if (clause := first_unsatisfied(store.part(0, store.count), values, values)) is not None:
            raise WrongModel(f"clause {clause + 1} is false")
        return values

    def _consider_watches(self) -> None:
        self._checks += 1
        Verifier._effort += self._store.size + _LITERALS_PER_CHECK
        loaded = "pysat_dmm._native.jit" in sys.modules
        if self._checks >= _CHECKS_BEFORE_WATCHES and (
            loaded or Verifier._effort > _LITERALS_WORTH_NUMBA
        ):
            self._watches = self._watch and self._watch(self._store)


def first_unsatisfied(formula: Formula, true: Values, not_false: Values) -> int | None:
    """The index of the first clause with no true literal. For a full assignment, pass it twice."""
    literals, starts = arrays(formula)
    for first in range(0, len(formula), _BATCH):
        bounds = starts[first : first + _BATCH + 1]
        batch = literals[bounds[0] : bounds[-1]]
        variables = np.abs(batch).astype(np.intp)
        holds = true.take(variables) & (batch > 0) | ~not_false.take(variables) & (batch < 0)
        so_far = np.zeros(len(batch) + 1, np.int32)
        np.cumsum(holds, out=so_far[1:])
        counts = so_far[bounds - bounds[0]]
        if len(false := np.flatnonzero(counts[1:] == counts[:-1])):
            return first + int(false[0])
    return None
