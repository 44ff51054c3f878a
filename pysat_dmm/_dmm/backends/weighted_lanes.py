"""The optimiser in float32 lanes, sixteen clauses at a time. It repeats `weighted.py` for speed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm.backend import Optimiser
from pysat_dmm._dmm.backends.floating_sweep import AHEAD, Floats, Forces, View, clip, sweep_blocks
from pysat_dmm._dmm.backends.layout import Blocks, arrange
from pysat_dmm._dmm.weighted import (
    FIRST_SHORT,
    Schedule,
    WeightedClauses,
    at,
    flow_scales,
    masses_of,
)
from pysat_dmm._formula.clauses import Clauses
from pysat_dmm._native import Matrix, compiled, inlined
from pysat_dmm._native.lanes import (
    WIDTH,
    Lanes,
    aligned,
    as_rows,
    load,
    load_seconds,
    prepare_load,
    splat,
    store,
    store_firsts,
)

# Where the constants begin in a step's row: the hard clauses', the soft ones', and the motion's.
_HARD, _SOFT, _MOTION = 0, 10, 20


class _Clauses(NamedTuple):
    """The hard or the soft clauses, with a row of each array for each block."""

    blocks: Blocks
    weights: Floats  # 0 where a clause only fills the last block
    short: Floats
    long: Floats


class _Variables(NamedTuple):
    voltages: Floats
    moves: Floats
    scales: Floats
    nodes: Floats  # each voltage beside its flow
    noise: Floats
    best: Floats  # the voltages at the best step
    least: NDArray[np.float64]  # its false hard clauses, and its cost
    sums: Floats  # one row, for adding lanes up


class WeightedLanes(Optimiser):
    """One replica in float32."""

    def __init__(self, problem: WeightedClauses, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        self._hard = _arranged(problem.hard, np.ones(problem.hard.size))
        self._soft = _arranged(problem.soft, problem.weights)
        self._masses = masses_of(problem)
        self._real = slice(1, problem.soft.variables + 1)  # variable 0 is always false
        size = WIDTH * (problem.soft.variables // WIDTH + 1)
        self._variables = _Variables(
            voltages=aligned(size),
            moves=aligned(size),
            scales=aligned(size),
            nodes=aligned(2 * size),
            noise=self._noise,
            best=aligned(size),
            least=np.zeros(2),
            sums=aligned(WIDTH),
        )

    def start(self, schedule: Schedule, voltages: NDArray) -> None:
        self._schedule, variables = schedule, self._variables
        for clauses in (self._hard, self._soft):
            clauses.short[:], clauses.long[:] = FIRST_SHORT, 1
        variables.voltages[self._real] = variables.best[self._real] = voltages
        variables.scales[self._real] = flow_scales(self._masses, schedule)
        variables.moves[:], variables.least[:] = 0, np.inf

    def advance(self, phases: NDArray[np.float64]) -> None:
        motion, soft, hard = self._schedule[:3]
        columns = [*at(hard, phases), *at(soft, phases), *at(motion, phases)]
        constants = np.ascontiguousarray(np.transpose(columns), np.float32)
        _advance(self._hard, self._soft, self._variables, constants, self._noise_rows(len(phases)))

    def voltages(self) -> NDArray:
        return self._variables.voltages[self._real].copy()

    def best(self) -> NDArray[np.bool_]:
        return np.append(False, self._variables.best[self._real] > 0)


def _arranged(clauses: Clauses, weights: NDArray[np.float64]) -> _Clauses:
    blocks, order = arrange(clauses, replicas=1)
    by_place, short, long = (aligned(WIDTH * (len(blocks.starts) - 1)) for _ in range(3))
    by_place[: len(order)] = np.maximum(weights[order], 1e-12)  # or forces would be subnormal
    return _Clauses(blocks._replace(literals=blocks.literals.ravel()), by_place, short, long)


@inlined
def _forces(given: tuple[_Clauses, tuple], block: int, first: Lanes, second: Lanes) -> Forces:
    """Advance one block's memories. It is a `Rule`, and repeats `remember` and `flow`."""
    clauses, (beta, gamma, delta, epsilon, zeta, rigidity, alpha, leak, cap, strength) = given
    prepare_load(clauses.short, block + AHEAD)
    prepare_load(clauses.long, block + AHEAD)
    prepare_load(clauses.weights, block + AHEAD)
    value, weight = 0.5 - 0.5 * first, load(clauses.weights, block)
    short, long = load(clauses.short, block), load(clauses.long, block)
    short = clip(short + beta * (short + epsilon) * (value - gamma), 0, 1)
    long = clip(long + alpha * (value - delta) - leak * (long - 1), 1, cap)
    store(clauses.short, block, short)
    store(clauses.long, block, long)
    pull = strength * weight
    gradient, rigid = pull * long * short, pull * (rigidity + zeta * long) * ((1 - short) * value)
    return gradient * value, gradient * (0.5 - 0.5 * second) + rigid, weight


@inlined
def _sweep(clauses: _Clauses, variables: _Variables, k: Matrix, step: int, i: int) -> float:
    """Add these clauses' forces to the flows, and return the weight of the false ones."""
    literals, starts, runs = clauses.blocks
    view = View(as_rows(literals), starts, runs, variables.nodes, variables.nodes)
    memory = (
        splat(k[step, i]),
        splat(k[step, i + 1]),
        splat(k[step, i + 2]),
        splat(k[step, i + 3]),
        splat(k[step, i + 4]),
        splat(k[step, i + 5]),
        splat(k[step, i + 6]),
        splat(k[step, i + 7]),
        splat(k[step, i + 8]),
        splat(k[step, i + 9]),
    )
    store(variables.sums, 0, sweep_blocks(view, _forces, (clauses, memory), 0, len(starts) - 1))
    total = 0.0
    for lane in range(WIDTH):
        total += variables.sums[lane]
    return total


@inlined
def _move(variables: _Variables, k: Matrix, step: int, noise_row: int) -> None:
    """Move the voltages. It repeats `move`."""
    dt, gain = splat(k[step, _MOTION]), splat(k[step, _MOTION + 1])
    noise, momentum = splat(k[step, _MOTION + 2]), splat(k[step, _MOTION + 3])
    stride = splat(k[step, _MOTION + 4])
    for row in range(len(variables.voltages) // WIDTH):
        voltage = load(variables.voltages, row)
        flow = load(variables.scales, row) * load_seconds(variables.nodes, row)
        move = momentum * load(variables.moves, row) + dt * flow + gain * voltage
        move = clip(move + noise * load(variables.noise, noise_row + row), 0 - stride, stride)
        store(variables.moves, row, move)
        store(variables.voltages, row, clip(voltage + move, -1, 1))


@compiled
def _advance(
    hard: _Clauses,
    soft: _Clauses,
    variables: _Variables,
    constants: Matrix[np.float32],
    noise_rows: NDArray[np.int64],
) -> None:
    """Take a step for each row of constants, and keep the voltages of the best."""
    voltages, least = variables.voltages, variables.least
    for step in range(len(noise_rows)):
        voltages[0] = -1
        for row in range(len(voltages) // WIDTH):
            store_firsts(variables.nodes, row, load(voltages, row))
        false = _sweep(hard, variables, constants, step, _HARD)
        cost = _sweep(soft, variables, constants, step, _SOFT)
        if false < least[0] or (false == least[0] and cost < least[1]):
            least[0], least[1] = false, cost
            for row in range(len(voltages) // WIDTH):
                store(variables.best, row, load(voltages, row))
        _move(variables, constants, step, noise_rows[step])
