"""The caller's formula as local search sees it: densely numbered, and simplified."""

import numpy as np

from pysat_dmm._engines.reduction import simplify
from pysat_dmm._formula import Formula, Literals, Numbering, Values, arrays, as_literals
from pysat_dmm._formula.clauses import Clauses, concatenated, selected

_NO_CLAUSES = Clauses(np.zeros(0, np.int32), np.zeros(1, np.int64), 0)


class Reduced:
    """A growing formula. A model of `clauses` in which the `held` literals are true satisfies it.

    Clauses that a pure literal satisfies are parked, such as those of a selector that is not
    assumed. They come back for good when a later clause, assumption or phase names a pure variable.
    """

    def __init__(self, preprocess: bool, parks: bool = True) -> None:
        self.clauses = _NO_CLAUSES
        self.contradictory = False
        self.numbering = Numbering()
        self._preprocess = preprocess
        self._parks = preprocess and parks
        self._units = np.zeros(1, np.int8)
        self._pure = np.zeros(1, np.int8)
        self._parked = _NO_CLAUSES
        self._taken = 0  # the clauses that `take_news` has returned

    def extend(self, formula: Formula, frozen: Literals) -> None:
        """Take more clauses. The variables of the dense literals `frozen` never count as pure."""
        literals, starts = arrays(formula)
        new = Clauses(self.numbering.inward(literals), starts, self.numbering.size)
        growth = new.variables + 1 - len(self._units)
        self._units = np.pad(self._units, (0, growth))
        self._pure = np.pad(self._pure, (0, growth))
        if self._parked.size and any(self._pure[np.abs(x)].any() for x in (new.literals, frozen)):
            new = concatenated(self._parked, new)
            self._parked = _NO_CLAUSES
            self._pure[:] = 0
        if self._preprocess and not simplify.propagate(new, self._units):
            self.contradictory = True
        added = None if self.contradictory else simplify.cleaned(new, self._units)
        if added is None:
            self.contradictory = True
            return
        if self._parks and not self.clauses.size and not self._parked.size:
            added = self._park(added, frozen)
        self.clauses = concatenated(self.clauses, added)

    def take_news(self) -> Clauses:
        """Return what `clauses` has gained since this was last called."""
        literals, starts, variables = self.clauses
        starts = starts[self._taken :]
        self._taken = self.clauses.size
        first = starts[0]
        return Clauses(literals[first:], starts - first, variables) if first else self.clauses

    def held(self, assumptions: Literals) -> Literals | None:
        """Return the literals that these dense assumptions decide, or None if they cannot hold."""
        fixed = self._units + self._pure
        variables, signs = np.abs(assumptions), np.sign(assumptions)
        if self.contradictory or (fixed[variables] == -signs).any():
            return None
        fixed[variables] = signs
        if (fixed[variables] != signs).any():  # two assumptions are opposites
            return None
        # The paper's method goes on without what this finds, but need not search in vain.
        implied = fixed if self._preprocess else fixed.copy()
        return simplify.as_held(fixed) if simplify.propagate(self.clauses, implied) else None

    def restore(self, values: Values) -> Literals:
        """Return an assignment of the dense variables as the caller's literals."""
        return self.numbering.outward(as_literals(values, 1, self.numbering.size))

    def _park(self, clauses: Clauses, frozen: Literals) -> Clauses:
        pure = simplify.pure_literals(clauses, np.abs(frozen))
        if np.count_nonzero(pure) * 100 < clauses.variables:  # too few to pay for the copy
            return clauses
        is_parked = simplify.satisfied(clauses, pure)
        self._pure = pure
        self._parked = selected(clauses, is_parked)
        return selected(clauses, ~is_parked)
