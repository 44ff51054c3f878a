"""Colour refinement by hashing. A symmetry maps each literal to one of the same colour.

A literal is its `code`, and a permutation is an array of codes.
"""

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.reasoning.hashing import mixed
from pysat_dmm._engines.reasoning.propagation import Ints, Rows
from pysat_dmm._native import Matrix, compiled, inlined

Colours = NDArray[np.uint64]

_MOST_ROUNDS = 100
_TICKS_AT_ONCE = 2 * 10**7
_STABLE = -1
_TICKS_PER_ENTRY, _TICKS_PER_LITERAL, _TICKS_PER_CALL = 2, 12, 30_000


class Refiner:
    def __init__(self, rows: Rows, variables: int) -> None:
        self.identity = np.arange(2 * variables + 2, dtype=np.int32)
        self._names = self.identity.astype(np.uint64)
        _mix(self._names)
        self._hashes = np.zeros(len(rows.bounds), np.uint64)
        _hash_rows(rows, self._names, self._hashes)
        # A repeated clause would make its literals look different.
        is_first = np.zeros(len(rows.bounds), np.bool_)
        is_first[np.unique(self._hashes, return_index=True)[1]] = True
        lengths, self._total = np.diff(rows.starts), self._hashes[is_first].sum()
        starts = np.append(0, np.cumsum(lengths[is_first]))
        self.rows = Rows(rows.codes[np.repeat(is_first, lengths)], starts, rows.bounds[is_first])
        self._hashes = self._hashes[: len(self.rows.bounds)]
        self._sums = np.zeros_like(self._names)
        self._table = np.zeros(2 << len(self._names).bit_length(), np.uint64)
        self._round = _TICKS_PER_ENTRY * len(self.rows.codes) + _TICKS_PER_LITERAL * len(self._sums)
        self._work = 10 * self._round

    def spent(self) -> int:
        """The work since this was last asked."""
        work, self._work = self._work, 0
        return work

    def first(self) -> Colours:
        """Variables that occur nowhere have colours of their own."""
        colours = np.zeros((1, len(self._names)), np.uint64)
        used = np.bincount(self.rows.codes >> 1, minlength=len(self._names) // 2) > 0
        self.single_out(colours, ~np.repeat(used, 2))
        return self.refine(colours)[0]

    def single_out(self, colourings: Colours, literals: NDArray[np.bool_]) -> None:
        colourings[..., literals] = self._names[literals]

    def refine(self, colourings: Colours) -> Colours:
        """Each row in place, and all alike, so that their colours can be compared."""
        at_once, colours, rounds = _TICKS_AT_ONCE // self._round + 1, np.zeros(1, np.int64), 0
        while colours[0] != _STABLE and rounds < _MOST_ROUNDS:
            most = min(at_once, _MOST_ROUNDS - rounds)
            rounds += _refine(self.rows, colourings, self._sums, self._table, colours, most)
        self._work += _TICKS_PER_CALL + self._round * rounds * len(colourings)
        return colourings

    def is_symmetry(self, permutation: Ints) -> bool:
        """But for a collision of 64 bits, which the gate would catch."""
        _hash_rows(self.rows, self._names[permutation], self._hashes)
        self._work += _TICKS_PER_CALL + self._round
        signs_agree = (permutation[::2] ^ 1 == permutation[1::2]).all()
        return bool(signs_agree and self._hashes.sum() == self._total)


@compiled
def _mix(colours: Colours) -> None:
    for i in range(len(colours)):
        colours[i] = mixed(colours[i])


@inlined
def _hash(rows: Rows, row: int, colours: Colours) -> np.uint64:
    total = np.uint64(rows.bounds[row])
    for i in range(rows.starts[row], rows.starts[row + 1]):
        total += colours[np.uint32(rows.codes[np.uint64(i)])]
    return mixed(total)


@compiled
def _hash_rows(rows: Rows, colours: Colours, hashes: Colours) -> None:
    for row in range(len(hashes)):
        hashes[row] = _hash(rows, row, colours)


@compiled
def _refine(
    rows: Rows,
    colourings: Matrix[np.uint64],
    sums: Colours,
    table: Colours,
    known: NDArray[np.int64],
    most: int,
) -> int:
    """Until a round adds no colour, or for `most` rounds. Returns the number of rounds.

    The one entry of `known` counts the colours so far, until it is `_STABLE`.
    """
    for rounds in range(1, most + 1):
        for which in range(len(colourings)):
            colours = colourings[which]
            for i in range(len(sums)):
                sums[i] = mixed(colours[i] + mixed(colours[i ^ 1]))
            for row in range(len(rows.bounds)):
                hashed = _hash(rows, row, colours)
                for i in range(rows.starts[row], rows.starts[row + 1]):
                    sums[np.uint32(rows.codes[np.uint64(i)])] += hashed
            for i in range(len(sums)):
                colours[i] = mixed(sums[i])
        count = _distinct(colourings[0], table)
        if count == known[0] or count == len(sums):
            known[0] = _STABLE
            return rounds
        known[0] = count
    return most


@inlined
def _distinct(colours: Colours, table: Colours) -> int:
    for i in range(len(table)):
        table[i] = 0
    count = 0
    for colour in colours:
        place = int(colour >> np.uint64(32)) & (len(table) - 1)
        while table[place] and table[place] != colour:
            place = (place + 1) & (len(table) - 1)
        count += table[place] != colour
        table[place] = colour
    return count
