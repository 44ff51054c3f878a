"""The caller's own constraints, in the caller's numbering. They only ever grow."""

from array import array

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._formula.flat import Formula, Literals, arrays, part
from pysat_dmm._formula.input import AtMost
from pysat_dmm._formula.limits import check_size


class Store:
    """Clause i is `literals[starts[i]:starts[i + 1]]`. Both arrays have room to spare.

    `count` changes last, so that Ctrl-C leaves a clause added whole or not at all.
    """

    def __init__(self) -> None:
        self.literals: Literals = np.zeros(0, np.int32)
        self.starts: NDArray[np.int64] = np.zeros(1, np.int64)
        self.count = 0
        self.top = 0  # the largest variable seen, in assumptions and phases too
        self.atmosts: list[AtMost] = []

    @property
    def size(self) -> int:
        """The number of literals."""
        return self.starts.item(self.count)

    def add(self, clause: "array[int] | Literals", top: int) -> None:
        first = self.starts.item(self.count)
        end = first + len(clause)
        if end > len(self.literals) or self.count + 1 >= len(self.starts):
            self._make_room(end, self.count + 1)
        self.literals[first:end] = clause
        self.starts[self.count + 1] = end
        if top > self.top:
            self.top = top
        self.count += 1

    def extend(self, formula: Formula) -> None:
        literals, starts = arrays(formula)
        first, count = self.size, self.count + len(formula)
        check_size(formula._top, first + len(literals), count)
        if not self.count:
            self.literals, self.starts = literals, starts  # being full, they are never written
        elif len(formula):
            self._make_room(first + len(literals), count)
            self.literals[first : first + len(literals)] = literals
            self.starts[self.count + 1 : count + 1] = starts[1:] + first
        self.top = max(self.top, formula._top)
        self.count = count

    def part(self, first: int, last: int) -> Formula:
        return part(self.literals, self.starts[first : min(last, self.count) + 1])

    def _make_room(self, size: int, count: int) -> None:
        check_size(0, size, count)
        self.literals = _at_least(self.literals, size)
        self.starts = _at_least(self.starts, count + 1)


def _at_least(old: NDArray, size: int) -> NDArray:
    if size <= len(old):
        return old
    new = np.empty(size + size // 2 + 64, old.dtype)
    new[: len(old)] = old
    return new
