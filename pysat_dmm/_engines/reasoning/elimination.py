"""Gaussian elimination over GF(2): on sets while the rows are sparse, and then on packed bits."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.reasoning.engine import Steps
from pysat_dmm._formula import Values
from pysat_dmm._native import Matrix, compiled
from pysat_dmm._system.stopping import leave_if_abandoned

Row = tuple[Sequence[int], bool]  # its variables, and whether their sum is odd

_MOST_FILL = 300  # entries that eliminating a variable may add to the sets
_MOST_BITS = 2**30
_WORDS_A_STEP = 10**7
_TICKS_PER_PIVOT, _TICKS_PER_ENTRY = 8000, 600
_ONE = np.uint64(1)


class Elimination:
    """Of the variables that are `wanted`. Rows keep their indices as others are added to them."""

    def __init__(self, rows: Iterable[Row], wanted: Callable[[int], object] = bool) -> None:
        self._sets, self._odd, self._wanted = [], [], wanted
        for variables, odd in rows:
            leave_if_abandoned()
            self._sets.append(set(variables))
            self._odd.append(odd)
        self.left = dict.fromkeys(range(len(self._sets)))  # the rows that define no variable
        self.pivots: list[tuple[int, int]] = []  # each variable with the row that defines it
        self._additions: list[tuple[int, int]] = []  # of the second row to the first
        # A packed row has a bit for each of `_columns`, and then one for each row in its sum.
        self._packed: dict[int, int] = {}
        self._columns = self._packed_rows = np.zeros(0, np.int64)

    def run(self, sparse: bool = True) -> Steps[bool]:
        """False if it is too large. Without `sparse`, no row holds another's pivot."""
        holding: defaultdict[int, set[int]] = defaultdict(set)
        for index, variables in enumerate(self._sets):
            for variable in filter(self._wanted, variables):
                holding[variable].add(index)
            yield _TICKS_PER_ENTRY * len(variables)
        if sparse:
            yield from self._on_sets(holding)
        if not (remaining := [variable for variable, rows in holding.items() if rows]):
            return True
        return (yield from self._on_bits(remaining, sorted(set().union(*holding.values()))))

    def length(self, index: int) -> int:
        if index not in self._packed:
            return len(self._sets[index])
        return (self._packed[index] & (1 << len(self._columns)) - 1).bit_count()

    def row(self, index: int) -> Row:
        if index not in self._packed:
            return sorted(self._sets[index]), self._odd[index]
        ones = _ones(self._packed[index] & (1 << len(self._columns)) - 1)
        return sorted(self._columns[ones].tolist()), self._odd[index]

    def contradiction(self) -> int | None:
        """A row that reads 0 = 1."""
        return next((i for i in self.left if self._odd[i] and not self.length(i)), None)

    def origins(self, sums: list[list[int]]) -> list[list[int]]:
        """For each sum of rows as they are now, the given rows that add up to it."""
        needs = [0] * len(self._sets)  # of each row, a bit for each sum that it is in
        for number, rows in enumerate(sums):
            leave_if_abandoned()
            packed = 0
            for index in rows:
                packed ^= self._packed.get(index, 0)
            parts = (
                self._packed_rows[_ones(packed >> len(self._columns))].tolist() if packed else []
            )
            for index in (*parts, *(i for i in rows if i not in self._packed)):
                needs[index] ^= 1 << number
        for target, source in reversed(self._additions):
            leave_if_abandoned()
            needs[source] ^= needs[target]
        found: list[list[int]] = [[] for _ in sums]
        for index, need in enumerate(needs):
            leave_if_abandoned()
            while need:
                number = need.bit_length() - 1
                found[number].append(index)
                need ^= 1 << number
        return found

    def complete(self, values: Values) -> None:
        """Give the eliminated variables the values that their rows demand."""
        values[[variable for variable, _ in self.pivots]] = False
        others = int.from_bytes(np.packbits(values[self._columns], bitorder="little"), "little")
        for variable, index in reversed(self.pivots):
            leave_if_abandoned()
            if index in self._packed:
                total = (self._packed[index] & others).bit_count()
            else:
                total = sum(map(values.data.__getitem__, self._sets[index]))
            values[variable] = total % 2 != self._odd[index]

    def _on_sets(self, holding: dict[int, set[int]]) -> Steps[None]:
        """The rarest variable first. In a graph's parity constraints that adds no entry at all."""
        sets, wanted = self._sets, self._wanted
        heapq.heapify(queue := [(len(rows), variable) for variable, rows in holding.items()])
        while queue:
            count, variable = heapq.heappop(queue)
            if not (rows := holding[variable]):
                continue
            if len(rows) > count:
                heapq.heappush(queue, (len(rows), variable))
                continue
            source = min(rows, key=lambda index: len(sets[index]))
            targets = rows - {source}
            if (len(targets) - 1) * len(sets[source]) > _MOST_FILL:
                continue
            changed = targets | {source}
            for other in filter(wanted, sets[source]):
                holding[other] ^= changed
                if len(holding[other]) == 1:
                    heapq.heappush(queue, (1, other))
            for target in targets:
                sets[target] ^= sets[source]
                self._odd[target] ^= self._odd[source]
                self._additions.append((target, source))
            self._define(variable, source)
            yield _TICKS_PER_PIVOT + _TICKS_PER_ENTRY * len(sets[source]) * len(changed)

    def _on_bits(self, wanted: list[int], rows: list[int]) -> Steps[bool]:
        columns = [*wanted, *set().union(*(self._sets[i] for i in rows)).difference(wanted)]
        if len(rows) * (width := len(columns) + len(rows) + 1) > _MOST_BITS:
            return False
        places = {variable: place for place, variable in enumerate(columns)}
        matrix = np.zeros((len(rows), -(-width // 64)), np.uint64)
        for number, index in enumerate(rows):
            ones = [*map(places.__getitem__, self._sets[index]), len(columns) + number]
            _set_bits(matrix[number], np.array(ones + [width - 1] * self._odd[index], np.int64))
            yield _TICKS_PER_PIVOT + _TICKS_PER_ENTRY * len(ones)
        pivots, rank, step = np.zeros(len(rows), np.int64), 0, _WORDS_A_STEP // matrix.size + 1
        for first in range(0, len(wanted), step):
            last = min(first + step, len(wanted))
            rank = _reduce(matrix, rank, first, last, pivots)
            yield (last - first) * matrix.size // 8
        self._columns, self._packed_rows = np.array(columns), np.array(rows)
        for number, index in enumerate(rows):
            bits = int.from_bytes(matrix[number].astype("<u8"), "little")
            self._odd[index] = bool(bits >> width - 1)
            self._packed[index] = bits & (1 << width - 1) - 1
            if number < rank:
                self._define(columns[pivots[number]], index)
        return True

    def _define(self, variable: int, index: int) -> None:
        self.pivots.append((variable, index))
        del self.left[index]


def _ones(bits: int) -> NDArray[np.intp]:
    packed = np.frombuffer(bits.to_bytes(bits.bit_length() // 8 + 1, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(packed, bitorder="little"))


@compiled
def _set_bits(row: NDArray[np.uint64], places: NDArray[np.int64]) -> None:
    for place in places:
        row[place >> 6] |= _ONE << np.uint64(place & 63)


@compiled
def _reduce(
    matrix: Matrix[np.uint64], rank: int, first: int, last: int, pivots: NDArray[np.int64]
) -> int:
    """Gauss-Jordan, on the columns from `first` up to `last`. Returns the new rank."""
    for column in range(first, last):
        word, bit = column >> 6, _ONE << np.uint64(column & 63)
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
        pivots[rank] = column
        rank += 1
    return rank
