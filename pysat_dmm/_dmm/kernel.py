"""The Euler step of Bearden, Pei and Di Ventra (2020), written like the equations.

One body serves both layouts of layout.py: sixteen replicas of one clause at a time, or one
replica of sixteen clauses at a time. After a step, the voltages, memories, flows and counts all
belong to the same instant.
"""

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
    RIGIDITY,
    STRIDE,
    ZETA,
)
from pysat_dmm._dmm.progress import BEST_REPLICA, STEPS, Progress, record
from pysat_dmm._native import Matrix, compiled, inlined
from pysat_dmm._native.lanes import (
    WIDTH,
    as_rows,
    binade,
    gather,
    if_below,
    if_equal,
    least,
    load,
    load_seconds,
    magnitude,
    most,
    prepare_load,
    scatter_add,
    signed,
    splat,
    store,
    store_firsts,
)

Floats = NDArray[np.float32]
Lanes = Any

UNSET = -1.0  # a short memory that takes its clause's value at the next sweep
_AHEAD = 24  # blocks
_GOLDEN = 0.6180339887498949


class State(NamedTuple):
    voltages: Matrix[np.float32]  # variable by replica
    flows: Matrix[np.float32]  # dv/dt, likewise
    short: Floats  # block by lane
    long: Floats
    alpha: Floats
    previous: Floats  # each C a step ago, for forward Euler; empty for the semi-implicit step
    clamped: NDArray[np.int32]  # variables that may not move
    dt: Floats  # the last step, by lane
    counts: Floats  # the last sweep's unsatisfied clauses, by lane
    long_bound: float
    nodes: Floats = np.zeros(0, np.float32)  # for one replica: each voltage beside its flow


class _View(NamedTuple):
    """The blocks, and the arrays that their literals point into."""

    literals: Any
    starts: NDArray[np.int64]
    runs: NDArray[np.int64]
    voltages: Any
    flows: Any


@inlined
def _clip(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return least(most(x, low), high)


@inlined
def _forces(
    state: State, rates: Any, block: int, first: Lanes, second: Lanes
) -> tuple[Lanes, Lanes]:
    """Advance one block's memories by `dt`, given the largest and second largest qv of each clause.

    Returns what pushes the other literals, and what pushes the one that attains C. The others feel
    G = qC. That one feels G = q(1 - second)/2, and R = qC.
    """
    value = 0.5 - 0.5 * first
    beta, gamma, delta, epsilon, zeta, rigidity, dt, dither = rates
    prepare_load(state.short, block + _AHEAD)
    prepare_load(state.long, block + _AHEAD)
    prepare_load(state.alpha, block + _AHEAD)
    short, long = load(state.short, block), load(state.long, block)
    gain = dt * beta * (short + epsilon)  # where the memory is UNSET, dt is 0
    short = if_below(short, 0, value, short)
    seen = value
    if len(state.previous):
        seen = load(state.previous, block)
        store(state.previous, block, value)
    short = _clip(short + gain * (seen - gamma), 0, 1)
    # An increment below half a unit in the last place would be lost every time. With the dither
    # it is rounded up just often enough to count in full.
    increment = dt * load(state.alpha, block) * (seen - delta) + dither * binade(long)
    long = _clip(long + increment, 1, state.long_bound)
    store(state.short, block, short)
    store(state.long, block, long)
    gradient, rigid = long * short, (rigidity + zeta * long) * ((1 - short) * value)
    return gradient * value, gradient * (0.5 - 0.5 * second) + rigid


@inlined
def _truth(view: _View, i: int) -> Lanes:
    """qv of literal i."""
    return signed(view.literals, i, gather(view.literals, i, view.voltages))


@inlined
def _push(view: _View, i: int, force: Lanes) -> None:
    scatter_add(view.literals, i, view.flows, signed(view.literals, i, force))


@inlined
def _three(view: _View, i: int) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """qv of three literals, then the largest and the second largest of them."""
    if view.literals.ndim == 2:
        for j in range(3):
            prepare_load(view.literals, i + 3 * _AHEAD + j)
    a, b, c = _truth(view, i), _truth(view, i + 1), _truth(view, i + 2)
    return a, b, c, most(most(a, b), c), most(least(a, b), least(most(a, b), c))


@inlined
def _push_three(view: _View, i: int, forces: tuple[Lanes, Lanes, Lanes]) -> None:
    _push(view, i, forces[0])
    _push(view, i + 1, forces[1])
    _push(view, i + 2, forces[2])


@inlined
def _sweep_threes(view: _View, state: State, rates: Any, first: int, last: int) -> Lanes:
    """A block is one long chain of dependent instructions. So that the processor has other work
    meanwhile, each turn reads the next block's voltages, and pushes the last block's forces."""
    i = behind = view.starts[first]
    ahead, forces, counts = _three(view, i), (splat(0), splat(0), splat(0)), splat(0)
    final = view.starts[last - 1]
    for block in range(first, last):
        a, b, c, top, second = ahead
        ahead = _three(view, min(i + 3, final))
        common, best = _forces(state, rates, block, top, second)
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
    return most(top, truth), most(second, least(top, truth))


@inlined
def _push_one(view: _View, i: int, forces: tuple[Lanes, Lanes, Lanes]) -> None:
    top, best, common = forces
    _push(view, i, if_equal(_truth(view, i), top, best, common))


@inlined
def _sweep_any(view: _View, state: State, rates: Any, first: int, last: int) -> Lanes:
    """The same, for blocks of any one length."""
    i = behind = view.starts[first]
    length, final = view.starts[first + 1] - i, view.starts[last - 1]
    forces, counts = (splat(0), splat(0), splat(0)), splat(0)
    top = second = splat(-1)  # as if a false literal followed
    for j in range(i, i + length):
        top, second = _ranked(top, second, _truth(view, j))
    for block in range(first, last):
        common, best = _forces(state, rates, block, top, second)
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
def _sweep(view: _View, state: State, table: Floats, first: int, last: int, step: int) -> None:
    """Over these blocks: advance the memories, add up the flows, count unsatisfied clauses."""
    dt = load(state.dt, 0)
    rates = (
        load(table, BETA),
        load(table, GAMMA),
        load(table, DELTA),
        load(table, EPSILON),
        load(table, ZETA),
        load(table, RIGIDITY),
        dt,
        if_equal(dt, 0, 0, (step * _GOLDEN % 1.0 - 0.5) * 2.0**-23),
    )
    counts = splat(0)
    for run in range(len(view.runs) - 1):
        begin, end = max(view.runs[run], first), min(view.runs[run + 1], last)
        if begin >= end:
            continue
        if view.starts[begin + 1] - view.starts[begin] == 3:
            counts += _sweep_threes(view, state, rates, begin, end)
        else:
            counts += _sweep_any(view, state, rates, begin, end)
    store(state.counts, 0, counts)


@compiled
def sweep(blocks: Blocks, state: State, table: Floats, first: int, last: int, step: int) -> None:
    literals, starts, runs = blocks
    if state.voltages.shape[1] > 1:
        view = _View(literals, starts, runs, state.voltages, state.flows)
        _sweep(view, state, table, first, last, step)
        return
    nodes, rows = state.nodes, state.voltages.size // WIDTH
    for row in range(rows):
        store_firsts(nodes, row, load(state.voltages, row))
    _sweep(_View(as_rows(literals), starts, runs, nodes, nodes), state, table, first, last, step)
    for row in range(rows):
        store(state.flows, row, load_seconds(nodes, row))


@compiled
def move(state: State, table: Floats) -> None:
    """Choose Δt, advance the voltages by it, and clear the flows."""
    voltages, flows = state.voltages, state.flows
    for variable in state.clamped:
        for replica in range(flows.shape[1]):
            flows[variable, replica] = 0
    rows = voltages.size // WIDTH
    peak = splat(1e-9)
    for row in range(rows):
        peak = most(peak, magnitude(load(flows, row)))
    if voltages.shape[1] == 1:  # the lanes are one replica's variables
        store(state.dt, 0, peak)
        for lane in range(WIDTH):
            peak = most(peak, state.dt[lane])
    dt = _clip(load(table, STRIDE) / peak, load(table, MIN_DT), load(table, MAX_DT))
    store(state.dt, 0, dt)
    for row in range(rows):
        store(voltages, row, _clip(load(voltages, row) + dt * load(flows, row), -1, 1))
        store(flows, row, splat(0))


@compiled
def tally(state: State, progress: Progress, steps: int) -> bool:
    """Record the last sweep as `steps` more steps. True if a replica is solved or α is due."""
    if record(progress, state.counts, state.dt, steps):
        replica = progress.totals[BEST_REPLICA]
        for variable in range(len(progress.best)):
            progress.best[variable] = state.voltages[variable, replica] > 0
    pause = False
    for replica in range(len(progress.clock)):
        pause |= progress.unsatisfied[replica] == 0
        pause |= progress.clock[replica] >= progress.due[replica]
    return pause


@compiled
def integrate(blocks: Blocks, state: State, table: Floats, progress: Progress, steps: int) -> None:
    """Take up to `steps` steps. With 0, only bring the flows and counts up to date."""
    for _ in range(max(steps, 1)):
        if steps:
            move(state, table)
        sweep(blocks, state, table, 0, len(blocks.starts) - 1, progress.totals[STEPS])
        if tally(state, progress, min(steps, 1)):
            return
