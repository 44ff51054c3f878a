"""The Euler step in float32 lanes. It repeats `equations.py` for speed.

After a step, the voltages, memories, flows and counts all belong to the same instant.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm import parameters
from pysat_dmm._dmm.backends.floating_sweep import AHEAD, Floats, Forces, View, clip, sweep_blocks
from pysat_dmm._dmm.backends.layout import Blocks
from pysat_dmm._dmm.backends.progress import BEST_REPLICA, STEPS, StepRecord, record
from pysat_dmm._native import Matrix, compiled, inlined
from pysat_dmm._native.lanes import (
    WIDTH,
    Lanes,
    as_rows,
    binade,
    if_below,
    if_equal,
    load,
    load_seconds,
    magnitude,
    maximum,
    prepare_load,
    splat,
    store,
    store_firsts,
)

UNSET = -1.0  # a short memory that takes its clause's value at the next sweep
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
def _forces(given: tuple[FloatArrays, _Rates], block: int, first: Lanes, second: Lanes) -> Forces:
    """Advance one block's memories by `dt`. It is a `Rule`, whose penalty is 1.

    The literal that attains C feels G = q(1 - second)/2 and R = qC, and the others feel G = qC.
    These are `Equations.short_flow`, `long_flow` and `voltage_flow`.
    """
    arrays, rates = given
    value = 0.5 - 0.5 * first
    beta, gamma, delta, epsilon, zeta, rigidity, dt, dither = rates
    prepare_load(arrays.short, block + AHEAD)
    prepare_load(arrays.long, block + AHEAD)
    prepare_load(arrays.alpha, block + AHEAD)
    short, long = load(arrays.short, block), load(arrays.long, block)
    gain = dt * beta * (short + epsilon)  # where the memory is UNSET, dt is 0
    short = if_below(short, 0, value, short)
    seen = value
    if len(arrays.previous):
        seen = load(arrays.previous, block)
        store(arrays.previous, block, value)
    short = clip(short + gain * (seen - gamma), 0, 1)
    # An increment below half a unit in the last place would be lost every time. With the dither
    # it is rounded up just often enough to count in full.
    increment = dt * load(arrays.alpha, block) * (seen - delta) + dither * binade(long)
    long = clip(long + increment, 1, arrays.long_bound)
    store(arrays.short, block, short)
    store(arrays.long, block, long)
    gradient, rigid = long * short, (rigidity + zeta * long) * ((1 - short) * value)
    return gradient * value, gradient * (0.5 - 0.5 * second) + rigid, splat(1)


@inlined
def _sweep(view: View, arrays: FloatArrays, first: int, last: int, step: int) -> None:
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
    store(arrays.counts, 0, sweep_blocks(view, _forces, (arrays, rates), first, last))


@compiled
def sweep(blocks: Blocks, arrays: FloatArrays, first: int, last: int, step: int) -> None:
    """Advance these blocks' memories, add up their flows, and count unsatisfied clauses."""
    literals, starts, runs = blocks
    if arrays.voltages.shape[1] > 1:
        view = View(literals, starts, runs, arrays.voltages, arrays.flows)
        _sweep(view, arrays, first, last, step)
        return
    nodes, rows = arrays.nodes, arrays.voltages.size // WIDTH
    for row in range(rows):
        store_firsts(nodes, row, load(arrays.voltages, row))
    _sweep(View(as_rows(literals), starts, runs, nodes, nodes), arrays, first, last, step)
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
    dt = clip(dt, load(table, parameters.MIN_DT), load(table, parameters.MAX_DT))
    store(arrays.dt, 0, dt)
    for row in range(rows):
        store(voltages, row, clip(load(voltages, row) + dt * load(flows, row), -1, 1))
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
