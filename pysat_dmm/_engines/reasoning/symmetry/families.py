"""Finds interchangeable things by refinement alone, after Anders, Brenner and Rattan (2024).

A family is a set of things that can be permuted at will: the rows of a matrix, its columns, or the
points of a graph whose edges are variables. Two literals are told apart in both ways. What that
leaves alike is taken to stay where it is, and the rest then shows the swap.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.protocol import SECOND
from pysat_dmm._engines.reasoning.engine import Inquiry, Steps
from pysat_dmm._engines.reasoning.propagation import Ints
from pysat_dmm._engines.reasoning.symmetry.refinement import Colours, Refiner
from pysat_dmm._system.stopping import leave_if_abandoned

_MOST_THINGS = 200  # in a family
_MOST_CELLS, _MOST_FAILURES = 60, 8  # that are tried; and swaps, in all
_MOST_WORK = 3 * SECOND
_MOST_GUESSES = 40  # in one swap, where its two sides have symmetries of their own
_ALL_PAIRS = 32  # points. Up to here each swap of two is broken, since no few are complete.


class Family:
    """Swap i of the `star` trades thing 0 for thing i + 1."""

    def __init__(self, star: list[Ints]) -> None:
        self.star, self.size = star, len(star) + 1
        moved = np.array([swap != np.arange(len(swap)) for swap in star])
        in_first = moved.sum(axis=0) >= max(2, self.size / 2) if len(star) > 1 else moved[0]
        self._things = np.vstack([in_first, moved ^ in_first])  # the literals that belong to each

    def coordinates(self) -> list[NDArray[np.intp]]:
        """The first and the last thing that each literal belongs to."""
        return [self._things.argmax(axis=0), -self._things[::-1].argmax(axis=0)]

    def swaps(self) -> list[Ints]:
        """Those of neighbours put rows in order, which breaks all their permutations."""
        star, are_rows = self.star, self._things.sum(axis=0).max() == 1
        if are_rows or self.size > _ALL_PAIRS:
            return [star[0], *(_conjugate(b, a) for a, b in itertools.pairwise(star))]
        return [*star, *(_conjugate(b, a) for a, b in itertools.combinations(star, 2))]


def find(inquiry: Inquiry, refiner: Refiner, colours: Colours, orbits: Ints) -> Steps[list[Family]]:
    """`orbits` becomes, for each literal, the least that the families can map it to."""
    families: list[Family] = []
    failures = work = 0
    for cell in _cells(colours, refiner.identity)[::-1][:_MOST_CELLS]:
        own = int(cell[0])
        if (orbits[cell] == orbits[own]).all():
            continue
        apart = colours[None].copy()
        apart[0, own] += np.uint64(1)
        # A swap that moves more is often a lesser one and some other symmetry, and in no family.
        tried: list[tuple[int, int, Ints]] = []
        for others in _cells(refiner.refine(apart)[0], cell[1:], 1)[:_MOST_FAILURES]:
            if len(others := others[orbits[others] != orbits[own]][: 2 * _MOST_THINGS]):
                if (swap := _swap(refiner, colours, own, int(others[0]))) is not None:
                    tried.append((_moved(swap), len(tried), others))
                else:
                    failures += 1
                    inquiry.evidence = (inquiry.evidence or 0) / (1 if families or tried else 2)
                yield (spent := refiner.spent())
                work += spent
        for _, _, others in sorted(tried):
            swaps = []
            for other in others[orbits[others] != orbits[own]].tolist():
                if work > _MOST_WORK or (swap := _swap(refiner, colours, own, other)) is None:
                    break
                swaps.append(swap)
                yield (spent := refiner.spent())
                work += spent
            if swaps:
                _take(families, swaps)
                join(orbits, [swap for family in families for swap in family.star])
        if failures >= _MOST_FAILURES or work > _MOST_WORK:
            break
    return families


def _take(families: list[Family], swaps: list[Ints]) -> None:
    """They may only add things to a family that is known."""
    for place, family in enumerate(families):
        is_alike = _moved(family.star[0]) == _moved(swaps[0])
        if is_alike and len(star := _star([*family.star, *swaps])) > len(family.star) > 1:
            families[place] = Family(star[:_MOST_THINGS])
            return
    families.append(Family(_star(swaps)[:_MOST_THINGS]))


def join(orbits: Ints, permutations: list[Ints]) -> None:
    before = None
    while before != (before := int(orbits.sum())):
        for permutation in permutations:
            leave_if_abandoned()
            np.minimum(orbits, orbits[permutation], out=orbits)
        orbits[:] = orbits[orbits]


def _cells(colours: Colours, literals: Ints, least: int = 2) -> list[Ints]:
    """These literals by colour: the small cells first, but those of one literal last."""
    ordered = literals[np.argsort(colours[literals], kind="stable")]
    _, firsts, sizes = np.unique(colours[ordered], return_index=True, return_counts=True)
    chosen = [i for i in np.lexsort((sizes, sizes == 1)).tolist() if sizes[i] >= least]
    return [ordered[firsts[i] : firsts[i] + sizes[i]] for i in chosen]


def _swap(refiner: Refiner, colours: Colours, own: int, other: int) -> Ints | None:
    """A symmetry that trades these two, and moves little else."""
    ways = np.array([colours, colours])
    for _ in range(_MOST_GUESSES):
        ways[[0, 1], [own, other]] += np.uint64(1)
        ways[[0, 1], [other, own]] += np.uint64(2)
        refiner.refine(ways)
        refiner.single_out(ways, ways[0] == ways[1])
        first, second = refiner.refine(ways)
        sources, images = np.argsort(first), np.argsort(second)
        if (first[sources] != second[images]).any():
            return None
        if not len(open_places := np.flatnonzero(np.diff(first[sources]) == 0)):
            swap = np.empty_like(refiner.identity)
            swap[sources] = images
            is_swap = (swap[swap] == refiner.identity).all() and refiner.is_symmetry(swap)
            return swap if is_swap else None
        own, other = int(sources[open_places[0]]), int(images[open_places[0]])
    return None


def _star(swaps: list[Ints]) -> list[Ints]:
    """Two swaps that do not commute have one thing in common. All swaps of that thing."""
    first = swaps[0]
    if (second := next((x for x in swaps if _overlap(first, x)), None)) is None:
        return [first]
    third, star = _conjugate(second, first), {x.tobytes(): x for x in (first, second)}
    for swap in (*swaps, *(_conjugate(x, first) for x in swaps)):
        fits = _overlap(swap, first) and _overlap(swap, second) and not _overlap(swap, third)
        if fits and (swap != third).any():
            star[swap.tobytes()] = swap
    return list(star.values())


def _moved(swap: Ints) -> int:
    return int(np.count_nonzero(swap != np.arange(len(swap))))


def _overlap(first: Ints, second: Ints) -> bool:
    leave_if_abandoned()
    return bool((first[second] != second[first]).any())


def _conjugate(swap: Ints, by: Ints) -> Ints:
    leave_if_abandoned()
    return by[swap[by]]
