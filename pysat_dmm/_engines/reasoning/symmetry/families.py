"""Finds interchangeable things by colour refinement alone, after Anders, Brenner and Rattan (2024).

A family is a set of things that can be permuted at will: the rows of a matrix, its columns, or the
points of a graph whose edges are variables. A swap is a symmetry that exchanges two of them. To
find one, two literals of one colour are told apart in both ways. What the two refinements leave
alike is taken to stay where it is, and the rest then shows the swap.

A literal is its code here, a permutation is an array of codes, and a cell is a colour's literals.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.protocol import SECOND
from pysat_dmm._engines.reasoning.indexed import Hashes, Ints
from pysat_dmm._engines.reasoning.inquiry import Inquiry, Steps
from pysat_dmm._engines.reasoning.symmetry.refinement import Refiner
from pysat_dmm._system.stopping import leave_if_abandoned

_MOST_THINGS = 200  # in a family
_MOST_CELLS = 60  # that are tried
_MOST_FAILURES = 8  # to find a swap, in all
_MOST_WORK = 3 * SECOND
_MOST_GUESSES = 40  # in one swap, where its two sides have symmetries of their own
_MOST_FOR_ALL_PAIRS = 32  # points


class Family:
    """Interchangeable things. Swap i of its `star` exchanges thing 0 and thing i + 1."""

    def __init__(self, star: list[Ints]) -> None:
        self.star, self.size = star, len(star) + 1
        is_moved = np.array([swap != np.arange(len(swap)) for swap in star])
        in_first = is_moved[0]
        if len(star) > 1:  # The literals of thing 0 are those that most swaps move.
            in_first = is_moved.sum(axis=0) >= max(2, self.size / 2)
        self._belongs = np.vstack([in_first, is_moved ^ in_first])  # by thing and literal

    def sort_keys(self) -> list[NDArray[np.intp]]:
        """Return keys that sort the literals by the first thing they belong to, then the last."""
        return [self._belongs.argmax(axis=0), -self._belongs[::-1].argmax(axis=0)]

    def swaps_to_break(self) -> list[Ints]:
        """Return the swaps of neighbours, which put rows in order and so break all permutations.

        For points, which have literals in common, no few swaps do that. So a few points get all.
        """
        star, are_rows = self.star, self._belongs.sum(axis=0).max() == 1
        if are_rows or self.size > _MOST_FOR_ALL_PAIRS:
            return [star[0], *(_conjugate(b, a) for a, b in itertools.pairwise(star))]
        return [*star, *(_conjugate(b, a) for a, b in itertools.combinations(star, 2))]


class FamilySearch:
    """Looks for families in one cell after another, the large cells first."""

    def __init__(self, inquiry: Inquiry, refiner: Refiner, colours: Hashes) -> None:
        self.families: list[Family] = []
        self.orbits = refiner.identity.copy()  # of each literal: the least that it can be mapped to
        self._inquiry, self._refiner, self._colours = inquiry, refiner, colours
        self._failures = self._work = 0

    def run(self) -> Steps[None]:
        cells = _cells(self._colours, self._refiner.identity, smallest=2)
        for cell in cells[::-1][:_MOST_CELLS]:
            own = int(cell[0])
            if not len(self._outside_orbit(own, cell)):
                continue
            for partners in (yield from self._partner_cells(own, cell[1:])):
                yield from self._add_family(own, partners)
            if self._failures >= _MOST_FAILURES or self._work > _MOST_WORK:
                break

    def _partner_cells(self, own: int, others: Ints) -> Steps[list[Ints]]:
        """Split the others by how they stand to `own`, and return the cells that it swaps with.

        Those whose swap moves least come first. One that moves more is often a lesser swap and some
        other symmetry at once, and in no family.
        """
        apart = self._colours[None].copy()
        apart[0, own] += np.uint64(1)
        self._refiner.refine(apart)
        found: list[tuple[int, Ints]] = []
        for cell in _cells(apart[0], others, smallest=1)[:_MOST_FAILURES]:
            partners = self._outside_orbit(own, cell)[: 2 * _MOST_THINGS]
            if not len(partners):
                continue
            swap = self._find_swap(own, int(partners[0]))
            if swap is not None:
                found.append((int(np.count_nonzero(swap != self._refiner.identity)), partners))
            else:
                self._failures += 1
                if not self.families and not found:
                    self._inquiry.evidence = (self._inquiry.evidence or 0) / 2
            yield self._take_ticks()
        return [partners for _, partners in sorted(found, key=lambda each: each[0])]

    def _add_family(self, own: int, partners: Ints) -> Steps[None]:
        swaps = []
        for partner in self._outside_orbit(own, partners).tolist():
            swap = self._find_swap(own, partner) if self._work <= _MOST_WORK else None
            if swap is None:
                break
            swaps.append(swap)
            yield self._take_ticks()
        if swaps:
            self.families.append(Family(_star(swaps)[:_MOST_THINGS]))
            self._update_orbits()

    def _find_swap(self, own: int, other: int) -> Ints | None:
        """Return a symmetry that exchanges these two and moves little else, if it finds one."""
        refiner, ways = self._refiner, np.array([self._colours, self._colours])
        for _ in range(_MOST_GUESSES):
            ways[0, [own, other]] += np.array([1, 2], np.uint64)
            ways[1, [other, own]] += np.array([1, 2], np.uint64)
            refiner.refine(ways)
            refiner.single_out(ways, ways[0] == ways[1])
            refiner.refine(ways)
            # The swap takes each literal to the one that has its colour in the other way.
            sources, images = np.argsort(ways[0]), np.argsort(ways[1])
            if (ways[0, sources] != ways[1, images]).any():
                return None
            ties = np.flatnonzero(np.diff(ways[0, sources]) == 0)
            if not len(ties):
                swap = np.empty_like(refiner.identity)
                swap[sources] = images
                is_swap = (swap[swap] == refiner.identity).all() and refiner.is_symmetry(swap)
                return swap if is_swap else None
            own, other = int(sources[ties[0]]), int(images[ties[0]])
        return None

    def _outside_orbit(self, own: int, literals: Ints) -> Ints:
        return literals[self.orbits[literals] != self.orbits[own]]

    def _update_orbits(self) -> None:
        before = None
        while before is None or (before != self.orbits).any():
            before = self.orbits.copy()
            for family in self.families:
                for swap in family.star:
                    leave_if_abandoned()
                    np.minimum(self.orbits, self.orbits[swap], out=self.orbits)
            self.orbits = self.orbits[self.orbits]

    def _take_ticks(self) -> int:
        ticks = self._refiner.take_ticks()
        self._work += ticks
        return ticks


def _cells(colours: Hashes, literals: Ints, smallest: int) -> list[Ints]:
    """Return these literals by colour: the small cells first, but those of one literal last."""
    ordered = literals[np.argsort(colours[literals], kind="stable")]
    _, firsts, sizes = np.unique(colours[ordered], return_index=True, return_counts=True)
    chosen = [i for i in np.lexsort((sizes, sizes == 1)).tolist() if sizes[i] >= smallest]
    return [ordered[firsts[i] : firsts[i] + sizes[i]] for i in chosen]


def _star(swaps: list[Ints]) -> list[Ints]:
    """Return swaps that all move one thing, drawn from these swaps and their conjugates.

    Take two that overlap, (a b) and (a c). Any other that overlaps both is (b c), or moves a.
    """
    first = swaps[0]
    second = next((swap for swap in swaps if _overlap(first, swap)), None)
    if second is None:
        return [first]
    third = _conjugate(second, first)
    star = {first.tobytes(): first, second.tobytes(): second}
    for swap in [*swaps, *(_conjugate(each, first) for each in swaps)]:
        fits = _overlap(swap, first) and _overlap(swap, second) and not _overlap(swap, third)
        if fits and (swap != third).any():
            star[swap.tobytes()] = swap
    return list(star.values())


def _overlap(first: Ints, second: Ints) -> bool:
    """Return whether two swaps have just one thing in common, which is when they do not commute."""
    leave_if_abandoned()
    return bool((first[second] != second[first]).any())


def _conjugate(swap: Ints, by: Ints) -> Ints:
    """Return the swap with its things renamed by another: (a c) by (a b) is (b c)."""
    leave_if_abandoned()
    return by[swap[by]]
