"""Belief propagation with reweighted clauses, in sixteen lanes.

After Krzakala, Mézard and Zdeborová (2014): a clause with t true literals has weight w[t], and
w[0] = 0. With the weights that a formula was planted with, the beliefs lead to its solution. For
longer clauses the weights are the powers of one number q, as in the formulas of Jia, Moore and
Strain (2007). Messages and beliefs are odds of true against false, so that no logarithm is needed.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm.layout import arrange
from pysat_dmm._formula.clauses import Clauses
from pysat_dmm._native import compiled, inlined
from pysat_dmm._native.lanes import (
    NEGATED,
    WIDTH,
    aligned,
    gather,
    if_below,
    least,
    load,
    load_narrow,
    most,
    prepare_load,
    signed,
    splat,
    store,
    store_narrow,
)

Floats = NDArray[np.float32]
Lanes = Any

SWEEPS = 4  # between two looks at the beliefs
_TICKS_PER_LITERAL = 17
_DAMPING = 0.3  # the weight of an old message, against 1 for the new
_MESSAGE_BOUND, _CAVITY_BOUND, _BELIEF_BOUND = 1e3, 1e6, 1e30
W2, W3, TWO_TRUE, THREE_TRUE, UNSATISFIED = range(5)
Q = W2  # for longer clauses


class State(NamedTuple):
    literals: NDArray[np.int32]  # `length` a clause, packed; variable 0 pads
    messages: NDArray[np.uint16]  # literal by lane
    beliefs: Floats  # variable by lane
    priors: Floats  # by variable
    table: Floats  # the rows named above, by lane
    length: int


def state_of(clauses: Clauses, held: NDArray[np.int32]) -> State:
    """Set its weights, and `reset` it, before the first sweep."""
    blocks, _ = arrange(clauses, WIDTH)
    literals, length = blocks.literals, int(np.diff(blocks.starts).max())
    if len(literals) < length * clauses.size:
        literals = np.zeros((clauses.size, length), np.int32)
        literals[np.arange(length) < np.diff(blocks.starts)[:, None]] = blocks.literals
    priors = np.ones(clauses.variables + 1, np.float32)
    priors[0] = 1 / _BELIEF_BOUND
    priors[np.abs(held)] = _BELIEF_BOUND ** np.sign(held).astype(float)
    return State(
        literals.ravel(),
        aligned(literals.size, WIDTH, dtype=np.uint16),
        aligned(len(priors), WIDTH),
        priors,
        aligned(UNSATISFIED + 1, WIDTH),
        length,
    )


def ticks_per_look(clauses: Clauses) -> int:
    return SWEEPS * _TICKS_PER_LITERAL * len(clauses.literals)


def voltages(state: State, lane: int) -> Floats:
    return np.where(state.beliefs[1:, lane] > 1, np.float32(1), np.float32(-1))


@inlined
def _clip(x: Lanes, bound: float) -> Lanes:
    return least(most(x, 1 / bound), bound)


@inlined
def _cavity(state: State, i: int) -> tuple[Lanes, Lanes, Lanes]:
    """The variable's odds without this clause, and the literal's weights of true and of false."""
    odds = gather(state.literals, i, state.beliefs) / load_narrow(state.messages, i)
    q, clipped = signed(state.literals, i, splat(1)), _clip(odds, _CAVITY_BOUND)
    return odds, if_below(q, 0, 1, clipped), if_below(q, 0, clipped, 1)


@inlined
def _send(state: State, i: int, cavity: Lanes, none: Lanes, one: Lanes, two: Lanes) -> None:
    """`none`, `one` and `two` weigh that so many of the other two literals are true."""
    w2, w3 = load(state.table, W2), load(state.table, W3)
    _tell(state, i, cavity, none + w2 * one + w3 * two, one + w2 * two)


@inlined
def _tell(state: State, i: int, cavity: Lanes, true: Lanes, false: Lanes) -> None:
    """The clause's weight if this literal is true, and if it is false."""
    q = signed(state.literals, i, splat(1))
    up, down = if_below(q, 0, false, true), if_below(q, 0, true, false)
    old = load_narrow(state.messages, i)
    total = (up + down) * _DAMPING
    message = _clip((up * (old + 1) + old * total) / (down * (old + 1) + total), _MESSAGE_BOUND)
    message = store_narrow(state.messages, i, message)  # the next cavity divides by just this
    store(state.beliefs, state.literals[i] & ~NEGATED, _clip(cavity * message, _BELIEF_BOUND))


@compiled
def sweep(state: State, sweeps: int) -> None:
    """Messages are used as soon as they are sent, which halves the sweeps that it takes."""
    w2, w3 = load(state.table, W2), load(state.table, W3)
    for _ in range(sweeps):
        two_true = three_true = splat(0)
        for i in range(0, len(state.literals), 3):
            for j in range(3):
                prepare_load(state.messages, (i + 48 + j) >> 1)
                ahead = state.literals[np.uint64(min(i + 18 + j, len(state.literals) - 1))]
                prepare_load(state.beliefs, ahead & ~NEGATED)
            a, ta, fa = _cavity(state, i)
            b, tb, fb = _cavity(state, i + 1)
            c, tc, fc = _cavity(state, i + 2)
            none, one, two = fb * fc, tb * fc + fb * tc, tb * tc
            _send(state, i, a, none, one, two)
            _send(state, i + 1, b, fa * fc, ta * fc + fa * tc, ta * tc)
            _send(state, i + 2, c, fa * fb, ta * fb + fa * tb, ta * tb)
            with_two, with_three = w2 * (ta * one + fa * two), w3 * ta * two
            scale = 1 / (ta * none + fa * one + with_two + with_three)
            two_true += with_two * scale
            three_true += with_three * scale
        store(state.table, TWO_TRUE, two_true)
        store(state.table, THREE_TRUE, three_true)


@compiled
def sweep_longer(state: State, sweeps: int) -> None:
    """With weights q^t, a clause weighs the product of (false + q true) over its literals, less
    that of their being false. `none` is the second product over the first."""
    q = load(state.table, Q)
    for _ in range(sweeps):
        for first in range(0, len(state.literals), state.length):
            none = splat(1)
            for i in range(first, first + state.length):
                _, true, false = _cavity(state, i)
                none = none * (false / (false + q * true))
            for i in range(first, first + state.length):
                cavity, true, false = _cavity(state, i)
                _tell(state, i, cavity, q * false, most(false - none * (false + q * true), 0))


@compiled
def count_unsatisfied(state: State) -> None:
    counts = splat(0)
    for i in range(0, len(state.literals), state.length):
        top = splat(-1)
        for j in range(i, i + state.length):
            top = most(top, signed(state.literals, j, gather(state.literals, j, state.beliefs) - 1))
        counts += if_below(0, top, 0, 1)
    store(state.table, UNSATISFIED, counts)


@compiled
def multiply(state: State) -> None:
    """Beliefs from the messages anew, since updating them in place lets rounding add up."""
    for variable in range(len(state.priors)):
        store(state.beliefs, variable, splat(state.priors[variable]))
    for i in range(len(state.literals)):
        variable = state.literals[i] & ~NEGATED
        product = load(state.beliefs, variable) * load_narrow(state.messages, i)
        store(state.beliefs, variable, _clip(product, _BELIEF_BOUND))


@compiled
def reset(state: State, mirror: bool) -> None:
    """To even odds, or to their mirror image."""
    for i in range(len(state.literals)):
        store_narrow(state.messages, i, 1 / load_narrow(state.messages, i) if mirror else splat(1))
