"""The kernels. They repeat `equations.py`, `adaptation.py` and `weighted.py` for speed.

A *team* of threads steps one replica: a block, or for a large formula the whole grid. One launch
takes many steps. Forces are added as integers, so the order of a sum cannot change a run.

They lie in one file, since numba's cache and its simulator both see only a kernel's own file.
"""

# mypy: disable-error-code="no-untyped-def"
# numba works the types out.

from collections import namedtuple

import numpy as np
from numba import config, cuda

from pysat_dmm._dmm import adaptation, parameters
from pysat_dmm._dmm.backend import NOT_COUNTED
from pysat_dmm._dmm.backends.cuda import tables
from pysat_dmm._dmm.backends.cuda.tables import (
    ADAPTATIONS,
    CLOSEST,
    DT,
    DUE,
    FEWEST,
    IMPROVED,
    PATIENCE,
    RESTARTS,
    SET,
    STEPS,
    TIME,
    UNSATISFIED,
)

THREADS = 512  # in a block; with `_REGISTERS` each, they fit any card
_REGISTERS = 64
_SHARED_VARIABLES = 4000  # whose voltages and flows fill the 48 KiB that a block may always have

f32 = np.float32  # A plain number would make numba count in float64.
_ZERO, _HALF, _ONE = f32(0), f32(0.5), f32(1)
_UNIT, _PER_UNIT, _MOST_FORCE = f32(2**20), f32(2**-20), f32(2**34)  # of the integer flows
_EXPONENT_BITS = _INFINITY_BITS = 0x7F800000
_GOLDEN = 0.6180339887498949  # its multiples spread evenly between 0 and 1

piece = cuda.jit(device=True)
_LIMITS = {} if config.ENABLE_CUDASIM else {"max_registers": _REGISTERS}
kernel = cuda.jit(cache=True, **_LIMITS)

# `grid` is None for a block. `cells` and `totals` are for `_combine`, and `turn` counts its calls.
_Team = namedtuple("_Team", "grid rank size cells totals turn")
_Replica = namedtuple(
    "_Replica", "literals starts held voltages flows best short long alpha previous forward"
)


# Teams


@piece
def _wait(grid):
    """Wait for the whole team, after which each thread sees what the others have written."""
    if grid is None:
        cuda.syncthreads()
    else:
        grid.sync()


@piece
def _team(grid, rank, size, cells, totals, turn):
    turn[0] = 0
    if cuda.threadIdx.x == 0:
        cells[0] = 0
    if rank == 0:
        totals[0] = 0
    _wait(grid)
    return _Team(grid, rank, size, cells, totals, turn)


@piece
def _offer(cells, slot, number, largest):
    if number and largest:
        cuda.atomic.max(cells, slot, np.int32(number))
    elif number:
        cuda.atomic.add(cells, slot, np.int32(number))


@piece
def _across_blocks(grid, team, slot, largest):
    if grid is None:
        return team.cells[slot]
    if cuda.threadIdx.x == 0:
        _offer(team.totals, slot, team.cells[slot], largest)
    if team.rank == 0:
        team.totals[(slot + 1) % 3] = 0
    grid.sync()
    return team.totals[slot]


@piece
def _combine(team, number, largest):
    """Wait for the team, and return the sum or the largest of its numbers, none negative.

    Three slots take turns, so that one can be cleared while a slow thread still reads another.
    """
    slot = team.turn[0]
    team.turn[0] = (slot + 1) % 3
    _offer(team.cells, slot, number, largest)
    if cuda.threadIdx.x == 0:
        team.cells[(slot + 1) % 3] = 0
    cuda.syncthreads()
    return _across_blocks(team.grid, team, slot, largest)


# One clause


@piece
def _clip(x, low, high):
    return min(max(x, low), high)


@piece
def _bits(x):
    """Return a float's bits, which for positive floats have the same order."""
    return f32(x).view(np.int32)


@piece
def _from_bits(bits):
    return np.int32(bits).view(np.float32)


@piece
def _truth(voltages, literal):
    """Return qv."""
    return voltages[literal - 1] if literal > 0 else -voltages[-literal - 1]


@piece
def _two_truest(literals, first, end, voltages):
    truest, second = -_ONE, -_ONE
    for i in range(first, end):
        truth = _truth(voltages, literals[i])
        second = max(second, min(truest, truth))
        truest = max(truest, truth)
    return truest, second


@piece
def _push(literals, first, end, voltages, flows, truest, second, gradient, rigid):
    """Add a clause's forces, given the factors of G and of R. A clause at rest adds nothing."""
    value = _HALF - _HALF * truest
    on_others = np.int64(min(gradient * value, _MOST_FORCE) * _UNIT + _HALF)
    force = gradient * (_HALF - _HALF * second) + rigid * value
    on_truest = np.int64(min(force, _MOST_FORCE) * _UNIT + _HALF)
    if on_others or on_truest:
        for i in range(first, end):
            literal = literals[i]
            amount = on_truest if _truth(voltages, literal) == truest else on_others
            if amount:
                cuda.atomic.add(flows, abs(literal) - 1, amount if literal > 0 else -amount)


# The machine


@piece
def _long_bound(replica):
    return f32(parameters.LONG_BOUND * max(len(replica.long), 1))


@piece
def _sweep(team, replica, constants, dt, step):
    """Advance the memories by dt, add up the flows, and return the unsatisfied clauses."""
    literals, starts, voltages = replica.literals, replica.starts, replica.voltages
    beta, gamma = constants[parameters.BETA], constants[parameters.GAMMA]
    delta, epsilon = constants[parameters.DELTA], constants[parameters.EPSILON]
    zeta, rigidity = constants[parameters.ZETA], constants[parameters.RIGIDITY]
    # With the dither, an increment below the last place is rounded up often enough to count.
    dither = f32((step * _GOLDEN % 1.0 - 0.5) * 2.0**-23) if dt > 0 else _ZERO
    bound, unsatisfied = _long_bound(replica), 0
    for clause in range(team.rank, len(replica.long), team.size):
        first, end = starts[clause], starts[clause + 1]
        truest, second = _two_truest(literals, first, end, voltages)
        seen = value = _HALF - _HALF * truest
        if replica.forward:
            seen, replica.previous[clause] = replica.previous[clause], value
        short, long = replica.short[clause], replica.long[clause]
        if short < 0:
            short = value
        short = _clip(short + dt * beta * (short + epsilon) * (seen - gamma), _ZERO, _ONE)
        rounding = dither * _from_bits(_bits(long) & _EXPONENT_BITS)
        long = _clip(long + (dt * replica.alpha[clause] * (seen - delta) + rounding), _ONE, bound)
        replica.short[clause], replica.long[clause] = short, long
        rigid = (rigidity + zeta * long) * (_ONE - short)
        _push(literals, first, end, voltages, replica.flows, truest, second, long * short, rigid)
        if truest <= 0:
            unsatisfied += 1
    return _combine(team, unsatisfied, False)


@piece
def _move(team, replica, constants):
    """Advance the voltages by the Δt of `Equations.step_size`, clear the flows, and return Δt."""
    voltages, flows, peak = replica.voltages, replica.flows, f32(parameters.LEAST_PEAK)
    for variable in range(team.rank, len(voltages), team.size):
        if replica.held[variable]:
            flows[variable] = 0
        peak = max(peak, abs(f32(flows[variable]) * _PER_UNIT))
    dt = constants[parameters.STRIDE] / _from_bits(_combine(team, _bits(peak), True))
    dt = _clip(dt, constants[parameters.MIN_DT], constants[parameters.MAX_DT])
    for variable in range(team.rank, len(voltages), team.size):
        flow = f32(flows[variable]) * _PER_UNIT
        voltages[variable] = _clip(voltages[variable] + dt * flow, -_ONE, _ONE)
        flows[variable] = 0
    _wait(team.grid)
    return dt


@piece
def _adapt(team, replica):
    """Do as `adaptation.adapt`. The median is found by halving a range of bits."""
    long, alpha, bound = replica.long, replica.alpha, _long_bound(replica)
    low, high = 0, _INFINITY_BITS
    while low < high:
        middle, above = (low + high) // 2, 0
        for clause in range(team.rank, len(long), team.size):
            if _bits(long[clause]) > middle:
                above += 1
        if _combine(team, above, False) > len(long) // 2:
            low = middle + 1
        else:
            high = middle
    for clause in range(team.rank, len(long), team.size):
        change = f32(adaptation.CHANGE) if _bits(long[clause]) > low else -f32(adaptation.CHANGE)
        alpha[clause] = max(alpha[clause] * (_ONE + change), _ONE)
        if long[clause] >= bound:
            alpha[clause] = long[clause] = _ONE


@piece
def _mixed(number):
    """Return 31 bits that look random. No product passes 63 bits."""
    for _ in range(3):
        number &= 0x7FFFFFFF
        number = (number ^ (number >> 15)) * 0x2C1B3C6D + 0x297A2D39
    return (number >> 16) & 0x7FFFFFFF


@piece
def _restart(team, replica, constants, seed):
    """Draw new voltages, and give the clauses the memories that a trajectory starts with."""
    for variable in range(team.rank, len(replica.voltages), team.size):
        if not replica.held[variable]:
            replica.voltages[variable] = f32(_mixed(seed + _mixed(variable)) * 2.0**-30 - 1)
    for clause in range(team.rank, len(replica.long), team.size):
        replica.short[clause], replica.long[clause] = f32(tables.UNSET), _ONE
        replica.alpha[clause] = constants[parameters.ALPHA]


@piece
def _luby(index):
    """Return this term of 1, 1, 2, 1, 1, 2, 4, ..., counting from 1."""
    while True:
        half = 1
        while 2 * half <= index:
            half *= 2
        if index == 2 * half - 1:
            return half
        index -= half - 1


@piece
def _run(team, formulas, state, order, number, voltages, flows):
    """Step one replica up to the order's last step, or through one that solves it.

    Every thread keeps the same counts, and the first writes them back.
    """
    replica = _replica(formulas, state, order, number, voltages, flows)
    counts, clocks = state.counts[number], state.clocks[number]
    fewest, improved, closest = counts[FEWEST], counts[IMPROVED], counts[CLOSEST]
    step, adaptations, restarts = counts[STEPS], counts[ADAPTATIONS], counts[RESTARTS]
    patience, row = counts[PATIENCE], counts[SET]
    time, last_dt, due = clocks[TIME], clocks[DT], clocks[DUE]
    first_step, dt = step, _ZERO  # A sweep with no Δt only works the flows and counts out.
    while True:
        if dt == 0:
            for variable in range(team.rank, len(flows), team.size):
                flows[variable] = 0
            _wait(team.grid)
        unsatisfied = _sweep(team, replica, formulas.constants[row], dt, step)
        if unsatisfied < fewest:
            fewest, improved = unsatisfied, step
        if unsatisfied < closest:
            closest = unsatisfied
            _keep_signs(team, voltages, replica.best)
        if dt > 0 and time >= due:
            _adapt(team, replica)
            due += formulas.constants[row, parameters.PERIOD]
            adaptations, dt = adaptations + 1, _ZERO
        elif patience and unsatisfied and step - improved > patience * _luby(restarts + 1):
            row, restarts = (row + len(formulas.places)) % len(formulas.constants), restarts + 1
            seed = _mixed(_mixed(order.seed + number) + restarts)
            _restart(team, replica, formulas.constants[row], seed)
            due, fewest, dt = time + formulas.constants[row, parameters.PERIOD], NOT_COUNTED, _ZERO
        elif step >= order.last_step or (not unsatisfied and (order.rests or step > first_step)):
            break
        else:
            dt = _move(team, replica, formulas.constants[row])
            step, time, last_dt = step + 1, time + np.float64(dt), np.float64(dt)
    if team.rank == 0:
        counts[UNSATISFIED], counts[FEWEST], counts[IMPROVED] = unsatisfied, fewest, improved
        counts[CLOSEST], counts[STEPS], counts[ADAPTATIONS] = closest, step, adaptations
        counts[RESTARTS], counts[SET] = restarts, row
        clocks[TIME], clocks[DT], clocks[DUE] = time, last_dt, due


@piece
def _keep_signs(team, voltages, best):
    for variable in range(team.rank, len(voltages), team.size):
        best[variable] = voltages[variable] > 0


@piece
def _replica(formulas, state, order, number, voltages, flows):
    place = formulas.places[number]
    first, end = place[tables.FIRST_CLAUSE], place[tables.FIRST_CLAUSE] + place[tables.CLAUSES]
    return _Replica(
        formulas.literals[place[tables.FIRST_LITERAL] :],
        formulas.starts[place[tables.FIRST_START] :],
        formulas.held,
        voltages,
        flows,
        state.best[place[tables.FIRST_VARIABLE] :],
        state.short[first:end],
        state.long[first:end],
        state.alpha[first:end],
        state.previous[first:end],
        order.forward,
    )


@kernel
def side_by_side(formulas, state, order):
    """Step a replica in each block, with its voltages and flows in shared memory if they fit."""
    cells, turn = cuda.shared.array(3, np.int32), cuda.local.array(1, np.int32)
    near_voltages = cuda.shared.array(_SHARED_VARIABLES, np.float32)
    near_flows = cuda.shared.array(_SHARED_VARIABLES, np.int64)
    number, rank, size = cuda.blockIdx.x, cuda.threadIdx.x, cuda.blockDim.x
    first = formulas.places[number, tables.FIRST_VARIABLE]
    variables = formulas.places[number, tables.VARIABLES]
    far_voltages = state.voltages[first : first + variables]
    voltages, flows = far_voltages, state.flows[first : first + variables]
    if variables <= _SHARED_VARIABLES:
        voltages, flows = near_voltages[:variables], near_flows[:variables]
    for variable in range(rank, variables, size):
        voltages[variable] = far_voltages[variable]
    team = _team(None, rank, size, cells, cells, turn)
    _run(team, formulas, state, order, number, voltages, flows)
    for variable in range(rank, variables, size):
        far_voltages[variable] = voltages[variable]


@kernel
def one_large(formulas, state, order, totals):
    """Step the only replica with the whole grid, all of whose blocks must fit the card at once."""
    cells, turn = cuda.shared.array(3, np.int32), cuda.local.array(1, np.int32)
    team = _team(cuda.cg.this_grid(), cuda.grid(1), cuda.gridsize(1), cells, totals, turn)
    variables = formulas.places[0, tables.VARIABLES]
    _run(team, formulas, state, order, 0, state.voltages[:variables], state.flows[:variables])


# The optimiser


@piece
def _weighted_sweep(team, x, first_clause, end_clause, memory):
    """Do `weighted.remember` and `weighted.flow` for these clauses. Return the false ones' cost."""
    beta, gamma, delta, epsilon, zeta = memory[0], memory[1], memory[2], memory[3], memory[4]
    rigidity, alpha, leak, cap, strength = memory[5], memory[6], memory[7], memory[8], memory[9]
    cost = 0
    for clause in range(first_clause + team.rank, end_clause, team.size):
        first, end = x.starts[clause], x.starts[clause + 1]
        truest, second = _two_truest(x.literals, first, end, x.voltages)
        value, short, long = _HALF - _HALF * truest, x.short[clause], x.long[clause]
        short = _clip(short + beta * (short + epsilon) * (value - gamma), _ZERO, _ONE)
        long = _clip(long + alpha * (value - delta) - leak * (long - _ONE), _ONE, cap)
        x.short[clause], x.long[clause] = short, long
        weight = strength * x.weights[clause]
        gradient, rigid = weight * long * short, weight * (rigidity + zeta * long) * (_ONE - short)
        _push(x.literals, first, end, x.voltages, x.flows, truest, second, gradient, rigid)
        if truest <= 0:
            cost += x.costs[clause]
    return _combine(team, cost, False)


@piece
def _weighted_move(team, x, motion, noise):
    """Do `weighted.move`, and clear the flows."""
    dt, gain, spread, momentum, stride = motion[0], motion[1], motion[2], motion[3], motion[4]
    for variable in range(team.rank, len(x.voltages), team.size):
        voltage, flow = x.voltages[variable], f32(x.flows[variable]) * _PER_UNIT
        move = momentum * x.moves[variable] + dt * x.scales[variable] * flow
        move = _clip(move + gain * voltage + spread * noise[variable], -stride, stride)
        x.moves[variable], x.flows[variable] = move, 0
        x.voltages[variable] = _clip(voltage + move, -_ONE, _ONE)
    _wait(team.grid)


@kernel
def optimise(x, hard_count, hard, soft, motion, noise_starts, totals):
    """Take a step with the whole grid for each row of the constants."""
    cells, turn = cuda.shared.array(3, np.int32), cuda.local.array(1, np.int32)
    team = _team(cuda.cg.this_grid(), cuda.grid(1), cuda.gridsize(1), cells, totals, turn)
    fewest, cheapest = x.least[0], x.least[1]
    for step in range(len(noise_starts)):
        false = _weighted_sweep(team, x, 0, hard_count, hard[step]) if hard_count else 0
        cost = _weighted_sweep(team, x, hard_count, len(x.starts) - 1, soft[step])
        if false < fewest or (false == fewest and cost < cheapest):
            fewest, cheapest = false, cost
            _keep_signs(team, x.voltages, x.best)
        _weighted_move(team, x, motion[step], x.noise[noise_starts[step] :])
    if team.rank == 0:
        x.least[0], x.least[1] = fewest, cheapest
