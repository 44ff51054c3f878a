"""The semi-implicit step of kernel.py in 16-bit fixed point: half the bytes, and far quicker.

A literal's distance from true is (1 - qv)/2, so C is the least distance in a clause. A node is a
distance and, in the same cache line, a sum of forces. Sixteen replicas have a node for each
literal, and never apply a sign. One replica has a node for each variable, since it is larger
formulas that it runs, and gathers them into rows, a few blocks at a time.

Distances and short memories are fractions of ONE. Long memories and forces count in a `unit` that
each replica halves and doubles to keep them in range.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm.layout import Blocks
from pysat_dmm._dmm.parameters import (
    BETA,
    DELTA,
    EPSILON,
    GAMMA,
    MAX_DT,
    MIN_DT,
    PERIOD,
    RIGIDITY,
    STRIDE,
    ZETA,
)
from pysat_dmm._dmm.progress import BEST_REPLICA, STEPS, Progress, record
from pysat_dmm._native import Matrix, compiled, inlined
from pysat_dmm._native.lanes import WIDTH
from pysat_dmm._native.shorts import (
    ONE,
    add_to_seconds,
    gather_firsts,
    halves,
    if_below,
    if_equal,
    least,
    load,
    load_like,
    load_seconds,
    marks,
    most,
    plus,
    splat,
    store,
    store_firsts,
    times,
    twins,
    twins_pay,
)

Shorts = NDArray[np.int16]
Lanes = Any

HALF = ONE // 2  # the greatest distance of a true literal
ALPHA_UNIT = LARGEST_UNIT = 64  # with these equal and Δt at most 1, xl's factor is a fraction
CHUNK = 4  # blocks of one replica whose nodes stay in the first-level cache between passes
_CROWDED_LONG, _CROWDED_FLOW = 24_000, 8_000  # a unit is halved above these, with room for a step
_HASTE = 0.1  # the newest step's weight in `pace`; with 1, Δt swings and steps are wasted
_SLOWING = 1.1  # of α's period, each time: adapted at one pace, α spreads until a run goes stale
_SAMPLE = 512  # blocks from which the median long memory is estimated
_GOLDEN = 0.6180339887498949

# The rows of `State.table`. A gain takes three: see `_set_gain`.
_GAMMA, _DELTA, _EPSILON, _ZETA, _RIGIDITY, _UNIT, _LONG_FACTOR, _DITHER = range(8)
_HEAVIEST, _PEAK, _CHOSEN, _COUNTS, _SHORT_GAIN, _MOVE_GAIN, TABLE_ROWS = 8, 9, 10, 11, 12, 15, 18


class State(NamedTuple):
    distances: Matrix[np.int16]  # of each variable's plain literal, by replica
    flows: Matrix[np.int16]  # likewise: how fast that distance grows
    nodes: Shorts
    signs: NDArray[np.uint16]  # for one replica: a bit for each literal, set if it is negated
    short: Shorts  # block by lane
    long: Shorts
    alpha: Shorts
    clamped: NDArray[np.int32]  # variables that may not move
    constants: Matrix[np.float32]  # parameter by lane
    unit: NDArray[np.int16]  # by lane, like the next three
    dt: NDArray[np.float32]
    pace: NDArray[np.float32]  # a running mean of max|dv/dt|, or 0 before the first step
    counts: NDArray[np.int64]  # the last sweep's unsatisfied clauses
    table: Matrix[np.int16]  # what a step needs by lane
    scratch: Shorts  # a row for each literal in a chunk
    adaptations: NDArray[np.int64]  # one number


@inlined
def _set_gain(table: Any, row: int, lane: int, gain: float) -> None:
    """A factor above 1 is a fraction times a whole number, with a limit between the two."""
    whole = min(int(gain) + 1, ONE)
    table[row, lane] = min(gain / whole, 1.0) * ONE
    table[row + 1, lane], table[row + 2, lane] = np.float32(ONE) / np.float32(whole), whole


@inlined
def _gain(table: Any, row: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    return load(table, row), 0 - load(table, row + 1), load(table, row + 1), load(table, row + 2)


@inlined
def _amplified(x: Lanes, gain: Any) -> Lanes:
    fraction, low, high, whole = gain
    return least(most(times(x, fraction), low), high) * whole


@inlined
def _forces(state: State, rates: Any, block: int, value: Lanes, second: Lanes) -> Any:
    """Advance one block's memories, given the least and second least distance of each clause.

    Returns what pushes the other literals, what pushes the one that attains C, and xl.
    """
    gamma, delta, epsilon, zeta, rigidity, unit, long_factor, dither, dt_beta = rates
    short, long = load_like(state.short, block, value), load_like(state.long, block, value)
    short = most(plus(short, _amplified(times(plus(short, epsilon), value - gamma), dt_beta)), 0)
    # With the dither, an increment below the last place counts in full on average.
    change = plus(times(load_like(state.alpha, block, value), value - delta), dither)
    long = most(plus(long, times(change, long_factor)), unit)
    store(state.short, block, short)
    store(state.long, block, long)
    gradient, rigid = times(long, short), times(rigidity + times(zeta, long), ONE - short)
    return times(gradient, value), times(gradient, second) + times(rigid, value), long


@inlined
def _distance(view: Any, i: int) -> Lanes:
    gathered, first, literals, signs, rows = view
    if gathered:
        return load(rows, i - first) ^ (marks(signs[np.uint64(i)]) & ONE)
    return load(rows, 2 * np.int64(literals[np.uint64(i)]))


@inlined
def _push(view: Any, i: int, force: Lanes) -> None:
    gathered, first, literals, signs, rows = view
    if gathered:
        negated = marks(signs[np.uint64(i)])
        store(rows, i - first, negated - (force ^ negated))
    else:
        row = 2 * np.int64(literals[np.uint64(i)]) + 1
        store(rows, row, load(rows, row) + force)


@inlined
def _three(state: State, rates: Any, block: int, distances: Any) -> Any:
    """Returns the force on each literal, C and xl."""
    a, b, c = distances
    value, second = least(least(a, b), c), least(most(a, b), most(least(a, b), c))
    common, best, long = _forces(state, rates, block, value, second)
    on_a, on_b = if_equal(a, value, best, common), if_equal(b, value, best, common)
    return (on_a, on_b, if_equal(c, value, best, common)), value, long


@inlined
def _sweep_twins(view: Any, state: State, rates: Any, first: int, last: int) -> Any:
    """As `_sweep_chunk`, for blocks of three literals, two at a time."""
    counts = heaviest = twins(splat(0), splat(0))
    i = view[1]
    for block in range(first, last, 2):
        a = twins(_distance(view, i), _distance(view, i + 3))
        b = twins(_distance(view, i + 1), _distance(view, i + 4))
        c = twins(_distance(view, i + 2), _distance(view, i + 5))
        forces, value, long = _three(state, rates, block, (a, b, c))
        for j in range(3):
            low, high = halves(forces[j])
            _push(view, i + j, low)
            _push(view, i + j + 3, high)
        counts, heaviest = counts - if_below(HALF, value, -1, 0), most(heaviest, long)
        i += 6
    (some, others), (low, high) = halves(counts), halves(heaviest)
    return some + others, most(low, high)


@inlined
def _sweep_chunk(view: Any, state: State, rates: Any, first: int, last: int, length: int) -> Any:
    """Returns how many clauses each lane leaves unsatisfied, and its greatest long memory."""
    counts, heaviest, i = splat(0), splat(0), view[1]
    if length == 3 and twins_pay():
        paired = (last - first) & ~1
        counts, heaviest = _sweep_twins(view, state, rates, first, first + paired)
        first, i = first + paired, i + 3 * paired
    for block in range(first, last):
        if length == 3:
            a, b, c = _distance(view, i), _distance(view, i + 1), _distance(view, i + 2)
            forces, value, long = _three(state, rates, block, (a, b, c))
            for j in range(3):
                _push(view, i + j, forces[j])
        else:
            value = second = splat(ONE)  # as if a false literal followed
            for j in range(i, i + length):
                a = _distance(view, j)
                value, second = least(value, a), least(second, most(value, a))
            common, best, long = _forces(state, rates, block, value, second)
            for j in range(i, i + length):
                _push(view, j, if_equal(_distance(view, j), value, best, common))
        counts, heaviest = counts - if_below(HALF, value, -1, 0), most(heaviest, long)
        i += length
    return counts, heaviest


@inlined
def _rates(table: Any) -> Any:
    return (
        load(table, _GAMMA),
        load(table, _DELTA),
        load(table, _EPSILON),
        load(table, _ZETA),
        load(table, _RIGIDITY),
        load(table, _UNIT),
        load(table, _LONG_FACTOR),
        load(table, _DITHER),
        _gain(table, _SHORT_GAIN),
    )


@inlined
def _sweep_run(blocks: Blocks, state: State, first: int, last: int, length: int) -> None:
    """Over blocks of one length, and so few that their counts fit in sixteen bits."""
    literals, nodes, scratch, table = blocks.literals, state.nodes, state.scratch, state.table
    rates, i = _rates(table), blocks.starts[first]
    counts = heaviest = splat(0)
    if state.distances.shape[1] > 1:
        view = False, i, literals, state.signs, nodes
        counts, heaviest = _sweep_chunk(view, state, rates, first, last, length)
        first = last
    while first < last:
        end = min(first + CHUNK, last)
        rows = (end - first) * length
        for row in range(rows):
            store(scratch, row, gather_firsts(literals, i + row, nodes))
        view = True, i, literals, state.signs, scratch
        found, weight = _sweep_chunk(view, state, rates, first, end, length)
        for row in range(rows):
            add_to_seconds(literals, i + row, nodes, scratch, row)
        counts, heaviest, first, i = counts + found, most(heaviest, weight), end, i + rows
    store(table, _HEAVIEST, most(heaviest, load(table, _HEAVIEST)))
    store(table, _COUNTS, counts)
    for lane in range(WIDTH):
        state.counts[lane] += table[_COUNTS, lane]


@compiled
def sweep(blocks: Blocks, state: State, first: int, last: int) -> None:
    """Over these blocks: advance the memories, add up the forces, count unsatisfied clauses."""
    for lane in range(WIDTH):
        state.counts[lane] = state.table[_HEAVIEST, lane] = 0
    for run in range(len(blocks.runs) - 1):
        begin, end = max(blocks.runs[run], first), min(blocks.runs[run + 1], last)
        while begin < end:
            length = blocks.starts[begin + 1] - blocks.starts[begin]
            _sweep_run(blocks, state, begin, min(begin + ONE, end), length)
            begin += ONE


@inlined
def _collect_flows(state: State) -> None:
    """The sums may have wrapped around, which their difference undoes."""
    flows, nodes, rows = state.flows, state.nodes, state.flows.size // WIDTH
    for row in range(rows):
        if flows.shape[1] == 1:
            store(flows, row, load_seconds(nodes, row))
        else:
            store(flows, row, load(nodes, 4 * row + 3) - load(nodes, 4 * row + 1))
    for variable in state.clamped:
        if flows.shape[1] == 1:
            flows[variable, 0] = 0
        else:
            store(flows, variable, splat(0))
    peak = splat(1)
    for row in range(rows):
        peak = most(peak, most(load(flows, row), 0 - load(flows, row)))
    store(state.table, _PEAK, peak)


@inlined
def _plan_step(state: State, step: int) -> bool:
    """Choose each lane's Δt and unit, and fill the table. True if some unit has changed."""
    table, constants, changed = state.table, state.constants, False
    for row in (_PEAK, _HEAVIEST):
        if state.flows.shape[1] == 1:  # the lanes are parts of one replica
            greatest = splat(0)
            for lane in range(WIDTH):
                greatest = most(greatest, table[row, lane])
            store(table, row, greatest)
    dither = step * _GOLDEN - math.floor(step * _GOLDEN) - 0.5
    for lane in range(WIDTH):
        unit, peak, heaviest = state.unit[lane], table[_PEAK, lane], table[_HEAVIEST, lane]
        pace = state.pace[lane] or peak / unit
        pace += (peak / unit - pace) * _HASTE
        if step:
            state.pace[lane] = pace
        dt = max(constants[STRIDE, lane] / pace, constants[MIN_DT, lane])
        dt = state.dt[lane] = min(dt, constants[MAX_DT, lane], 1.0) if step else 0.0
        _set_gain(table, _MOVE_GAIN, lane, dt * ONE / (2 * unit))
        _set_gain(table, _SHORT_GAIN, lane, dt * constants[BETA, lane])
        crowding = max(heaviest * (1 / _CROWDED_LONG), peak * (1 / _CROWDED_FLOW))
        halve, double = crowding > 1 and unit > 1, crowding < 0.3 and unit < LARGEST_UNIT
        shift = int(double) - int(halve) if step else 0
        table[_CHOSEN, lane], changed = shift, changed or shift != 0
        unit = state.unit[lane] = table[_UNIT, lane] = unit << (1 + shift) >> 1
        table[_RIGIDITY, lane] = constants[RIGIDITY, lane] * unit + 0.5
        factor = dt * unit / ALPHA_UNIT
        table[_LONG_FACTOR, lane] = factor * ONE + 0.5
        table[_DITHER, lane] = dither / max(factor, 1 / ONE)
        if not step:  # only a start changes these, and a refresh follows each
            table[_GAMMA, lane] = constants[GAMMA, lane] * ONE
            table[_DELTA, lane] = constants[DELTA, lane] * ONE
            table[_EPSILON, lane] = constants[EPSILON, lane] * ONE
            table[_ZETA, lane] = constants[ZETA, lane] * ONE
    return changed


@compiled
def move(state: State, step: int) -> None:
    """Choose Δt, advance the voltages by it, and write the nodes. As step 0, Δt is 0."""
    _collect_flows(state)
    if _plan_step(state, step):
        shift = load(state.table, _CHOSEN)
        for block in range(len(state.long) // WIDTH):
            long = load(state.long, block)
            scaled = if_below(shift, 0, times(long, HALF + 1), plus(long, long))
            store(state.long, block, if_equal(shift, 0, long, scaled))
    distances, nodes, gain = state.distances, state.nodes, _gain(state.table, _MOVE_GAIN)
    for row in range(distances.size // WIDTH):
        plain = most(plus(load(distances, row), _amplified(load(state.flows, row), gain)), 0)
        store(distances, row, plain)
        if distances.shape[1] == 1:
            store_firsts(nodes, row, plain)
        else:
            for place, content in enumerate((plain, splat(0), ONE - plain, splat(0))):
                store(nodes, 4 * row + place, content)


@inlined
def _median_long(state: State) -> Lanes:
    """Of each lane, by bisection over a sample."""
    blocks = len(state.long) // WIDTH
    size = min(blocks, _SAMPLE)
    spacing, median = blocks // max(size, 1), splat(0)
    for bit in range(14, -1, -1):
        trial, below = median + (1 << bit), splat(0)
        for i in range(size):
            below = below - if_below(load(state.long, i * spacing), trial, -1, 0)
        median = if_below(below, (size + 1) // 2, trial, median)
    return median


@inlined
def _adapt(state: State) -> None:
    """The rule of adaptation.py, for the lanes that are marked."""
    median, chosen = _median_long(state), load(state.table, _CHOSEN)
    for block in range(len(state.long) // WIDTH):
        alpha, long = load(state.alpha, block), load(state.long, block)
        tenth = times(alpha, ONE // 10)
        adapted = if_below(median, long, plus(alpha, tenth), most(alpha - tenth, ALPHA_UNIT))
        saturated = if_equal(chosen, 0, 0, long)
        adapted = if_equal(saturated, ONE, ALPHA_UNIT, adapted)
        store(state.alpha, block, if_equal(chosen, 0, alpha, adapted))
        store(state.long, block, if_equal(saturated, ONE, load(state.unit, 0), long))


@compiled
def tally(state: State, progress: Progress, steps: int) -> bool:
    """Record the last sweep as `steps` more steps, and adapt α. True if a replica is solved."""
    if record(progress, state.counts, state.dt, steps):
        replica = progress.totals[BEST_REPLICA]
        for variable in range(len(progress.best)):
            progress.best[variable] = state.distances[variable, replica] <= HALF
    replicas, solved, due = len(progress.clock), False, 0
    for replica in range(replicas):
        solved |= progress.unsatisfied[replica] == 0
        is_due = progress.clock[replica] >= progress.due[replica]
        state.table[_CHOSEN, replica] = is_due
        if is_due:
            due += 1
            state.constants[PERIOD, replica] *= _SLOWING
            progress.due[replica] += state.constants[PERIOD, replica]
    if due:
        if replicas == 1:
            store(state.table, _CHOSEN, splat(1))
        state.adaptations[0] += due
        _adapt(state)
    return solved


@compiled
def split_signs(literals: Matrix[np.int32], signs: NDArray[np.uint16]) -> None:
    """Leave only the variables in `literals`, as one replica wants them."""
    for row in range(len(signs)):
        word = 0
        for lane in range(WIDTH):
            word |= (literals[row, lane] & 1) << lane
            literals[row, lane] >>= 1
        signs[row] = word


@compiled
def integrate(blocks: Blocks, state: State, progress: Progress, steps: int) -> None:
    """Take up to `steps` steps. With 0, only bring the sums and counts up to date."""
    for _ in range(max(steps, 1)):
        move(state, progress.totals[STEPS] + 1 if steps else 0)
        sweep(blocks, state, 0, len(blocks.starts) - 1)
        if tally(state, progress, min(steps, 1)):
            return
