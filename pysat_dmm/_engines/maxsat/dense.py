"""The caller's problem as the engines see it: densely numbered, and for some simplified too."""

import numpy as np

from pysat_dmm._engines.reduction import simplify
from pysat_dmm._formula import Numbering, Values, Weighted, arrays
from pysat_dmm._formula.clauses import Clauses, selected
from pysat_dmm._formula.weighted import total


class Dense:
    """The problem without gaps between its variables, and without soft clauses that cannot matter.

    Every solution costs `constant`, for the empty soft clauses, besides what `weights` tell.
    """

    def __init__(self, problem: Weighted) -> None:
        (hard, hard_starts), (soft, soft_starts) = arrays(problem.hard), arrays(problem.soft)
        self._variables, numbering = problem.variables, Numbering()
        literals = numbering.inward(np.concatenate((hard, soft)))
        self._originals, self.variables = numbering.originals, numbering.size
        self._fixed = np.zeros(self.variables + 1, np.int8)
        self.hard = Clauses(literals[: len(hard)], hard_starts, self.variables)
        self.soft = Clauses(literals[len(hard) :], soft_starts, self.variables)
        self.weights, self.constant = problem.weights, 0
        self._drop_what_cannot_matter()

    def simplify(self) -> bool:
        """Remove what hard units decide, and repeated literals. Return False if that refutes."""
        is_possible = simplify.propagate(self.hard, self._fixed)
        hard = simplify.cleaned(self.hard, self._fixed) if is_possible else None
        if hard is None:
            return False
        self.hard = hard
        if not self._fixed.any() and simplify.cleaned(self.soft) is self.soft:
            return True
        # A last literal of its own keeps each soft clause from being empty, and tells which it was.
        literals, starts, variables = self.soft
        tags = np.arange(self.soft.size + 1) + variables + 1
        literals = np.insert(literals, starts[1:], tags[:-1])
        tagged = Clauses(literals, starts + tags - tags[0], int(tags[-1]))
        kept = simplify.cleaned(tagged, np.pad(self._fixed, (0, len(tags))))
        assert kept
        lasts = kept.starts[1:] - 1
        self.weights = self.weights[kept.literals[lasts] - tags[0]]
        starts = kept.starts - np.arange(len(kept.starts))
        self.soft = Clauses(np.delete(kept.literals, lasts), starts, variables)
        self._drop_what_cannot_matter()
        return True

    def inward(self, values: Values) -> Values:
        """Return the caller's assignment in the dense numbers."""
        return values[self._originals]

    def outward(self, values: Values) -> Values:
        """Return a dense assignment in the caller's numbers. Other variables are false."""
        restored = np.zeros(self._variables + 1, np.bool_)
        restored[self._originals] = np.where(self._fixed, self._fixed > 0, values)
        return restored

    def _drop_what_cannot_matter(self) -> None:
        is_empty = np.diff(self.soft.starts) == 0
        self.constant += total(self.weights[is_empty])
        matters = ~is_empty & (self.weights > 0)
        if not matters.all():
            self.soft, self.weights = selected(self.soft, matters), self.weights[matters]
