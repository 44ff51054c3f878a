"""The caller's own constraints, in the caller's numbering. They only ever grow."""

from array import array
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._formula.flat import Formula, Literals, arrays, int32_view, part
from pysat_dmm._formula.input import AtMost
from pysat_dmm._formula.memory import check_size
from pysat_dmm._formula.xors import Chain


class Store:
    """The clauses and cardinality constraints that all engines of a process read.

    Clause i is `literals[starts[i]:starts[i + 1]]`. Both arrays have room to spare. `count` changes
    last, so that Ctrl-C leaves a clause added whole or not at all.
    """

    # What the caller has said of the clauses. These are claims, which the gate checks.
    chains: Sequence[Chain] = ()
    notes: Sequence[bytes] = ()  # see `notes.unpacked`

    def __init__(self) -> None:
        self._hold(np.empty(64, np.int32), np.zeros(32, np.int64))
        self.count = 0
        self.top = 0  # the largest variable seen, in assumptions and phases too
        self.atmosts: list[AtMost] = []

    @property
    def size(self) -> int:
        """The number of literals."""
        return self.views[1][self.count]

    def add(self, clause: "array[int]", top: int) -> None:
        """Add a checked clause, whose largest variable is `top`."""
        literals, starts = self.views
        count = self.count + 1
        first = starts[count - 1]
        end = first + len(clause)
        if end >= len(literals) or count >= len(starts):
            self._make_room(end, count)
            literals, starts = self.views
        literals[first:end] = clause
        starts[count] = end
        if top > self.top:
            self.top = top
        self.count = count

    def add_several(self, clauses: "array[int]", lengths: Sequence[int]) -> None:
        """Add checked clauses of these lengths, whose variables `top` counts already."""
        literals, starts = self.views
        count = self.count
        end = starts[count]
        if end + len(clauses) >= len(literals) or count + len(lengths) >= len(starts):
            self._make_room(end + len(clauses), count + len(lengths))
            literals, starts = self.views
        literals[end : end + len(clauses)] = clauses
        for length in lengths:
            count += 1
            starts[count] = end = end + length
        self.count = count

    def extend(self, formula: Formula) -> None:
        """Add a formula's clauses. An empty store takes its arrays over, without a copy."""
        literals, starts = arrays(formula)
        first, count = self.size, self.count + len(formula)
        check_size(formula._top, first + len(literals), count)
        if not self.count:
            self._hold(literals, starts)  # being full, they are never written
        elif len(formula):
            self._make_room(first + len(literals), count)
            self.literals[first : first + len(literals)] = literals
            self.starts[self.count + 1 : count + 1] = starts[1:] + first
        self.top = max(self.top, formula._top)
        earlier, self.count = self.count, count
        if formula._chains:
            self.chains = [*self.chains, *(chain.shifted(earlier) for chain in formula._chains)]

    def add_atmost(self, constraint: AtMost) -> None:
        """Add a checked constraint, unless it holds anyway."""
        self.top = max([self.top, *map(abs, constraint.literals)])
        if constraint.bound < 0:  # as `CNFPlus` writes "at least five of three"
            self.add(array("i"), 0)
        elif sum(constraint.weights) > constraint.bound:
            self.atmosts.append(constraint)

    def part(self, first: int, last: int) -> Formula:
        """Return the clauses from `first` up to `last`, without copying their literals."""
        return part(self.literals, self.starts[first : min(last, self.count) + 1])

    def _make_room(self, size: int, count: int) -> None:
        check_size(0, size, count)
        self._hold(_at_least(self.literals, size + 1), _at_least(self.starts, count + 1))

    def _hold(self, literals: Literals, starts: NDArray[np.int64]) -> None:
        """Keep these arrays, and views of them, which are far quicker for a few items."""
        views = int32_view(literals), starts.data
        self.literals, self.starts, self.views = literals, starts, views


def _at_least(old: NDArray, size: int) -> NDArray:
    if size <= len(old):
        return old
    new = np.empty(size + size // 2 + 64, old.dtype)
    new[: len(old)] = old
    return new
