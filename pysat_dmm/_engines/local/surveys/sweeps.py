"""The kernels of survey propagation (Braunstein, Mézard and Zecchina 2005).

A survey η is the chance that a clause warns one of its literals to be true. Literal x has the code
2|x|, plus 1 if it is plain. `unwarned[code]` is the product of 1 - η over the literal's clauses.
To fix a literal is to make that 0: the equations then treat its clauses as they should, so the
formula need only be rewritten now and then, to save time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.local.walks import signed, uniform, unsigned
from pysat_dmm._formula.clauses import Clauses
from pysat_dmm._native import compiled, inlined
from pysat_dmm._native.lanes import WIDTH, aligned, load, magnitude, maximum, splat, store

Floats = NDArray[np.float32]
Fixed = NDArray[np.int8]

BUNDLE = 64  # clauses of one length, which are updated at once
LONGEST = 12  # a longer clause hardly ever warns, and is left to the walk
CHANGE, WARNING = range(2)  # the rows of a sweep's sums
BUNDLES, LITERALS = range(2)  # the places in a graph's sizes

_ROWS = BUNDLE // WIDTH
_TRUE = 1  # the code that pads a bundle
_MIN_CALM = 1e-5  # so that a survey can be divided out again
_GRADES, _MIN_GRADE = 4096, 200  # of bias; a variable below the minimum is as good as free


class Graph(NamedTuple):
    """The clauses in bundles. A bundle has its clauses' first literals, then their second, ..."""

    starts: NDArray[np.int64]  # by bundle
    codes: NDArray[np.uint32]
    calm: Floats  # 1 - η
    following: NDArray[np.int64]  # while it is filled: by length, the place of the next clause
    sizes: NDArray[np.int64]


class Scratch(NamedTuple):
    own: Floats  # by place in a bundle: its literal's `unwarned`
    opposite: Floats  # the same for the opposite literal
    before: Floats  # the chance that the clause's earlier literals are all forced false
    sums: Floats
    grades: NDArray[np.uint16]  # by variable
    counts: NDArray[np.int32]  # by grade


def new_graph(clauses: Clauses) -> Graph:
    """Return an empty graph with room for these clauses."""
    places = len(clauses.literals) + BUNDLE * LONGEST**2
    return Graph(
        starts=np.zeros(clauses.size // BUNDLE + LONGEST + 2, np.int64),
        codes=np.empty(places, np.uint32),
        calm=aligned(places),
        following=np.zeros(LONGEST + 1, np.int64),
        sizes=np.zeros(2, np.int64),
    )


def new_scratch(variables: int) -> Scratch:
    own, opposite, before = aligned(3, LONGEST * BUNDLE)
    grades, counts = np.zeros(variables + 1, np.uint16), np.zeros(_GRADES + 1, np.int32)
    return Scratch(own, opposite, before, aligned(2, WIDTH), grades, counts)


@inlined
def _clear(graph: Graph, fixed: Fixed, unwarned: Floats) -> None:
    for length in range(LONGEST + 1):
        graph.following[length] = 0
    graph.sizes[BUNDLES] = graph.sizes[LITERALS] = 0
    for variable in range(len(fixed)):
        unwarned[2 * variable] = fixed[variable] >= 0
        unwarned[2 * variable + 1] = fixed[variable] <= 0
    unwarned[_TRUE] = 0


@inlined
def _add_clause(graph: Graph, length: int) -> int:
    """Make room for one more clause, and return its first place."""
    place = graph.following[length]
    if place % BUNDLE == 0:
        place = graph.starts[graph.sizes[BUNDLES]]
        graph.sizes[BUNDLES] += 1
        graph.starts[graph.sizes[BUNDLES]] = place + BUNDLE * length
        for i in range(place, place + BUNDLE * length):
            graph.codes[unsigned(i)], graph.calm[unsigned(i)] = _TRUE, 1
    graph.following[length] = place + 1
    graph.sizes[LITERALS] += length
    return place


@compiled
def fill(
    literals: NDArray[np.int32],
    starts: NDArray[np.int64],
    graph: Graph,
    fixed: Fixed,
    unwarned: Floats,
    random: NDArray[np.uint64],
) -> None:
    """Put the clauses into the graph, with random surveys."""
    _clear(graph, fixed, unwarned)
    for clause in range(len(starts) - 1):
        length = starts[clause + 1] - starts[clause]
        if length <= LONGEST:
            place, strongest = _add_clause(graph, length), 2.0 / (1 << length)
            for i in range(starts[clause], starts[clause + 1]):
                code = graph.codes[place] = 2 * abs(literals[i]) + (literals[i] > 0)
                graph.calm[place] = 1 - 0.99 * strongest * uniform(random)
                unwarned[code] *= graph.calm[place]
                place += BUNDLE


@compiled
def rewrite(old: Graph, new: Graph, fixed: Fixed, unwarned: Floats) -> None:
    """Copy what is undecided. The products start afresh, since their rounding errors add up."""
    _clear(new, fixed, unwarned)
    for bundle in range(old.sizes[BUNDLES]):
        end = old.starts[bundle + 1]
        for first in range(old.starts[bundle], old.starts[bundle] + BUNDLE):
            length, closed = 0, old.codes[first] == _TRUE
            for i in range(first, end, BUNDLE):
                code = old.codes[unsigned(i)]
                value = fixed[unsigned(code >> 1)]
                length += value == 0
                closed |= value == 2 * signed(code & 1) - 1
            if length and not closed:
                place = _add_clause(new, length)
                for i in range(first, end, BUNDLE):
                    code, calm = old.codes[unsigned(i)], old.calm[unsigned(i)]
                    if not fixed[unsigned(code >> 1)]:
                        new.codes[unsigned(place)], new.calm[unsigned(place)] = code, calm
                        unwarned[code] *= calm
                        place += BUNDLE


@inlined
def _update(calm: Floats, first: int, length: int, row: int, scratch: Scratch) -> None:
    """Update sixteen clauses, and leave in `own` the factors by which the products change."""
    own, opposite, before, sums = scratch.own, scratch.opposite, scratch.before, scratch.sums
    product = splat(1)
    for i in range(length):
        at = row + i * _ROWS
        against = load(opposite, at)
        forced = load(own, at) * maximum(1 - against, 0)
        false = forced / (forced + against * load(calm, first + at) + 1e-30)
        store(before, at, product)
        store(own, at, false)
        product = product * false
    product, change, warning = splat(1), load(sums, CHANGE), load(sums, WARNING)
    for i in range(length):
        at = row + (length - 1 - i) * _ROWS
        old, new = load(calm, first + at), maximum(1 - product * load(before, at), _MIN_CALM)
        product = product * load(own, at)
        store(calm, first + at, new)
        store(own, at, new / old)
        change, warning = change + magnitude(new - old), warning + (1 - new)
    store(sums, CHANGE, change)
    store(sums, WARNING, warning)


@compiled
def sweep(graph: Graph, unwarned: Floats, scratch: Scratch, first: int, last: int) -> None:
    """Update the surveys of these bundles, and add to the sums."""
    for bundle in range(first, last):
        start = graph.starts[bundle]
        places = graph.starts[bundle + 1] - start
        for i in range(places):
            code = graph.codes[unsigned(start + i)]
            scratch.own[i], scratch.opposite[i] = unwarned[code], unwarned[unsigned(code ^ 1)]
        for row in range(_ROWS):
            _update(graph.calm, start // WIDTH, places // BUNDLE, row, scratch)
        # A product of thousands underflows. Dividing its factors out would take it to infinity.
        for i in range(places):
            code = graph.codes[unsigned(start + i)]
            unwarned[code] = min(unwarned[code] * scratch.own[i], np.float32(1))


@compiled
def decimate(unwarned: Floats, fixed: Fixed, scratch: Scratch, wanted: int) -> int:
    """Fix about this many of the most biased variables, and return how many it fixed."""
    grades, counts = scratch.grades, scratch.counts
    for variable in range(len(fixed)):
        negated, plain = unwarned[unsigned(2 * variable)], unwarned[unsigned(2 * variable + 1)]
        bias = abs(negated - plain) / (negated + plain - negated * plain + np.float32(1e-30))
        scaled = np.int32(min(bias, np.float32(1)) * np.float32(_GRADES))
        grades[variable] = scaled if fixed[variable] == 0 else 0
    grades[0] = 0
    for grade in range(_GRADES + 1):
        counts[grade] = 0
    for variable in range(len(fixed)):  # most have grade 0, and one counter would be a bottleneck
        counts[max(grades[variable], variable % 64)] += 1
    cutoff, seen = _GRADES, counts[_GRADES]
    while cutoff > _MIN_GRADE and seen < wanted:
        cutoff -= 1
        seen += counts[cutoff]
    done = 0
    for variable in range(len(fixed)):
        if grades[variable] >= cutoff:
            value = unwarned[2 * variable + 1] < unwarned[2 * variable]
            fixed[variable] = 1 if value else -1
            done += 1
            unwarned[2 * variable + value], unwarned[2 * variable + 1 - value] = 0, 1
    return done


def complexity(graph: Graph, unwarned: Floats) -> float:
    """Return the logarithm of the number of clusters of models that converged surveys predict."""
    starts = graph.starts[: graph.sizes[BUNDLES] + 1]
    codes, calm = graph.codes[: starts[-1]], graph.calm[: starts[-1]]
    negated, plain = unwarned[::2], unwarned[1::2]
    opposite = unwarned.take(codes ^ 1)
    forced = unwarned.take(codes) * np.maximum(1 - opposite, 0)
    false = forced / (forced + opposite * calm + 1e-30)
    all_false = np.multiply.reduceat(false.reshape(-1, BUNDLE), starts[:-1] // BUNDLE)
    variables, clauses, edges = (
        np.log(np.maximum(chance, 1e-30)).sum(dtype=np.float64)
        for chance in (negated + plain - negated * plain, 1 - all_false, 1 - (1 - calm) * false)
    )
    return float(variables + clauses - edges)
