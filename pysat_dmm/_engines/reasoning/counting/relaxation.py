"""Refutes by the linear relaxation, in which truth values may be fractions.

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

from pysat_dmm._engines.reasoning.indexed import Reals, Rows, span
from pysat_dmm._engines.reasoning.inquiry import Steps
from pysat_dmm._native import compiled

_FIRST_ITERATIONS, _ENTRIES_PER_STEP = 16, 10**7
# Times the square root of the number of rows. A board needs its diameter several times over.
_MOST_ITERATIONS = 100
# Weights of 0 and 1 that refute leave a minimum of 1 / entries or more. This is the fraction of
# that below which the constraints count as met.
_MET = 0.01
_THRESHOLDS, _SCALES = (0.5, 0.1, 0.01, 0.001), (2, 3, 4, 6, 12, 60, 2**24)  # for rounding weights
_TICKS_PER_ENTRY = 3


class _Descent(NamedTuple):
    values: Reals  # of each literal: the point, carried on by the momentum
    point: Reals  # of each variable
    step_sizes: Reals  # of each variable
    pushes: Reals  # on each literal: the sum of its rows' weights
    weights: Reals  # of each row: its shortfall over its length
    since_restart: Reals  # Its one entry counts iterations.


def refute(rows: Rows, values: Reals) -> Steps[NDArray[np.int64] | None]:
    """Return integer weights that refute the rows, or else move `values` to about meet them."""
    occurrences = np.bincount(rows.codes >> 1, minlength=len(values) // 2)
    step_sizes = 1 / np.maximum(occurrences, 1)
    pushes, weights = np.zeros_like(values), np.zeros(len(rows.bounds))
    descent = _Descent(values, values[::2].copy(), step_sizes, pushes, weights, np.zeros(1))
    size = len(rows.codes) + len(values)
    done = next_rounding = 0
    while done < _MOST_ITERATIONS * (math.isqrt(len(rows.bounds)) + _FIRST_ITERATIONS):
        iterations = max(min(done // 4 + _FIRST_ITERATIONS, _ENTRIES_PER_STEP // size), 1)
        loss = _descend(rows, descent, iterations)
        done += iterations
        yield _TICKS_PER_ENTRY * size * iterations
        if loss * len(rows.codes) < _MET:
            break
        if done >= next_rounding:
            next_rounding = done + done // 4
            for rounded in _roundings(weights / weights.max()):
                if _excess(rows, rounded, pushes) > 0:
                    return rounded.astype(np.int64)
                yield _TICKS_PER_ENTRY * size
    values[::2], values[1::2] = descent.point, 1 - descent.point
    return None


def _roundings(weights: Reals) -> Iterator[Reals]:
    yield from ((weights > threshold).astype(np.float64) for threshold in _THRESHOLDS)
    yield from (np.rint(scale * weights) for scale in _SCALES)


@compiled
def _descend(rows: Rows, descent: _Descent, iterations: int) -> float:
    """Iterate, and return the sum of the squared shortfalls, each over its row's length."""
    values, point, step_sizes, pushes, weights, since_restart = descent
    loss = 0.0
    for _ in range(iterations):
        loss = uphill = 0.0
        for i in range(len(pushes)):
            pushes[i] = 0
        for row in range(len(weights)):
            literals = rows.codes[span(rows.starts, row)]
            shortfall = float(rows.bounds[row])
            for literal in literals:
                shortfall -= values[np.uint32(literal)]  # An unsigned index is quicker.
            weight = weights[row] = max(shortfall, 0.0) / len(literals)
            if weight > 0:
                loss += shortfall * weight
                for literal in literals:
                    pushes[np.uint32(literal)] += weight
        momentum = since_restart[0] / (since_restart[0] + 3)
        for i in range(len(point)):
            moved = values[2 * i] + step_sizes[i] * (pushes[2 * i] - pushes[2 * i + 1])
            moved = min(max(moved, 0.0), 1.0)
            uphill += (values[2 * i] - moved) * (moved - point[i])
            values[2 * i] = moved + momentum * (moved - point[i])
            values[2 * i + 1] = 1 - values[2 * i]
            point[i] = moved
        since_restart[0] = 0 if uphill > 0 else since_restart[0] + 1
    return loss


@compiled
def _excess(rows: Rows, weights: Reals, pushes: Reals) -> float:
    """Return what the weighted rows demand, less the most that any assignment gives them."""
    for i in range(len(pushes)):
        pushes[i] = 0
    excess = 0.0
    for row in range(len(weights)):
        if weights[row]:
            excess += weights[row] * rows.bounds[row]
            for literal in rows.codes[span(rows.starts, row)]:
                pushes[literal] += weights[row]
    for i in range(0, len(pushes), 2):
        excess -= max(pushes[i], pushes[i + 1])
    return excess
