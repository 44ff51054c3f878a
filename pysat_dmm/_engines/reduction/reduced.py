"""The caller's formula as local search sees it: densely numbered, and simplified."""

import numpy as np

from pysat_dmm._engines.reduction.simplify import cleaned, propagate, pure_literals, satisfied
from pysat_dmm._formula import Formula, Literals, Numbering, Values, arrays, as_literals
from pysat_dmm._formula.clauses import Clauses, concatenated, selected

_NO_CLAUSES = Clauses(np.zeros(0, np.int32), np.zeros(1, np.int64), 0)


class Reduced:
    """`clauses`, with the variables in `_fixed` held, have the same models as the formula.

    Clauses that a pure literal satisfies are parked. They come back for good when a later clause,
    assumption or phase names a pure variable.
    """

    def __init__(self, preprocess: bool, parks: bool = True) -> None:
        self.clauses = _NO_CLAUSES
        self.contradictory = False
        self.numbering = Numbering()
        self._preprocess, self._parks = preprocess, preprocess and parks
        self._fixed = np.zeros(1, np.int8)
        self._pure = np.zeros(1, np.int8)
        self._parked = _NO_CLAUSES
        self._taken = 0

    def extend(self, formula: Formula, frozen: Literals) -> None:
        """Take more clauses. `frozen` is dense."""
        literals, starts = arrays(formula)
        new = Clauses(self.numbering.inward(literals), starts, self.numbering.size)
        self._fixed, self._pure = (
            np.pad(x, (0, new.variables + 1 - len(x))) for x in (self._fixed, self._pure)
        )
        if self._parked.size and any(self._pure[np.abs(x)].any() for x in (new.literals, frozen)):
            new, self._parked = concatenated(self._parked, new), _NO_CLAUSES
            self._pure[:] = 0
        if self._preprocess:
            self.contradictory |= not propagate(new, self._fixed)
        added = None if self.contradictory else cleaned(new, self._fixed)
        if added is None:
            self.contradictory = True
            return
        if self._parks and not self.clauses.size and not self._parked.size:
            added = self._park(added, frozen)
        self.clauses = concatenated(self.clauses, added)

    def take_news(self) -> Clauses:
        """What `clauses` has gained since this was last called."""
        literals, starts, variables = self.clauses
        starts, self._taken = starts[self._taken :], self.clauses.size
        first = starts[0]
        return Clauses(literals[first:], starts - first, variables) if first else self.clauses

    def held(self, assumptions: Literals) -> Literals | None:
        """The literals that these dense assumptions decide, or None if they cannot hold."""
        fixed = self._fixed + self._pure
        variables, signs = np.abs(assumptions), np.sign(assumptions)
        clash = (fixed[variables] == -signs).any()
        fixed[variables] = signs
        if clash or (fixed[variables] != signs).any():
            return None
        # The paper's method goes on without what this finds, but need not search in vain.
        implied = fixed if self._preprocess else fixed.copy()
        if not propagate(self.clauses, implied):
            return None
        return (np.flatnonzero(fixed) * fixed[fixed != 0]).astype(np.int32)

    def restore(self, values: Values) -> Literals:
        return self.numbering.outward(as_literals(values, 1, self.numbering.size))

    def _park(self, clauses: Clauses, frozen: Literals) -> Clauses:
        pure = pure_literals(clauses, np.abs(frozen))
        if np.count_nonzero(pure) * 100 < clauses.variables:  # too few to pay for the copy
            return clauses
        parked = satisfied(clauses, pure)
        self._pure, self._parked = pure, selected(clauses, parked)
        return selected(clauses, ~parked)
