"""The `x` lines of CryptoMiniSat: `x1 -2 3 0` says that an odd number of its literals is true.

They become clauses after all others, with new variables after the file's own. An empty one is
false.
"""

import itertools
from array import array
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._files.lines import Lines
from pysat_dmm._formula import Formula, Values, arrays, checked_formula
from pysat_dmm._formula.xors import WIDEST, xor_clauses


class XorLines(Lines):
    plain: Formula  # the file's other clauses

    def __init__(self) -> None:
        super().__init__()
        self._numbers: NDArray[np.int64] = np.zeros(0, np.int64)
        self._measured = 0  # lines
        self._encoded_size = np.zeros(3, np.int64)

    @property
    def variables(self) -> int:
        """The number of the file's own."""
        return self.plain.nv

    def encoded_size(self) -> list[int]:
        """Return the new variables, the literals and the clauses that the lines will become."""
        ends = np.array(self._ends[max(self._measured - 1, 0) :], np.int64)
        lengths = np.diff(ends) if self._measured else np.diff(ends, prepend=0)
        links = np.maximum(-(-(lengths - WIDEST) // (WIDEST - 2)), 0)
        last = lengths - links * (WIDEST - 2)  # the literals of the chain's last XOR
        clauses_of_links, clauses_of_last = links << WIDEST - 1, 1 << np.maximum(last - 1, 0)
        literals = clauses_of_links * WIDEST + clauses_of_last * last
        self._encoded_size += (
            links.sum(),
            literals.sum(),
            (clauses_of_links + clauses_of_last).sum(),
        )
        self._measured = len(self)
        return list(self._encoded_size.tolist())

    def joined_to(self, plain: Formula, between: Callable[[], None]) -> Formula:
        """Return `plain`, whose `nv` covers all the file's variables, and the lines as clauses.

        `between` is called now and then, and may raise to end the work.
        """
        self.plain, counts = plain, array("q")
        clauses = self._as_clauses(itertools.count(plain.nv + 1), counts)
        encoded = checked_formula(clauses, between)[0]
        places = self.positions + np.arange(len(self))
        others = np.delete(np.arange(len(plain) + len(self)), places)
        self._numbers = np.append(others, np.repeat(places, counts)) + 1
        (literals, starts), (more, ends) = arrays(plain), arrays(encoded)
        return Formula(
            np.append(literals, more), np.append(starts, ends[1:] + starts[-1]), plain.nv
        )

    def numbers(self, clauses: list[int]) -> list[int]:
        """From the numbers of clauses to those of the file's constraints. Both count from 1."""
        return list(np.unique(self._numbers[np.array(clauses, np.int64) - 1]).tolist())

    def first_false(self, true: Values, false: Values) -> tuple[int, list[int]] | None:
        """The number and the literals of a line that these values do not make true."""
        for index, (clauses, literals) in enumerate(self):
            variables, odd = _reduced(literals)
            known = (true[variables] | false[variables]).all()
            if not (known and true[variables].sum() % 2 == odd):
                return clauses + index + 1, literals
        return None

    def _as_clauses(self, fresh: Iterator[int], counts: "array[int]") -> Iterator[list[int]]:
        """Yield the clauses, and append to `counts` how many each line has given."""
        for _, literals in self:
            counts.append(0)
            for clause in xor_clauses(*_reduced(literals), fresh):
                counts[-1] += 1
                yield clause


def _reduced(literals: list[int]) -> tuple[list[int], bool]:
    """A variable that is there twice cancels, and each negation turns the sum."""
    variables = [x for x, count in Counter(map(abs, literals)).items() if count % 2]
    return variables, sum(literal < 0 for literal in literals) % 2 == 0
