"""The linear relaxation, in which truth values may be fractions.

It minimises the squares of what the constraints fall short by, with accelerated gradient steps
(Beck and Teboulle 2009) and restarts (O'Donoghue and Candès 2015). If no point meets them all, the
shortfalls at the minimum are weights with which they add up to a contradiction. Rounded, they often
are long before, and then they are the weights that a person would give.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.reasoning.engine import Steps
from pysat_dmm._engines.reasoning.propagation import Rows
from pysat_dmm._native import compiled

Reals = NDArray[np.float64]

_FIRST_ROUND, _ENTRIES_A_STEP = 16, 10**7
_MOST_STEPS_PER_ROOT = 100  # of the number of rows. A board needs its diameter several times over.
# Weights of 0 and 1 that refute leave a minimum of 1 / entries or more. This is the part of that
# below which the constraints count as met.
_MET = 0.01
_THRESHOLDS, _SCALES = (0.5, 0.1, 0.01, 0.001), (2, 3, 4, 6, 12, 60)
_FINE = 2**24
_TICKS_PER_ENTRY = 3


class _Descent(NamedTuple):
    values: Reals  # of each literal, carried on by the momentum
    point: Reals  # of each variable
    steps: Reals
    pushes: Reals  # on each literal
    weights: Reals  # of each row
    momentum: Reals  # its one entry counts the steps since the last restart


def refute(rows: Rows, values: Reals) -> Steps[NDArray[np.int64] | None]:
    """Integer weights for the rows. Otherwise `values` becomes a point that about meets them."""
    if not len(rows.bounds):
        return None
    occurrences = np.bincount(rows.codes >> 1, minlength=len(values) // 2)
    pushes, weights, entries = np.zeros_like(values), np.zeros(len(rows.bounds)), len(rows.codes)
    steps = 1 / np.maximum(occurrences, 1)
    descent = _Descent(values, values[::2].copy(), steps, pushes, weights, np.zeros(1))
    done, next_look, size = 0, 0, entries + len(values)
    while done < _MOST_STEPS_PER_ROOT * (math.isqrt(len(rows.bounds)) + _FIRST_ROUND):
        count = max(min(done // 4 + _FIRST_ROUND, _ENTRIES_A_STEP // size), 1)
        shortfall, done = _descend(rows, descent, count), done + count
        yield _TICKS_PER_ENTRY * size * count
        if shortfall * entries < _MET:
            break
        if done >= next_look:
            next_look = done + done // 4
            for rounded in _roundings(weights / weights.max()):
                if _excess(rows, rounded, pushes) > 0:
                    return rounded.astype(np.int64)
                yield _TICKS_PER_ENTRY * size
    values[::2], values[1::2] = descent.point, 1 - descent.point
    return None


def _roundings(weights: Reals) -> Iterator[Reals]:
    yield from ((weights > threshold).astype(np.float64) for threshold in _THRESHOLDS)
    yield from (np.rint(scale * weights) for scale in (*_SCALES, _FINE))


@compiled
def _descend(rows: Rows, descent: _Descent, count: int) -> float:
    """Returns the sum of the squared shortfalls, each over its row's length."""
    values, point, steps, pushes, weights, momentum = descent
    total = 0.0
    for _ in range(count):
        total = uphill = 0.0
        for i in range(len(pushes)):
            pushes[i] = 0
        for row in range(len(weights)):
            literals = rows.codes[rows.starts[row] : rows.starts[row + 1]]
            short = float(rows.bounds[row])
            for literal in literals:
                short -= values[np.uint32(literal)]
            weights[row] = weight = max(short, 0.0) / len(literals)
            if weight > 0:
                total += short * weight
                for literal in literals:
                    pushes[np.uint32(literal)] += weight
        carried = momentum[0] / (momentum[0] + 3)
        for i in range(len(point)):
            moved = values[2 * i] + steps[i] * (pushes[2 * i] - pushes[2 * i + 1])
            moved = min(max(moved, 0.0), 1.0)
            uphill += (values[2 * i] - moved) * (moved - point[i])
            values[2 * i] = moved + carried * (moved - point[i])
            values[2 * i + 1], point[i] = 1 - values[2 * i], moved
        momentum[0] = 0 if uphill > 0 else momentum[0] + 1
    return total


@compiled
def _excess(rows: Rows, weights: Reals, pushes: Reals) -> float:
    """What the weighted rows demand, less the most that any assignment gives them."""
    for i in range(len(pushes)):
        pushes[i] = 0
    excess = 0.0
    for row in range(len(weights)):
        excess += weights[row] * rows.bounds[row]
        for i in range(rows.starts[row], rows.starts[row + 1] if weights[row] else 0):
            pushes[rows.codes[i]] += weights[row]
    for i in range(0, len(pushes), 2):
        excess -= max(pushes[i], pushes[i + 1])
    return excess
