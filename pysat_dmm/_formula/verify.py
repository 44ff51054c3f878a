"""Tests models against the caller's own constraints. It shares nothing with the search."""

from array import array
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._formula.flat import Formula, Literals, Values, arrays, top_variable
from pysat_dmm._formula.input import MAX_VARIABLES
from pysat_dmm._formula.store import Store

Confirm = Callable[[list[int] | Literals, "array[int]"], bool]

_BATCH = 2**16  # clauses
_FEW_CLAUSES = 100  # up to here, plain Python is quicker than numpy
_CHECKS_BEFORE_WATCHES = 8
_CHECKED_BEFORE_WATCHES = 30_000  # clauses; checking them takes as long as loading machine code
_CLAUSES_PER_CHECK = 20  # what a check costs before it looks at any


class WrongModel(Exception):
    """A model breaks a constraint. The message says which."""


class WrongCertificate(Exception):
    """A certificate does not refute the formula. The message says why."""


class Verifier:
    """Tests models against a store. `watch` may give a quicker `confirms` for a long stream."""

    _checked = 0  # clauses, by all verifiers, since machine code is loaded once for all

    def __init__(
        self, store: Store, watch: Callable[[Store], Confirm | None] | None = None
    ) -> None:
        self._store, self._watch = store, watch
        self._checks = 0

    def confirms(self, model: list[int] | Literals, assumptions: "array[int]") -> bool:
        """Return True if a quick test shows that the model holds. After False, ask `check`."""
        store = self._store
        self._checks += 1
        Verifier._checked += store.count + _CLAUSES_PER_CHECK
        worth = self._checks >= _CHECKS_BEFORE_WATCHES and self._checked > _CHECKED_BEFORE_WATCHES
        if worth and self._watch and (watching := self._watch(store)):
            self.confirms = watching  # type: ignore[method-assign, assignment]
            return watching(model, assumptions)
        if store.count > _FEW_CLAUSES or store.atmosts or len(model) != store.top:
            return False
        if isinstance(model, np.ndarray):
            model = model.tolist()
        for variable, literal in enumerate(model, 1):
            if literal != variable and literal != -variable:
                return False
        literals, starts = store.views
        true, start = set(model), 0
        for end in starts[1 : store.count + 1]:
            if true.isdisjoint(literals[start:end]):
                return False
            start = end
        return true.issuperset(assumptions)

    def check(self, model: Sequence[int] | Literals, assumptions: "array[int]") -> Values:
        """Return the model as the assignment that was tested, or raise `WrongModel`."""
        store, values = self._store, self.assignment(model)
        assumed = np.frombuffer(assumptions, np.int32)
        broken = assumed[values[np.abs(assumed)] != (assumed > 0)]
        if len(broken):
            raise WrongModel(f"the assumption {broken[0]} is false")
        clause = first_unsatisfied(store.part(0, store.count), values, values)
        if clause is not None:
            raise WrongModel(f"clause {clause + 1} is false")
        for number, (literals, bound, weights) in enumerate(store.atmosts, 1):
            true = (w for x, w in zip(literals, weights, strict=True) if values[abs(x)] == (x > 0))
            if sum(true) > bound:
                raise WrongModel(f"atmost constraint {number} is violated")
        return values

    def assignment(self, model: Sequence[int] | Literals) -> Values:
        """Return the value of each variable. Those that `model` leaves out are false."""
        literals = np.asarray(model, np.int32)
        if (top := top_variable(literals)) > MAX_VARIABLES:
            raise WrongModel(f"it names variable {top}")
        values = np.zeros(max(self._store.top, top) + 1, np.bool_)
        values[literals[literals > 0]] = True
        return values

    def count_unsatisfied(self, values: Values) -> int:
        formula = self._store.part(0, self._store.count)
        return sum(map(len, unsatisfied(formula, values, values)))


def first_unsatisfied(formula: Formula, true: Values, not_false: Values) -> int | None:
    """Return the index of the first clause with no true literal. Pass a full assignment twice."""
    for indices in unsatisfied(formula, true, not_false):
        if len(indices):
            return int(indices[0])
    return None


def unsatisfied(formula: Formula, true: Values, not_false: Values) -> Iterator[NDArray[np.intp]]:
    """Yield the indices of all such clauses, many at a time."""
    literals, starts = arrays(formula)
    for first in range(0, len(formula), _BATCH):
        bounds = starts[first : first + _BATCH + 1]
        batch = literals[bounds[0] : bounds[-1]]
        variables = np.abs(batch).astype(np.intp)
        holds = true.take(variables) & (batch > 0) | ~not_false.take(variables) & (batch < 0)
        so_far = np.zeros(len(batch) + 1, np.int32)  # the true literals before each place
        np.cumsum(holds, out=so_far[1:])
        counts = so_far[bounds - bounds[0]]
        yield first + np.flatnonzero(counts[1:] == counts[:-1])
