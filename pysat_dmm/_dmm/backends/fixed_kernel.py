"""The semi-implicit step in 16-bit fixed point: half the bytes of float32, and far quicker.

A step chooses Δt, moves the voltages, sweeps the clauses (`fixed_sweep.py`), and adapts α where
that is due. It repeats `equations.py` for speed.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm import parameters
from pysat_dmm._dmm.adaptation import CHANGE
from pysat_dmm._dmm.backends.fixed_sweep import (
    HALF,
    ROW_CHOSEN,
    ROW_DELTA,
    ROW_DITHER,
    ROW_EPSILON,
    ROW_GAMMA,
    ROW_HEAVIEST,
    ROW_LONG_FACTOR,
    ROW_MOVE_GAIN,
    ROW_PEAK,
    ROW_RIGIDITY,
    ROW_SHORT_GAIN,
    ROW_UNIT,
    ROW_ZETA,
    FixedArrays,
    amplified,
    load_gain,
    set_gain,
    sweep_run,
)
from pysat_dmm._dmm.backends.layout import Blocks
from pysat_dmm._dmm.backends.progress import BEST_REPLICA, STEPS, StepRecord, record
from pysat_dmm._native import Matrix, compiled, inlined
from pysat_dmm._native.lanes import WIDTH
from pysat_dmm._native.shorts import (
    ONE,
    Shorts,
    if_below,
    if_equal,
    load,
    load_seconds,
    maximum,
    plus,
    splat,
    store,
    store_firsts,
    times,
)

ALPHA_UNIT = LARGEST_UNIT = 64  # with these equal and Δt at most 1, xl's factor is a fraction
_CROWDED_LONG, _CROWDED_FLOW = 24_000, 8_000  # a unit is halved above these, with room for a step
_NEWEST_WEIGHT = 0.1  # of a step in `mean_peak`; with 1, Δt swings and steps are wasted
_CHANGE = int(ONE * CHANGE)  # of α
_SLOWING = 1.1  # of α's period, each time: with one period, α spreads until a run goes stale
_SAMPLE = 512  # blocks from which the median long memory is estimated
_GOLDEN = 0.6180339887498949  # its multiples spread evenly between 0 and 1


@compiled
def sweep(blocks: Blocks, arrays: FixedArrays, first: int, last: int) -> None:
    """Advance these blocks' memories, add up their forces, and count unsatisfied clauses."""
    for lane in range(WIDTH):
        arrays.counts[lane] = arrays.table[ROW_HEAVIEST, lane] = 0
    for run in range(len(blocks.runs) - 1):
        begin, end = max(blocks.runs[run], first), min(blocks.runs[run + 1], last)
        while begin < end:
            length = blocks.starts[begin + 1] - blocks.starts[begin]
            sweep_run(blocks, arrays, begin, min(begin + ONE, end), length)
            begin += ONE


@inlined
def _collect_flows(arrays: FixedArrays) -> None:
    """Take the flows from the nodes, and find their peak.

    The sums of forces may have wrapped around, which their difference undoes.
    """
    flows, nodes, rows = arrays.flows, arrays.nodes, arrays.flows.size // WIDTH
    for row in range(rows):
        if flows.shape[1] == 1:
            store(flows, row, load_seconds(nodes, row))
        else:
            store(flows, row, load(nodes, 4 * row + 3) - load(nodes, 4 * row + 1))
    for variable in arrays.clamped:
        if flows.shape[1] == 1:
            flows[variable, 0] = 0
        else:
            store(flows, variable, splat(0))
    peak = splat(1)
    for row in range(rows):
        peak = maximum(peak, maximum(load(flows, row), 0 - load(flows, row)))
    store(arrays.table, ROW_PEAK, peak)


@inlined
def _plan_step(arrays: FixedArrays, step: int) -> bool:
    """Choose each lane's Δt and unit, and fill the table. Return whether a unit has changed."""
    table, constants, changed = arrays.table, arrays.constants, False
    for row in (ROW_PEAK, ROW_HEAVIEST):
        if arrays.flows.shape[1] == 1:  # the lanes are parts of one replica
            greatest = splat(0)
            for lane in range(WIDTH):
                greatest = maximum(greatest, table[row, lane])
            store(table, row, greatest)
    dither = step * _GOLDEN - math.floor(step * _GOLDEN) - 0.5
    for lane in range(WIDTH):
        unit, peak, heaviest = arrays.unit[lane], table[ROW_PEAK, lane], table[ROW_HEAVIEST, lane]
        mean_peak = arrays.mean_peak[lane] or peak / unit
        mean_peak += (peak / unit - mean_peak) * _NEWEST_WEIGHT
        if step:
            arrays.mean_peak[lane] = mean_peak
        dt = max(constants[parameters.STRIDE, lane] / mean_peak, constants[parameters.MIN_DT, lane])
        dt = arrays.dt[lane] = min(dt, constants[parameters.MAX_DT, lane], 1.0) if step else 0.0
        set_gain(table, ROW_MOVE_GAIN, lane, dt * ONE / (2 * unit))
        set_gain(table, ROW_SHORT_GAIN, lane, dt * constants[parameters.BETA, lane])
        crowding = max(heaviest * (1 / _CROWDED_LONG), peak * (1 / _CROWDED_FLOW))
        shift = 0
        if step and crowding > 1 and unit > 1:
            shift = -1
        elif step and crowding < 0.3 and unit < LARGEST_UNIT:
            shift = 1
        table[ROW_CHOSEN, lane], changed = shift, changed or shift != 0
        unit = arrays.unit[lane] = table[ROW_UNIT, lane] = unit << (1 + shift) >> 1
        table[ROW_RIGIDITY, lane] = constants[parameters.RIGIDITY, lane] * unit + 0.5
        factor = dt * unit / ALPHA_UNIT
        table[ROW_LONG_FACTOR, lane] = factor * ONE + 0.5
        table[ROW_DITHER, lane] = dither / max(factor, 1 / ONE)
        if not step:  # only a start changes these, and a refresh follows each
            table[ROW_GAMMA, lane] = constants[parameters.GAMMA, lane] * ONE
            table[ROW_DELTA, lane] = constants[parameters.DELTA, lane] * ONE
            table[ROW_EPSILON, lane] = constants[parameters.EPSILON, lane] * ONE
            table[ROW_ZETA, lane] = constants[parameters.ZETA, lane] * ONE
    return changed


@compiled
def move(arrays: FixedArrays, step: int) -> None:
    """Choose Δt, advance the voltages by it, and write the nodes. As step 0, Δt is 0."""
    _collect_flows(arrays)
    if _plan_step(arrays, step):
        shift = load(arrays.table, ROW_CHOSEN)
        for block in range(len(arrays.long) // WIDTH):
            long = load(arrays.long, block)
            scaled = if_below(shift, 0, times(long, HALF + 1), plus(long, long))
            store(arrays.long, block, if_equal(shift, 0, long, scaled))
    distances, nodes, gain = arrays.distances, arrays.nodes, load_gain(arrays.table, ROW_MOVE_GAIN)
    for row in range(distances.size // WIDTH):
        plain = maximum(plus(load(distances, row), amplified(load(arrays.flows, row), gain)), 0)
        store(distances, row, plain)
        if distances.shape[1] == 1:
            store_firsts(nodes, row, plain)
        else:
            for place, content in enumerate((plain, splat(0), ONE - plain, splat(0))):
                store(nodes, 4 * row + place, content)


@inlined
def _median_long(arrays: FixedArrays) -> Shorts:
    """Return the median long memory of each lane, by bisection over a sample."""
    blocks = len(arrays.long) // WIDTH
    size = min(blocks, _SAMPLE)
    spacing, median = blocks // max(size, 1), splat(0)
    for bit in range(14, -1, -1):
        trial, below = median + (1 << bit), splat(0)
        for i in range(size):
            below = below - if_below(load(arrays.long, i * spacing), trial, -1, 0)
        median = if_below(below, (size + 1) // 2, trial, median)
    return median


@inlined
def _adapt(arrays: FixedArrays) -> None:
    """Repeat `adaptation.adapt` for the chosen lanes, whose periods are too short for Python."""
    median, chosen = _median_long(arrays), load(arrays.table, ROW_CHOSEN)
    for block in range(len(arrays.long) // WIDTH):
        alpha, long = load(arrays.alpha, block), load(arrays.long, block)
        change = times(alpha, _CHANGE)
        adapted = if_below(median, long, plus(alpha, change), maximum(alpha - change, ALPHA_UNIT))
        saturated = if_equal(chosen, 0, 0, long)
        adapted = if_equal(saturated, ONE, ALPHA_UNIT, adapted)
        store(arrays.alpha, block, if_equal(chosen, 0, alpha, adapted))
        store(arrays.long, block, if_equal(saturated, ONE, load(arrays.unit, 0), long))


@compiled
def tally(arrays: FixedArrays, progress: StepRecord, steps: int) -> bool:
    """Record the sweep as 0 or 1 more steps, and adapt α. Return whether a replica is solved."""
    if record(progress, arrays.counts, arrays.dt, steps):
        replica = progress.totals[BEST_REPLICA]
        for variable in range(len(progress.best)):
            progress.best[variable] = arrays.distances[variable, replica] <= HALF
    replicas, solved, due = len(progress.time), False, 0
    for replica in range(replicas):
        solved |= progress.unsatisfied[replica] == 0
        is_due = progress.time[replica] >= progress.due[replica]
        arrays.table[ROW_CHOSEN, replica] = is_due
        if is_due:
            due += 1
            arrays.constants[parameters.PERIOD, replica] *= _SLOWING
            progress.due[replica] += arrays.constants[parameters.PERIOD, replica]
    if due:
        if replicas == 1:
            store(arrays.table, ROW_CHOSEN, splat(1))
        arrays.adaptations[0] += due
        _adapt(arrays)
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
def integrate(blocks: Blocks, arrays: FixedArrays, progress: StepRecord, steps: int) -> None:
    """Take up to `steps` steps. With 0, only bring the sums and counts up to date."""
    for _ in range(max(steps, 1)):
        move(arrays, progress.totals[STEPS] + 1 if steps else 0)
        sweep(blocks, arrays, 0, len(blocks.starts) - 1)
        if tally(arrays, progress, min(steps, 1)):
            return
