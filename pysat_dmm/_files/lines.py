"""The lines of a file that stand between its clauses: the XORs of CNF, or the queries of iCNF."""

from array import array
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._formula import Literals


class Line(NamedTuple):
    clauses: int  # how many stand before it
    literals: list[int]


class Lines:
    """A list of lines. They lie in flat arrays, as clauses do, since a file may hold millions."""

    def __init__(self) -> None:
        self.literals = array("i")
        self._ends = array("q")
        self._clauses = array("q")

    def __len__(self) -> int:
        return len(self._ends)

    def __iter__(self) -> Iterator[Line]:
        start = 0
        for clauses, end in zip(self._clauses, self._ends, strict=True):
            yield Line(clauses, self.literals[start:end].tolist())
            start = end

    @property
    def positions(self) -> NDArray[np.int64]:
        """The number of clauses that stand before each line."""
        return np.array(self._clauses, np.int64)

    def add(self, literals: list[int], clauses_before: int) -> None:
        self.literals.extend(literals)
        self._ends.append(len(self.literals))
        self._clauses.append(clauses_before)

    def extend(self, values: Literals, clauses_before: NDArray[np.int64]) -> None:
        """Add many lines, given as their literals with a 0 after each line."""
        append_terminated(values, self.literals, self._ends)
        self._clauses.frombytes(clauses_before.astype(np.int64).tobytes())


def append_terminated(values: Literals, literals: "array[int]", ends: "array[int]") -> None:
    """Append the values but the zeros to `literals`, and the place of each zero to `ends`."""
    zeros = np.flatnonzero(values == 0)
    zeros += np.arange(len(literals), len(literals) - len(zeros), -1)
    ends.frombytes(zeros.astype(np.int64, copy=False).tobytes())
    literals.frombytes(values[values != 0].tobytes())
