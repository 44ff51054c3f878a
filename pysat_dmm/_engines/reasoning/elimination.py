"""Gaussian elimination over GF(2), which remembers the given rows that each result is the sum of.

While the rows are sparse they are sets, and the rarest variable goes first (Markowitz 1957). In the
parity constraints of a graph that adds no entry at all. The rest is reduced as a matrix of bits.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.reasoning.indexed import Ints
from pysat_dmm._engines.reasoning.inquiry import Steps
from pysat_dmm._formula import Values
from pysat_dmm._native import Matrix, compiled
from pysat_dmm._system.stopping import leave_if_abandoned

Row = tuple[Sequence[int], bool]  # its variables, and whether their sum is odd

_MOST_FILL = 300  # entries that eliminating a variable may add to the sets
_MOST_BITS = 2**30
_WORDS_PER_STEP = 10**7
_TICKS_PER_PIVOT, _TICKS_PER_ENTRY = 8000, 600


class Elimination:
    """Eliminates the variables for which `is_wanted` holds, and by default all.

    A row keeps its index as others are added to it.
    """

    def __init__(self, rows: Iterable[Row], is_wanted: Callable[[int], object] = bool) -> None:
        self._is_wanted = is_wanted
        self._sets, self._odd = [], []
        for variables, odd in rows:
            leave_if_abandoned()
            self._sets.append(set(variables))
            self._odd.append(odd)
        self.pivots: dict[int, int] = {}  # the variable that a row defines, if it does, in order
        self._additions: list[tuple[int, int]] = []  # target and source, while they were sets
        # A row of the matrix ends as two integers, which take the place of its set.
        self._bits: dict[int, int] = {}  # a bit for each variable of `_columns`
        self._summands: dict[int, int] = {}  # a bit for each row of `_matrix_rows` in its sum
        self._columns = self._matrix_rows = np.zeros(0, np.int64)

    def run(self, sparse: bool = True) -> Steps[bool]:
        """Eliminate, and return False if the matrix would be too large.

        Without `sparse` the rows are reduced in full, so that none holds another's pivot.
        """
        holders: defaultdict[int, set[int]] = defaultdict(set)
        for index, variables in enumerate(self._sets):
            for variable in filter(self._is_wanted, variables):
                holders[variable].add(index)
            yield _TICKS_PER_ENTRY * len(variables)
        if sparse:
            yield from self._eliminate_on_sets(holders)
        wanted = [variable for variable, rows in holders.items() if rows]
        if not wanted:
            return True
        return (yield from self._eliminate_on_bits(wanted, sorted(set().union(*holders.values()))))

    def remaining(self) -> list[int]:
        """Return the rows that define no variable."""
        return [index for index in range(len(self._sets)) if index not in self.pivots]

    def length(self, index: int) -> int:
        return self._bits[index].bit_count() if index in self._bits else len(self._sets[index])

    def row(self, index: int) -> Row:
        if index in self._bits:
            return sorted(self._columns[_ones(self._bits[index])].tolist()), self._odd[index]
        return sorted(self._sets[index]), self._odd[index]

    def contradiction(self) -> int | None:
        """Return a row that reads 0 = 1, if there is one."""
        return next((i for i in self.remaining() if self._odd[i] and not self.length(i)), None)

    def origins(self, sums: list[list[int]]) -> list[list[int]]:
        """Return, for each sum of rows as they are now, the given rows that add up to it."""
        in_sums = [0] * len(self._sets)  # of each row: a bit for each sum that it is in
        for number, rows in enumerate(sums):
            leave_if_abandoned()
            summands = 0
            for index in rows:
                if index in self._summands:
                    summands ^= self._summands[index]
                else:
                    in_sums[index] ^= 1 << number
            if summands:
                for index in self._matrix_rows[_ones(summands)].tolist():
                    in_sums[index] ^= 1 << number
        for target, source in reversed(self._additions):
            leave_if_abandoned()
            in_sums[source] ^= in_sums[target]
        found: list[list[int]] = [[] for _ in sums]
        for index, bits in enumerate(in_sums):
            leave_if_abandoned()
            while bits:
                number = bits.bit_length() - 1
                found[number].append(index)
                bits ^= 1 << number
        return found

    def complete(self, values: Values) -> None:
        """Give the eliminated variables the values that their rows demand."""
        values[list(self.pivots.values())] = False
        true_bits = int.from_bytes(np.packbits(values[self._columns], bitorder="little"), "little")
        for index, variable in reversed(self.pivots.items()):
            leave_if_abandoned()
            if index in self._bits:
                total = (self._bits[index] & true_bits).bit_count()
            else:
                total = sum(map(values.data.__getitem__, self._sets[index]))
            values[variable] = total % 2 != self._odd[index]

    def _eliminate_on_sets(self, holders: dict[int, set[int]]) -> Steps[None]:
        """Eliminate what adds few entries. `holders` keeps each variable's remaining rows."""
        sets = self._sets
        queue = [(len(rows), variable) for variable, rows in holders.items()]
        heapq.heapify(queue)
        while queue:
            queued_count, variable = heapq.heappop(queue)
            rows = holders[variable]
            if not 0 < len(rows) <= _MOST_FILL:
                continue
            if len(rows) > queued_count:
                heapq.heappush(queue, (len(rows), variable))
                continue
            source = min(rows, key=lambda index: len(sets[index]))
            targets = rows - {source}
            if (len(targets) - 1) * len(sets[source]) > _MOST_FILL:
                continue
            changed = targets | {source}
            for other in filter(self._is_wanted, sets[source]):
                holders[other] ^= changed
                if len(holders[other]) == 1:
                    heapq.heappush(queue, (1, other))
            for target in targets:
                sets[target] ^= sets[source]
                self._odd[target] ^= self._odd[source]
                self._additions.append((target, source))
            self.pivots[source] = variable
            yield _TICKS_PER_PIVOT + _TICKS_PER_ENTRY * len(sets[source]) * len(changed)

    def _eliminate_on_bits(self, wanted: list[int], rows: list[int]) -> Steps[bool]:
        """Reduce a matrix with a column for each variable, one for each row, and one for "odd"."""
        columns = [*wanted, *set().union(*(self._sets[i] for i in rows)).difference(wanted)]
        odd_column = len(columns) + len(rows)
        if len(rows) * (odd_column + 1) > _MOST_BITS:
            return False
        column_of = {variable: column for column, variable in enumerate(columns)}
        matrix = np.zeros((len(rows), odd_column // 64 + 1), np.uint64)
        for number, index in enumerate(rows):
            ones = [*map(column_of.__getitem__, self._sets[index]), len(columns) + number]
            yield _TICKS_PER_PIVOT + _TICKS_PER_ENTRY * len(ones)
            if self._odd[index]:
                ones.append(odd_column)
            _set_bits(matrix[number], np.array(ones, np.int64))

        pivot_columns, rank = np.zeros(len(rows), np.int32), 0
        columns_per_step = _WORDS_PER_STEP // matrix.size + 1
        for first in range(0, len(wanted), columns_per_step):
            end = min(first + columns_per_step, len(wanted))
            rank = _reduce(matrix, rank, first, end, pivot_columns)
            yield (end - first) * matrix.size // 8

        self._columns, self._matrix_rows = np.array(columns), np.array(rows)
        for number, index in enumerate(rows):
            bits = int.from_bytes(matrix[number].astype("<u8"), "little")
            self._bits[index] = bits & ((1 << len(columns)) - 1)
            self._summands[index] = (bits >> len(columns)) & ((1 << len(rows)) - 1)
            self._odd[index] = bool(bits >> odd_column)
            if number < rank:
                self.pivots[index] = columns[pivot_columns[number]]
        return True


def _ones(bits: int) -> NDArray[np.intp]:
    """Return the places of the bits that are set."""
    packed = np.frombuffer(bits.to_bytes(bits.bit_length() // 8 + 1, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(packed, bitorder="little"))


@compiled
def _set_bits(row: NDArray[np.uint64], columns: NDArray[np.int64]) -> None:
    for column in columns:
        row[column >> 6] |= np.uint64(1) << np.uint64(column & 63)


@compiled
def _reduce(matrix: Matrix[np.uint64], rank: int, first: int, end: int, pivot_columns: Ints) -> int:
    """Run Gauss-Jordan elimination on the columns from `first` to `end`. Return the new rank."""
    for column in range(first, end):
        word, bit = column >> 6, np.uint64(1) << np.uint64(column & 63)
        found = rank
        while found < len(matrix) and not matrix[found, word] & bit:
            found += 1
        if found == len(matrix):
            continue
        pivot, other = matrix[rank, word:], matrix[found, word:]
        for i in range(len(pivot)):
            pivot[i], other[i] = other[i], pivot[i]
        for row in range(len(matrix)):
            if row != rank and matrix[row, word] & bit:
                other = matrix[row, word:]
                for i in range(len(pivot)):
                    other[i] ^= pivot[i]
        pivot_columns[rank] = column
        rank += 1
    return rank
