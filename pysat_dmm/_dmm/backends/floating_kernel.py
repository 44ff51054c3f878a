"""The Euler step in float32 lanes. It repeats `equations.py` for speed.

One body serves both layouts of `layout.py`: sixteen replicas of one clause at a time, or one
replica of sixteen clauses at a time. After a step, the voltages, memories, flows and counts all
belong to the same instant.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm import parameters
from pysat_dmm._dmm.backends.layout import Blocks
from pysat_dmm._dmm.backends.progress import BEST_REPLICA, STEPS, StepRecord, record
from pysat_dmm._native import Matrix, compiled, inlined
from pysat_dmm._native.lanes import (
    WIDTH,
    Lanes,
    as_rows,
    binade,
    gather,
    if_below,
    if_equal,
    load,
    load_seconds,
    magnitude,
    maximum,
    minimum,
    prepare_load,
    scatter_add,
    signed,
    splat,
    store,
    store_firsts,
)

Floats = NDArray[np.float32]

UNSET = -1.0  # a short memory that takes its clause's value at the next sweep
_AHEAD = 24  # blocks that are fetched before their turn
_GOLDEN = 0.6180339887498949  # its multiples spread evenly between 0 and 1


class FloatArrays(NamedTuple):
    """All that a step reads and writes."""

    voltages: Matrix[np.float32]  # variable by replica
    flows: Matrix[np.float32]  # dv/dt, likewise
    short: Floats  # block by lane
    long: Floats
    alpha: Floats
    previous: Floats  # each C a step ago, for forward Euler; empty for the semi-implicit step
    clamped: NDArray[np.int32]  # variables that may not move
    constants: Floats  # parameter by lane
    dt: Floats  # the last step, by lane
    counts: Floats  # the last sweep's unsatisfied clauses, by lane
    long_bound: float
    nodes: Floats  # for one replica: each voltage beside its flow


class _View(NamedTuple):
    """The blocks, and the arrays that their literals point into."""

    literals: NDArray[np.int32]
    starts: NDArray[np.int64]
    runs: NDArray[np.int64]
    voltages: Floats
    flows: Floats


class _Rates(NamedTuple):
    """The constants of one step, by lane."""

    beta: Lanes
    gamma: Lanes
    delta: Lanes
    epsilon: Lanes
    zeta: Lanes
    rigidity: Lanes
    dt: Lanes
    dither: Lanes  # up to half a unit in the last place of a number from 1 to 2


@inlined
def _clip(x: Lanes, low: Lanes | float, high: Lanes | float) -> Lanes:
    return minimum(maximum(x, low), high)


@inlined
def _forces(
    arrays: FloatArrays, rates: _Rates, block: int, first: Lanes, second: Lanes
) -> tuple[Lanes, Lanes]:
    """Advance one block's memories by `dt`, given the largest and second largest qv of each clause.

    Return what pushes the other literals, and what pushes the one that attains C. The others feel
    G = qC. That one feels G = q(1 - second)/2, and R = qC. These are `Equations.short_flow`,
    `long_flow` and `voltage_flow`.
    """
    value = 0.5 - 0.5 * first
    beta, gamma, delta, epsilon, zeta, rigidity, dt, dither = rates
    prepare_load(arrays.short, block + _AHEAD)
    prepare_load(arrays.long, block + _AHEAD)
    prepare_load(arrays.alpha, block + _AHEAD)
    short, long = load(arrays.short, block), load(arrays.long, block)
    gain = dt * beta * (short + epsilon)  # where the memory is UNSET, dt is 0
    short = if_below(short, 0, value, short)
    seen = value
    if len(arrays.previous):
        seen = load(arrays.previous, block)
        store(arrays.previous, block, value)
    short = _clip(short + gain * (seen - gamma), 0, 1)
    # An increment below half a unit in the last place would be lost every time. With the dither
    # it is rounded up just often enough to count in full.
    increment = dt * load(arrays.alpha, block) * (seen - delta) + dither * binade(long)
    long = _clip(long + increment, 1, arrays.long_bound)
    store(arrays.short, block, short)
    store(arrays.long, block, long)
    gradient, rigid = long * short, (rigidity + zeta * long) * ((1 - short) * value)
    return gradient * value, gradient * (0.5 - 0.5 * second) + rigid


@inlined
def _truth(view: _View, i: int) -> Lanes:
    """Return qv of literal i."""
    return signed(view.literals, i, gather(view.literals, i, view.voltages))


@inlined
def _push(view: _View, i: int, force: Lanes) -> None:
    scatter_add(view.literals, i, view.flows, signed(view.literals, i, force))


@inlined
def _three(view: _View, i: int) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Return qv of three literals, then the largest and the second largest of them."""
    if view.literals.ndim == 2:
        for j in range(3):
            prepare_load(view.literals, i + 3 * _AHEAD + j)
    a, b, c = _truth(view, i), _truth(view, i + 1), _truth(view, i + 2)
    return a, b, c, maximum(maximum(a, b), c), maximum(minimum(a, b), minimum(maximum(a, b), c))


@inlined
def _push_three(view: _View, i: int, forces: tuple[Lanes, Lanes, Lanes]) -> None:
    _push(view, i, forces[0])
    _push(view, i + 1, forces[1])
    _push(view, i + 2, forces[2])


@inlined
def _sweep_threes(view: _View, arrays: FloatArrays, rates: _Rates, first: int, last: int) -> Lanes:
    """Sweep blocks of three literals, and return each lane's number of unsatisfied clauses.

    A block is one long chain of dependent instructions. So that the processor has other work
    meanwhile, each turn reads the next block's voltages, and pushes the last block's forces.
    """
    i = behind = view.starts[first]
    ahead, forces, counts = _three(view, i), (splat(0), splat(0), splat(0)), splat(0)
    final = view.starts[last - 1]
    for block in range(first, last):
        a, b, c, top, second = ahead
        ahead = _three(view, min(i + 3, final))
        common, best = _forces(arrays, rates, block, top, second)
        _push_three(view, behind, forces)
        forces = (
            if_equal(a, top, best, common),
            if_equal(b, top, best, common),
            if_equal(c, top, best, common),
        )
        counts = if_below(0, top, counts, counts + 1)
        behind, i = i, i + 3
    _push_three(view, behind, forces)
    return counts


@inlined
def _ranked(top: Lanes, second: Lanes, truth: Lanes) -> tuple[Lanes, Lanes]:
    return maximum(top, truth), maximum(second, minimum(top, truth))


@inlined
def _push_one(view: _View, i: int, forces: tuple[Lanes, Lanes, Lanes]) -> None:
    top, best, common = forces
    _push(view, i, if_equal(_truth(view, i), top, best, common))


@inlined
def _sweep_any(view: _View, arrays: FloatArrays, rates: _Rates, first: int, last: int) -> Lanes:
    """Do as `_sweep_threes`, for blocks of any one length."""
    i = behind = view.starts[first]
    length, final = view.starts[first + 1] - i, view.starts[last - 1]
    forces, counts = (splat(0), splat(0), splat(0)), splat(0)
    top = second = splat(-1)  # as if a false literal followed
    for j in range(i, i + length):
        top, second = _ranked(top, second, _truth(view, j))
    for block in range(first, last):
        common, best = _forces(arrays, rates, block, top, second)
        counts = if_below(0, top, counts, counts + 1)
        earlier, forces = forces, (top, best, common)
        ahead = min(i + length, final)
        top = second = splat(-1)
        for j in range(length):
            top, second = _ranked(top, second, _truth(view, ahead + j))
            _push_one(view, behind + j, earlier)
        behind, i = i, i + length
    for j in range(behind, behind + length):
        _push_one(view, j, forces)
    return counts


@inlined
def _sweep(view: _View, arrays: FloatArrays, first: int, last: int, step: int) -> None:
    table, dt = arrays.constants, load(arrays.dt, 0)
    rates = _Rates(
        load(table, parameters.BETA),
        load(table, parameters.GAMMA),
        load(table, parameters.DELTA),
        load(table, parameters.EPSILON),
        load(table, parameters.ZETA),
        load(table, parameters.RIGIDITY),
        dt,
        if_equal(dt, 0, 0, (step * _GOLDEN % 1.0 - 0.5) * 2.0**-23),
    )
    counts = splat(0)
    for run in range(len(view.runs) - 1):
        begin, end = max(view.runs[run], first), min(view.runs[run + 1], last)
        if begin >= end:
            continue
        if view.starts[begin + 1] - view.starts[begin] == 3:
            counts += _sweep_threes(view, arrays, rates, begin, end)
        else:
            counts += _sweep_any(view, arrays, rates, begin, end)
    store(arrays.counts, 0, counts)


@compiled
def sweep(blocks: Blocks, arrays: FloatArrays, first: int, last: int, step: int) -> None:
    """Advance these blocks' memories, add up their flows, and count unsatisfied clauses."""
    literals, starts, runs = blocks
    if arrays.voltages.shape[1] > 1:
        view = _View(literals, starts, runs, arrays.voltages, arrays.flows)
        _sweep(view, arrays, first, last, step)
        return
    nodes, rows = arrays.nodes, arrays.voltages.size // WIDTH
    for row in range(rows):
        store_firsts(nodes, row, load(arrays.voltages, row))
    _sweep(_View(as_rows(literals), starts, runs, nodes, nodes), arrays, first, last, step)
    for row in range(rows):
        store(arrays.flows, row, load_seconds(nodes, row))


@compiled
def move(arrays: FloatArrays) -> None:
    """Choose Δt as `Equations.step_size` does, advance the voltages by it, and clear the flows."""
    voltages, flows, table = arrays.voltages, arrays.flows, arrays.constants
    for variable in arrays.clamped:
        for replica in range(flows.shape[1]):
            flows[variable, replica] = 0
    rows = voltages.size // WIDTH
    peak = splat(parameters.LEAST_PEAK)
    for row in range(rows):
        peak = maximum(peak, magnitude(load(flows, row)))
    if voltages.shape[1] == 1:  # the lanes are one replica's variables
        store(arrays.dt, 0, peak)
        for lane in range(WIDTH):
            peak = maximum(peak, arrays.dt[lane])
    dt = load(table, parameters.STRIDE) / peak
    dt = _clip(dt, load(table, parameters.MIN_DT), load(table, parameters.MAX_DT))
    store(arrays.dt, 0, dt)
    for row in range(rows):
        store(voltages, row, _clip(load(voltages, row) + dt * load(flows, row), -1, 1))
        store(flows, row, splat(0))


@compiled
def tally(arrays: FloatArrays, progress: StepRecord, steps: int) -> bool:
    """Record the sweep as 0 or 1 more steps. Return whether a replica is solved or α is due."""
    if record(progress, arrays.counts, arrays.dt, steps):
        replica = progress.totals[BEST_REPLICA]
        for variable in range(len(progress.best)):
            progress.best[variable] = arrays.voltages[variable, replica] > 0
    pause = False
    for replica in range(len(progress.time)):
        pause |= progress.unsatisfied[replica] == 0
        pause |= progress.time[replica] >= progress.due[replica]
    return pause


@compiled
def integrate(blocks: Blocks, arrays: FloatArrays, progress: StepRecord, steps: int) -> None:
    """Take up to `steps` steps. With 0, only bring the flows and counts up to date."""
    for _ in range(max(steps, 1)):
        if steps:
            move(arrays)
        sweep(blocks, arrays, 0, len(blocks.starts) - 1, progress.totals[STEPS])
        if tally(arrays, progress, min(steps, 1)):
            return
