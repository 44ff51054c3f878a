"""Clauses as flat arrays."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysat_dmm import _stored
from pysat_dmm._formula.xors import Chain

Literals = NDArray[np.int32]
Values = NDArray[np.bool_]  # an assignment, indexed by variable; entry 0 means nothing

_BATCH = 8192  # clauses that become lists at a time
_VERSION = 1  # of a pickled formula, whose state is its attributes


class Formula:
    """A CNF formula, as `read_dimacs` and the generators return it. Every solver takes one.

    Like PySAT's `CNF`, it has `nv` variables, and iterates over its clauses as lists of integers.

    >>> from pysat_dmm.generators import uniform
    >>> formula = uniform(10, 4)
    >>> formula.nv, len(formula), len(formula.clauses[0])
    (10, 40, 3)
    """

    __module__ = "pysat_dmm"
    _chains: Sequence[Chain] = ()  # its long XORs. They only save time, so a pickle has none.

    def __init__(self, literals: Literals, starts: NDArray[np.int64], nv: int = 0) -> None:
        """Hold arrays that have been checked and never change. This is not for users.

        Clause i is `literals[starts[i]:starts[i + 1]]`.
        """
        self._literals = literals
        self._starts = starts
        self._top = top_variable(literals)
        self.nv = max(nv, self._top)

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "_chains"}
        return state | {"version": _VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        _stored.version_of(state, _VERSION, "formula")  # one with none has the same attributes
        vars(self).update(state)
        vars(self).pop("version", None)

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
    """Return a formula's literals, and the place where each clause starts in them."""
    return formula._literals, formula._starts


def part(literals: Literals, starts: NDArray[np.int64]) -> Formula:
    """Return the clauses that a stretch of `starts` covers, without copying their literals."""
    first = starts[0]
    return Formula(literals[first : starts[-1]], starts - first if first else starts)


def from_rows(rows: NDArray[np.integer], nv: int = 0) -> Formula:
    """Return the formula that has a clause for each row."""
    count, length = rows.shape
    return Formula(np.ascontiguousarray(rows, np.int32).ravel(), np.arange(count + 1) * length, nv)


def int32_view(literals: Literals) -> memoryview:
    """Return a view that takes slices of an `array("i")`. On Windows, numpy's own would not."""
    return literals.view(np.intc).data


def top_variable(literals: NDArray[np.integer]) -> int:
    return max(int(literals.max()), -int(literals.min())) if literals.size else 0


def as_literals(values: Values, first: int, last: int) -> Literals:
    """Return the true literal of each variable from `first` to `last`; false past the end."""
    literals = np.arange(-first, -last - 1, -1, dtype=np.int32)
    known = values[first : last + 1]
    np.negative(literals[: len(known)], out=literals[: len(known)], where=known)
    return literals
