"""The lines of a file that stand between its clauses: the XORs of CNF, or the queries of iCNF."""

from array import array
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._formula import Formula, Literals, Values, arrays
from pysat_dmm._formula.xors import (
    WIDEST,
    Chain,
    chain_clauses,
    encoding_size,
    links_of,
    xor_clauses,
)

_CLAUSES_BETWEEN_LOOKS = 50_000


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


class XorLines(Lines):
    """CryptoMiniSat's `x` lines: `x1 -2 3 0` says that an odd number of its literals is true.

    They become clauses after all others, with new variables after the file's own. An empty one is
    false. A user knows clauses and `x` lines by their common order in the file, counted from 1.
    """

    plain: Formula  # the file's other clauses, once `joined_to` has been called

    def __init__(self) -> None:
        super().__init__()
        self._clause_counts = array("q")  # how many clauses each line became
        self._lines_measured = 0
        self._encoded_size = np.zeros(3, np.int64)

    def encoded_size(self) -> list[int]:
        """Return how many new variables, literals and clauses the lines so far will become."""
        if self._lines_measured < len(self):
            start = self._ends[self._lines_measured - 1] if self._lines_measured else 0
            lengths = np.diff(self._ends[self._lines_measured :], prepend=start)
            self._encoded_size += encoding_size(lengths)
            self._lines_measured = len(self)
        return list(self._encoded_size.tolist())

    def joined_to(self, plain: Formula, between: Callable[[], None]) -> Formula:
        """Return `plain`, whose `nv` covers all the file's variables, and the lines as clauses.

        `between` is called now and then, and may raise to end the work.
        """
        self.plain = plain
        more, lengths = array("i"), array("q")
        chains, fresh, next_look = [], plain.nv + 1, 0
        for _, literals in self:
            if len(lengths) >= next_look:
                between()
                next_look = len(lengths) + _CLAUSES_BETWEEN_LOOKS
            variables, odd = _reduced(literals)
            first = len(lengths)
            if len(variables) > WIDEST:
                whole = np.array(variables, np.int32)
                for table in chain_clauses(whole, odd, fresh):
                    more.frombytes(table.tobytes())
                    lengths += array("q", [table.shape[1]]) * len(table)
                place = range(len(plain) + first, len(plain) + len(lengths))
                chains.append(Chain(whole, odd, fresh, place))
                fresh += links_of(len(variables))
            else:
                for clause in xor_clauses(variables, odd, iter(())):
                    more.extend(clause)
                    lengths.append(len(clause))
            self._clause_counts.append(len(lengths) - first)
        own, starts = arrays(plain)
        starts = np.append(starts, np.cumsum(lengths, dtype=np.int64) + starts[-1])
        joined = Formula(np.append(own, np.frombuffer(more, np.int32)), starts, plain.nv)
        joined._chains = chains
        return joined

    def numbers(self, clauses: list[int]) -> list[int]:
        """Turn the numbers of the joined formula's clauses into those that a user knows."""
        of_lines = self.positions + np.arange(len(self))
        of_plain = np.delete(np.arange(len(self.plain) + len(self)), of_lines)
        origins = np.append(of_plain, np.repeat(of_lines, self._clause_counts)) + 1
        return list(np.unique(origins[np.array(clauses, np.int64) - 1]).tolist())

    def first_false(self, true: Values, false: Values) -> tuple[int, list[int]] | None:
        """Return the number and the literals of a line that these values do not make true."""
        for number, (clauses_before, literals) in enumerate(self, 1):
            variables, odd = _reduced(literals)
            all_known = (true[variables] | false[variables]).all()
            if not all_known or true[variables].sum() % 2 != odd:
                return clauses_before + number, literals
        return None


def _reduced(literals: list[int]) -> tuple[list[int], bool]:
    """Return the variables that do not cancel in pairs, and whether their sum must be odd."""
    variables = [x for x, count in Counter(map(abs, literals)).items() if count % 2]
    negations = sum(literal < 0 for literal in literals)
    return variables, negations % 2 == 0
