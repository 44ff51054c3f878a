"""The walk on small formulas with many clauses a variable, with a bit for each clause.

A flip updates 512 clauses at a time and has no branch to mispredict.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.local.walk_steps import (
    BREAKS,
    FLIPS,
    UNSATISFIED,
    Record,
    note_flip,
    uniform,
)
from pysat_dmm._formula.clauses import Clauses
from pysat_dmm._native import compiled, inlined
from pysat_dmm._native.bits import WORDS, load, ones_in, store, total, zeros
from pysat_dmm._native.lanes import aligned

Words = NDArray[np.int64]

_LONGEST = 7  # three bits count a clause's true literals
_MOST_BYTES = 2**22  # for the literals' sets
_ROW = 64 * WORDS


class _State(NamedTuple):
    """Sets of clauses, in rows of 512. Literal x has the code 2|x|, plus 1 if it is plain."""

    containing: Words  # by code
    ones: Words  # these three are the binary digits of the count of true literals
    twos: Words
    fours: Words
    critical: Words  # one literal is true
    unsatisfied: Words
    columns: Words  # how many of those are in each word of a row, over all rows
    sums: NDArray[np.float64]  # of the odds, along the chosen clause
    values: NDArray[np.bool_]
    totals: NDArray[np.int64]
    random: NDArray[np.uint64]


class BitWalker:
    @staticmethod
    def ticks_per_flip(clauses: Clauses) -> float:
        rows, lengths = _rows(clauses), np.diff(clauses.starts)
        size = 2 * (clauses.variables + 1) * rows * _ROW // 8
        if not clauses.size or lengths.max() > _LONGEST or size > _MOST_BYTES:
            return np.inf
        return float(55 + rows * (10 + 2.3 * lengths.mean()))

    def __init__(self, clauses: Clauses) -> None:
        self._clauses, self._rows = clauses, _rows(clauses)
        self._containing = aligned(2 * clauses.variables + 2, self._rows * WORDS, dtype=np.int64)
        owners = np.repeat(np.arange(clauses.size), np.diff(clauses.starts))
        codes = 2 * np.abs(clauses.literals) + (clauses.literals > 0)
        np.add.at(self._containing, (codes, owners >> 6), 1 << (owners & 63))

    def start(
        self, values: NDArray[np.bool_], totals: NDArray[np.int64], random: NDArray[np.uint64]
    ) -> None:
        literals, starts, _ = self._clauses
        true = np.full(self._rows * _ROW, 2)  # spare places are neither critical nor unsatisfied
        holds = values[np.abs(literals)] == (literals > 0)
        true[: len(starts) - 1] = np.add.reduceat(holds, starts[:-1], dtype=np.int64)
        totals[UNSATISFIED] = np.count_nonzero(true == 0)
        self._state = _State(
            containing=self._containing,
            ones=_packed(true & 1),
            twos=_packed(true & 2),
            fours=_packed(true & 4),
            critical=_packed(true == 1),
            unsatisfied=_packed(true == 0),
            columns=(true == 0).reshape(-1, WORDS, 64).sum(axis=(0, 2), dtype=np.int64),
            sums=np.zeros(_LONGEST),
            values=values,
            totals=totals,
            random=random,
        )

    def run(self, odds: NDArray[np.float64], flips: int, record: Record) -> None:
        _walk(self._clauses.literals, self._clauses.starts, self._state, odds, flips, record)


def _rows(clauses: Clauses) -> int:
    return -(-clauses.size // _ROW)


def _packed(members: NDArray) -> Words:
    words = aligned(len(members) // 64, dtype=np.int64)
    words[:] = np.packbits(members, bitorder="little").view("<i8")
    return words


@inlined
def _unsatisfied_clause(state: _State, rows: int, rank: int) -> int:
    """The one with this rank: first its column of words, then its word, then its bit."""
    column = seen = before = 0
    for i in range(WORDS - 1):
        seen += state.columns[i]
        column, before = (i + 1, seen) if seen <= rank else (column, before)
    place, seen = column, before
    for i in range(column, (rows - 1) * WORDS, WORDS):
        seen += ones_in(state.unsatisfied[np.uint64(i)])
        place, before = (i + WORDS, seen) if seen <= rank else (place, before)
    word = state.unsatisfied[np.uint64(place)]
    for _ in range(rank - before):
        word &= word - 1
    return 64 * place + ones_in(~word & (word - 1))


@inlined
def _breaks(state: _State, rows: int, code: int) -> int:
    """How many clauses this true literal alone satisfies."""
    counts = zeros()
    for row in range(rows):
        alone = load(state.containing, code * rows + row) & load(state.critical, row)
        counts = counts + ones_in(alone)
    return total(counts)


@inlined
def _make_true(state: _State, rows: int, code: int) -> int:
    """Returns the new count of unsatisfied clauses."""
    state.values[np.uint64(code >> 1)] = code & 1
    counts = zeros()
    for row in range(rows):
        losing = load(state.containing, (code ^ 1) * rows + row)
        changing = load(state.containing, code * rows + row) | losing
        ones, twos = load(state.ones, row), load(state.twos, row)
        carry = changing & (ones ^ losing)  # or a borrow, where the count falls
        fours = load(state.fours, row) ^ (carry & (twos ^ losing))
        ones, twos = ones ^ changing, twos ^ carry
        few = ~(twos | fours)
        store(state.ones, row, ones)
        store(state.twos, row, twos)
        store(state.fours, row, fours)
        store(state.critical, row, few & ones)
        store(state.unsatisfied, row, few & ~ones)
        counts = counts + ones_in(few & ~ones)
    store(state.columns, 0, counts)
    return total(counts)


@compiled
def _walk(
    literals: NDArray[np.int32],
    starts: NDArray[np.int64],
    state: _State,
    odds: NDArray[np.float64],
    flips: int,
    record: Record,
) -> None:
    totals, sums, rows = state.totals, state.sums, len(state.ones) // WORDS
    count = totals[UNSATISFIED]
    for _ in range(flips):
        if count == 0:
            break
        clause = _unsatisfied_clause(state, rows, int(uniform(state.random) * count))
        first = starts[np.uint64(clause)]
        length, weight = starts[np.uint64(clause + 1)] - first, 0.0
        for i in range(length):
            literal = literals[np.uint64(first + i)]
            breaks = _breaks(state, rows, 2 * abs(literal) + (literal < 0))
            weight += odds[np.uint64(min(breaks, BREAKS))]
            sums[i] = weight
        threshold, chosen = uniform(state.random) * weight, first
        for i in range(length - 1):
            chosen += sums[i] < threshold
        literal = literals[np.uint64(chosen)]
        count = _make_true(state, rows, 2 * abs(literal) + (literal > 0))
        totals[FLIPS] += 1
        note_flip(record, state.values, abs(literal), count)
    totals[UNSATISFIED] = count
