"""The sweep over the clauses in 16-bit fixed point, which is nearly all of a step's time.

A literal's distance from true is (1 - qv)/2, so C is the least distance in a clause. A node is a
distance and, in the same cache line, a sum of forces. Sixteen replicas have a node for each
literal, and never apply a sign. One replica has a node for each variable, since it is larger
formulas that it runs, and gathers them into rows, a few blocks at a time.

Distances and short memories are fractions of ONE. Long memories and forces count in a `unit` that
each replica halves and doubles to keep them in range.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm.backends.layout import Blocks
from pysat_dmm._native import Matrix, inlined
from pysat_dmm._native.lanes import WIDTH
from pysat_dmm._native.shorts import (
    ONE,
    Shorts,
    add_to_seconds,
    gather_firsts,
    halves,
    if_below,
    if_equal,
    load,
    load_like,
    marks,
    maximum,
    minimum,
    plus,
    splat,
    store,
    times,
    twins,
    twins_pay,
)

Int16s = NDArray[np.int16]
_Three = tuple[Shorts, Shorts, Shorts]

HALF = ONE // 2  # the greatest distance of a true literal
CHUNK = 4  # blocks of one replica whose nodes stay in the first-level cache between passes

# The rows of `FixedArrays.table`. A `Gain` takes three.
ROW_GAMMA, ROW_DELTA, ROW_EPSILON, ROW_ZETA, ROW_RIGIDITY, ROW_UNIT = range(6)
ROW_LONG_FACTOR, ROW_DITHER, ROW_HEAVIEST, ROW_PEAK, ROW_CHOSEN, ROW_COUNTS = range(6, 12)
ROW_SHORT_GAIN, ROW_MOVE_GAIN, TABLE_ROWS = 12, 15, 18


class FixedArrays(NamedTuple):
    """All that a step reads and writes."""

    distances: Matrix[np.int16]  # of each variable's plain literal, by replica
    flows: Matrix[np.int16]  # likewise: how fast that distance grows
    nodes: Int16s
    signs: NDArray[np.uint16]  # for one replica: a bit for each literal, set if it is negated
    short: Int16s  # block by lane
    long: Int16s
    alpha: Int16s
    clamped: NDArray[np.int32]  # variables that may not move
    constants: Matrix[np.float32]  # parameter by lane
    unit: NDArray[np.int16]  # by lane, like the next three
    dt: NDArray[np.float32]
    mean_peak: NDArray[np.float32]  # a running mean of max|dv/dt|, or 0 before the first step
    counts: NDArray[np.int64]  # the last sweep's unsatisfied clauses
    table: Matrix[np.int16]  # what a step needs by lane
    scratch: Int16s  # a row for each literal in a chunk
    adaptations: NDArray[np.int64]  # one number


class Gain(NamedTuple):
    """A factor that may exceed 1: a fraction, limits against overflow, and a whole number."""

    fraction: Shorts
    low: Shorts
    high: Shorts
    whole: Shorts


class _Rates(NamedTuple):
    """The constants of one step, by lane."""

    gamma: Shorts
    delta: Shorts
    epsilon: Shorts
    zeta: Shorts
    rigidity: Shorts
    unit: Shorts
    long_factor: Shorts  # Δt, converting from the unit of α to that of xl
    dither: Shorts
    dt_beta: Gain


class _View(NamedTuple):
    """Where a chunk's distances are read, and its forces written."""

    gathered: bool  # `rows` has a row for each literal of one replica, and is not the nodes
    first: int  # the chunk's first literal
    literals: NDArray[np.int32]
    signs: NDArray[np.uint16]
    rows: Int16s


@inlined
def set_gain(table: Matrix[np.int16], row: int, lane: int, gain: float) -> None:
    """Write one lane of a `Gain` to three rows of the table."""
    whole = min(int(gain) + 1, ONE)
    table[row, lane] = min(gain / whole, 1.0) * ONE
    table[row + 1, lane], table[row + 2, lane] = np.float32(ONE) / np.float32(whole), whole


@inlined
def load_gain(table: Matrix[np.int16], row: int) -> Gain:
    limit = load(table, row + 1)
    return Gain(load(table, row), 0 - limit, limit, load(table, row + 2))


@inlined
def amplified(x: Shorts, gain: Gain) -> Shorts:
    fraction, low, high, whole = gain
    return minimum(maximum(times(x, fraction), low), high) * whole


@inlined
def _forces(
    arrays: FixedArrays, rates: _Rates, block: int, value: Shorts, second: Shorts
) -> _Three:
    """Advance one block's memories, given the least and second least distance of each clause.

    Return what pushes the other literals, what pushes the one that attains C, and xl. These are
    `Equations.short_flow`, `long_flow` and `voltage_flow`.
    """
    gamma, delta, epsilon, zeta, rigidity, unit, long_factor, dither, dt_beta = rates
    short, long = load_like(arrays.short, block, value), load_like(arrays.long, block, value)
    short = maximum(plus(short, amplified(times(plus(short, epsilon), value - gamma), dt_beta)), 0)
    # With the dither, an increment below the last place counts in full on average.
    change = plus(times(load_like(arrays.alpha, block, value), value - delta), dither)
    long = maximum(plus(long, times(change, long_factor)), unit)
    store(arrays.short, block, short)
    store(arrays.long, block, long)
    gradient, rigid = times(long, short), times(rigidity + times(zeta, long), ONE - short)
    return times(gradient, value), times(gradient, second) + times(rigid, value), long


@inlined
def _distance(view: _View, i: int) -> Shorts:
    gathered, first, literals, signs, rows = view
    if gathered:
        return load(rows, i - first) ^ (marks(signs[np.uint64(i)]) & ONE)
    return load(rows, 2 * np.int64(literals[np.uint64(i)]))


@inlined
def _push(view: _View, i: int, force: Shorts) -> None:
    gathered, first, literals, signs, rows = view
    if gathered:
        negated = marks(signs[np.uint64(i)])
        store(rows, i - first, negated - (force ^ negated))
    else:
        row = 2 * np.int64(literals[np.uint64(i)]) + 1
        store(rows, row, load(rows, row) + force)


@inlined
def _three(
    arrays: FixedArrays, rates: _Rates, block: int, distances: _Three
) -> tuple[_Three, Shorts, Shorts]:
    """Advance a block of three literals. Return the force on each literal, C and xl."""
    a, b, c = distances
    value, second = minimum(minimum(a, b), c), minimum(maximum(a, b), maximum(minimum(a, b), c))
    common, best, long = _forces(arrays, rates, block, value, second)
    on_a, on_b = if_equal(a, value, best, common), if_equal(b, value, best, common)
    return (on_a, on_b, if_equal(c, value, best, common)), value, long


@inlined
def _sweep_twins(
    view: _View, arrays: FixedArrays, rates: _Rates, first: int, last: int
) -> tuple[Shorts, Shorts]:
    """Do as `_sweep_chunk`, for blocks of three literals, two at a time."""
    counts = heaviest = twins(splat(0), splat(0))
    i = view.first
    for block in range(first, last, 2):
        a = twins(_distance(view, i), _distance(view, i + 3))
        b = twins(_distance(view, i + 1), _distance(view, i + 4))
        c = twins(_distance(view, i + 2), _distance(view, i + 5))
        forces, value, long = _three(arrays, rates, block, (a, b, c))
        for j in range(3):
            low, high = halves(forces[j])
            _push(view, i + j, low)
            _push(view, i + j + 3, high)
        counts, heaviest = counts - if_below(HALF, value, -1, 0), maximum(heaviest, long)
        i += 6
    (some, others), (low, high) = halves(counts), halves(heaviest)
    return some + others, maximum(low, high)


@inlined
def _sweep_chunk(
    view: _View, arrays: FixedArrays, rates: _Rates, first: int, last: int, length: int
) -> tuple[Shorts, Shorts]:
    """Sweep these blocks. Return each lane's unsatisfied clauses, and its greatest xl."""
    counts, heaviest, i = splat(0), splat(0), view.first
    if length == 3 and twins_pay():
        paired = (last - first) & ~1
        counts, heaviest = _sweep_twins(view, arrays, rates, first, first + paired)
        first, i = first + paired, i + 3 * paired
    for block in range(first, last):
        if length == 3:
            a, b, c = _distance(view, i), _distance(view, i + 1), _distance(view, i + 2)
            forces, value, long = _three(arrays, rates, block, (a, b, c))
            for j in range(3):
                _push(view, i + j, forces[j])
        else:
            value = second = splat(ONE)  # as if a false literal followed
            for j in range(i, i + length):
                a = _distance(view, j)
                value, second = minimum(value, a), minimum(second, maximum(value, a))
            common, best, long = _forces(arrays, rates, block, value, second)
            for j in range(i, i + length):
                _push(view, j, if_equal(_distance(view, j), value, best, common))
        counts, heaviest = counts - if_below(HALF, value, -1, 0), maximum(heaviest, long)
        i += length
    return counts, heaviest


@inlined
def _rates(table: Matrix[np.int16]) -> _Rates:
    return _Rates(
        load(table, ROW_GAMMA),
        load(table, ROW_DELTA),
        load(table, ROW_EPSILON),
        load(table, ROW_ZETA),
        load(table, ROW_RIGIDITY),
        load(table, ROW_UNIT),
        load(table, ROW_LONG_FACTOR),
        load(table, ROW_DITHER),
        load_gain(table, ROW_SHORT_GAIN),
    )


@inlined
def sweep_run(blocks: Blocks, arrays: FixedArrays, first: int, last: int, length: int) -> None:
    """Sweep blocks of one length, which are so few that their counts fit in sixteen bits."""
    literals, nodes, scratch, table = blocks.literals, arrays.nodes, arrays.scratch, arrays.table
    rates, i = _rates(table), blocks.starts[first]
    counts = heaviest = splat(0)
    if arrays.distances.shape[1] > 1:
        view = _View(False, i, literals, arrays.signs, nodes)
        counts, heaviest = _sweep_chunk(view, arrays, rates, first, last, length)
        first = last
    while first < last:
        end = min(first + CHUNK, last)
        rows = (end - first) * length
        for row in range(rows):
            store(scratch, row, gather_firsts(literals, i + row, nodes))
        view = _View(True, i, literals, arrays.signs, scratch)
        found, weight = _sweep_chunk(view, arrays, rates, first, end, length)
        for row in range(rows):
            add_to_seconds(literals, i + row, nodes, scratch, row)
        counts, heaviest, first, i = counts + found, maximum(heaviest, weight), end, i + rows
    store(table, ROW_HEAVIEST, maximum(heaviest, load(table, ROW_HEAVIEST)))
    store(table, ROW_COUNTS, counts)
    for lane in range(WIDTH):
        arrays.counts[lane] += table[ROW_COUNTS, lane]
