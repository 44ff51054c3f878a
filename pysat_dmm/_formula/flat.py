"""Clauses as flat arrays."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Literals = NDArray[np.int32]
Values = NDArray[np.bool_]  # an assignment, indexed by variable; entry 0 means nothing

_BATCH = 8192


class Formula:
    """A CNF formula that has `nv` and iterates as lists of ints, like PySAT's `CNF`.

    Clause i is `_literals[_starts[i]:_starts[i + 1]]`. The arrays are never changed.
    """

    def __init__(self, literals: Literals, starts: NDArray[np.int64], nv: int = 0) -> None:
        self._literals = literals
        self._starts = starts
        self._top = top_variable(literals)
        self.nv = max(nv, self._top)

    def __len__(self) -> int:
        return len(self._starts) - 1

    def __iter__(self) -> Iterator[list[int]]:
        for first in range(0, len(self), _BATCH):
            starts = self._starts[first : first + _BATCH + 1]
            literals = self._literals[starts[0] : starts[-1]].tolist()
            yield from [literals[a:b] for a, b in pairwise((starts - starts[0]).tolist())]

    def __repr__(self) -> str:
        return f"<formula of {self.nv} variables and {len(self)} clauses>"

    @property
    def clauses(self) -> list[list[int]]:
        """A new list of all clauses."""
        return list(self)


def arrays(formula: Formula) -> tuple[Literals, NDArray[np.int64]]:
    return formula._literals, formula._starts


def part(literals: Literals, starts: NDArray[np.int64]) -> Formula:
    """The clauses that a stretch of `starts` covers, without copying their literals."""
    first = starts[0]
    return Formula(literals[first : starts[-1]], starts - first if first else starts)


def from_rows(rows: NDArray[np.integer], nv: int = 0) -> Formula:
    """One clause from each row."""
    count, length = rows.shape
    return Formula(np.ascontiguousarray(rows, np.int32).ravel(), np.arange(count + 1) * length, nv)


def int32_view(literals: Literals) -> memoryview:
    """It takes slices of an `array("i")`. On Windows, numpy would call its items "l"."""
    return literals.view(np.intc).data


def top_variable(literals: NDArray[np.integer]) -> int:
    return max(int(literals.max()), -int(literals.min())) if literals.size else 0


def as_literals(values: Values, first: int, last: int) -> Literals:
    """The true literal of each variable from `first` to `last`. Those past the end are false."""
    literals = np.arange(-first, -last - 1, -1, dtype=np.int32)
    known = values[first : last + 1]
    np.negative(literals[: len(known)], out=literals[: len(known)], where=known)
    return literals
