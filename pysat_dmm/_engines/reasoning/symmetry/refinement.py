"""Colour refinement (Morgan 1965), which shows the literals that no symmetry can exchange.

In each round a literal's colour becomes a hash of its own, its negation's and those of its rows,
until no round adds a colour. A symmetry maps each literal to one of the same colour. A literal is
its code here, and a permutation is an array of codes.
"""

import numpy as np

from pysat_dmm._engines.reasoning.indexed import Flags, Hashes, Ints, Rows, mix, mix_in_place
from pysat_dmm._native import Matrix, compiled, inlined

_MOST_ROUNDS = 100
_TICKS_PER_ENTRY, _TICKS_PER_LITERAL, _TICKS_PER_CALL = 2, 12, 30_000


class Refiner:
    """Refines colourings of one set of rows, and counts its work."""

    def __init__(self, rows: Rows, variables: int) -> None:
        self.identity = np.arange(2 * variables + 2, dtype=np.int32)
        self._own_colours = self.identity.astype(np.uint64)  # a different one for each literal
        mix_in_place(self._own_colours)
        hashes = _row_hashes(rows, self._own_colours)
        # A repeated clause would make its literals look different, so only the first is kept.
        is_first = np.zeros(len(rows.bounds), np.bool_)
        is_first[np.unique(hashes, return_index=True)[1]] = True
        lengths = np.diff(rows.starts)
        starts = np.append(0, np.cumsum(lengths[is_first]))
        self.rows = Rows(rows.codes[np.repeat(is_first, lengths)], starts, rows.bounds[is_first])
        self._formula_hash = hashes[is_first].sum()
        self._sums = np.zeros_like(self._own_colours)
        self._table = np.zeros(2 << len(self.identity).bit_length(), np.uint64)
        entries, literals = len(self.rows.codes), len(self.identity)
        self._ticks_per_round = _TICKS_PER_ENTRY * entries + _TICKS_PER_LITERAL * literals
        self._ticks = 10 * self._ticks_per_round

    def take_ticks(self) -> int:
        """Return the work since this was last called."""
        ticks, self._ticks = self._ticks, 0
        return ticks

    def first_colours(self) -> Hashes:
        """Return the coarsest stable colouring, in which unused variables are told apart."""
        colours = np.zeros((1, len(self.identity)), np.uint64)
        is_unused = np.bincount(self.rows.codes >> 1, minlength=len(self.identity) // 2) == 0
        self.single_out(colours, np.repeat(is_unused, 2))
        self.refine(colours)
        return colours[0]

    def single_out(self, colourings: Matrix[np.uint64], literals: Flags) -> None:
        """Give each of these literals a colour of its own, the same in all the colourings."""
        colourings[:, literals] = self._own_colours[literals]

    def refine(self, colourings: Matrix[np.uint64]) -> None:
        """Refine the colourings in place, all for as many rounds, so that their colours compare."""
        self._ticks += _TICKS_PER_CALL
        count_before = 0
        for _ in range(_MOST_ROUNDS):
            count = _refine_once(self.rows, colourings, self._sums, self._table)
            self._ticks += self._ticks_per_round * len(colourings)
            if count in (count_before, len(self.identity)):
                break
            count_before = count

    def is_symmetry(self, permutation: Ints) -> bool:
        """Return whether it maps the rows onto themselves. The gate would catch a collision."""
        self._ticks += _TICKS_PER_CALL + self._ticks_per_round
        keeps_negation = (permutation[::2] ^ 1 == permutation[1::2]).all()
        permuted_hash = _row_hashes(self.rows, self._own_colours[permutation]).sum()
        return bool(keeps_negation and permuted_hash == self._formula_hash)


def _row_hashes(rows: Rows, colours: Hashes) -> Hashes:
    hashes = np.empty(len(rows.bounds), np.uint64)
    _hash_rows(rows, colours, hashes)
    return hashes


@compiled
def _hash_rows(rows: Rows, colours: Hashes, hashes: Hashes) -> None:
    for row in range(len(hashes)):
        hashes[row] = _hash_row(rows, row, colours)


@inlined
def _hash_row(rows: Rows, row: int, colours: Hashes) -> np.uint64:
    total = np.uint64(rows.bounds[row])
    for i in range(rows.starts[row], rows.starts[row + 1]):
        total += colours[np.uint32(rows.codes[np.uint64(i)])]  # An unsigned index is quicker.
    return mix(total)


@compiled
def _refine_once(rows: Rows, colourings: Matrix[np.uint64], sums: Hashes, table: Hashes) -> int:
    """Run one round on each colouring, and return how many colours the first then has."""
    for which in range(len(colourings)):
        colours = colourings[which]
        for literal in range(len(sums)):
            sums[literal] = mix(colours[literal] + mix(colours[literal ^ 1]))
        for row in range(len(rows.bounds)):
            row_hash = _hash_row(rows, row, colours)
            for i in range(rows.starts[row], rows.starts[row + 1]):
                sums[np.uint32(rows.codes[np.uint64(i)])] += row_hash
        for literal in range(len(sums)):
            colours[literal] = mix(sums[literal])
    return _count_distinct(colourings[0], table)


@inlined
def _count_distinct(colours: Hashes, table: Hashes) -> int:
    """Count with a hash table, whose size is a power of two."""
    for i in range(len(table)):
        table[i] = 0
    count = 0
    for colour in colours:
        place = int(colour >> np.uint64(32)) & (len(table) - 1)
        while table[place] and table[place] != colour:
            place = (place + 1) & (len(table) - 1)
        if table[place] != colour:
            table[place] = colour
            count += 1
    return count
