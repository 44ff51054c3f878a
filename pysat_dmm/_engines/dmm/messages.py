"""Belief propagation with reweighted clauses, in sixteen lanes.

After Krzakala, Mézard and Zdeborová (2014): a clause with t true literals has weight w[t], and
w[0] = 0. With the weights that a formula was planted with, the beliefs lead to its solution. For
longer clauses the weights are the powers of one number q, as in the formulas of Jia, Moore and
Strain (2007). Messages and beliefs are odds of true against false, so that no logarithm is needed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm.backends.layout import arrange
from pysat_dmm._formula.clauses import Clauses
from pysat_dmm._native import compiled, inlined
from pysat_dmm._native.lanes import (
    NEGATED,
    WIDTH,
    Lanes,
    aligned,
    gather,
    if_below,
    load,
    load_narrow,
    maximum,
    minimum,
    prepare_load,
    signed,
    splat,
    store,
    store_narrow,
)

Floats = NDArray[np.float32]

SWEEPS = 4  # between two looks at the beliefs
_TICKS_PER_LITERAL = 17
_DAMPING = 0.3  # the weight of an old message, against 1 for the new
_MESSAGE_BOUND, _CAVITY_BOUND, _BELIEF_BOUND = 1e3, 1e6, 1e30
# The rows of the table: the weights of two and three true literals, how many clauses are expected
# to have so many, and the false clauses.
W2, W3, TWO_TRUE, THREE_TRUE, UNSATISFIED = range(5)
Q = W2  # for longer clauses


class FactorGraph(NamedTuple):
    """The clauses, with the messages that they send and the beliefs that follow."""

    literals: NDArray[np.int32]  # `length` a clause, packed; variable 0 pads
    messages: NDArray[np.uint16]  # literal by lane
    beliefs: Floats  # variable by lane
    priors: Floats  # by variable
    table: Floats  # the rows named above, by lane
    length: int


def factor_graph(clauses: Clauses, held: NDArray[np.int32]) -> FactorGraph:
    """Return the graph of these clauses. Set its weights and `reset` it before the first sweep."""
    blocks, _ = arrange(clauses, WIDTH)
    literals, length = blocks.literals, int(np.diff(blocks.starts).max())
    if len(literals) < length * clauses.size:
        literals = np.zeros((clauses.size, length), np.int32)
        literals[np.arange(length) < np.diff(blocks.starts)[:, None]] = blocks.literals
    priors = np.ones(clauses.variables + 1, np.float32)
    priors[0] = 1 / _BELIEF_BOUND
    priors[np.abs(held)] = _BELIEF_BOUND ** np.sign(held).astype(float)
    return FactorGraph(
        literals.ravel(),
        aligned(literals.size, WIDTH, dtype=np.uint16),
        aligned(len(priors), WIDTH),
        priors,
        aligned(UNSATISFIED + 1, WIDTH),
        length,
    )


def ticks_per_look(clauses: Clauses) -> int:
    """Return the work of the sweeps between two looks."""
    return SWEEPS * _TICKS_PER_LITERAL * len(clauses.literals)


def voltages(graph: FactorGraph, lane: int) -> Floats:
    """Return the assignment that one lane believes in, as voltages."""
    return np.where(graph.beliefs[1:, lane] > 1, np.float32(1), np.float32(-1))


@inlined
def _clip(x: Lanes, bound: float) -> Lanes:
    return minimum(maximum(x, 1 / bound), bound)


@inlined
def _cavity(graph: FactorGraph, i: int) -> tuple[Lanes, Lanes, Lanes]:
    """Return the variable's odds without this clause, and the literal's weights: true, false."""
    odds = gather(graph.literals, i, graph.beliefs) / load_narrow(graph.messages, i)
    q, clipped = signed(graph.literals, i, splat(1)), _clip(odds, _CAVITY_BOUND)
    return odds, if_below(q, 0, 1, clipped), if_below(q, 0, clipped, 1)


@inlined
def _send(graph: FactorGraph, i: int, cavity: Lanes, none: Lanes, one: Lanes, two: Lanes) -> None:
    """Send a message, given the weights that none, one or two of the other literals are true."""
    w2, w3 = load(graph.table, W2), load(graph.table, W3)
    _tell(graph, i, cavity, none + w2 * one + w3 * two, one + w2 * two)


@inlined
def _tell(graph: FactorGraph, i: int, cavity: Lanes, true: Lanes, false: Lanes) -> None:
    """Send a message, given the clause's weight if this literal is true and if it is false."""
    q = signed(graph.literals, i, splat(1))
    up, down = if_below(q, 0, false, true), if_below(q, 0, true, false)
    old = load_narrow(graph.messages, i)
    total = (up + down) * _DAMPING
    message = _clip((up * (old + 1) + old * total) / (down * (old + 1) + total), _MESSAGE_BOUND)
    message = store_narrow(graph.messages, i, message)  # the next cavity divides by just this
    store(graph.beliefs, graph.literals[i] & ~NEGATED, _clip(cavity * message, _BELIEF_BOUND))


@compiled
def sweep(graph: FactorGraph, sweeps: int) -> None:
    """Sweep clauses of three literals. Using each message at once halves the sweeps needed."""
    w2, w3 = load(graph.table, W2), load(graph.table, W3)
    for _ in range(sweeps):
        two_true = three_true = splat(0)
        for i in range(0, len(graph.literals), 3):
            for j in range(3):
                prepare_load(graph.messages, (i + 48 + j) >> 1)
                ahead = graph.literals[np.uint64(min(i + 18 + j, len(graph.literals) - 1))]
                prepare_load(graph.beliefs, ahead & ~NEGATED)
            a, ta, fa = _cavity(graph, i)
            b, tb, fb = _cavity(graph, i + 1)
            c, tc, fc = _cavity(graph, i + 2)
            none, one, two = fb * fc, tb * fc + fb * tc, tb * tc
            _send(graph, i, a, none, one, two)
            _send(graph, i + 1, b, fa * fc, ta * fc + fa * tc, ta * tc)
            _send(graph, i + 2, c, fa * fb, ta * fb + fa * tb, ta * tb)
            with_two, with_three = w2 * (ta * one + fa * two), w3 * ta * two
            scale = 1 / (ta * none + fa * one + with_two + with_three)
            two_true += with_two * scale
            three_true += with_three * scale
        store(graph.table, TWO_TRUE, two_true)
        store(graph.table, THREE_TRUE, three_true)


@compiled
def sweep_longer(graph: FactorGraph, sweeps: int) -> None:
    """Sweep clauses of any one length, whose weights are q^t.

    A clause then weighs the product of (false + q true) over its literals, less that of their
    being false. `none` is the second product over the first.
    """
    q = load(graph.table, Q)
    for _ in range(sweeps):
        for first in range(0, len(graph.literals), graph.length):
            none = splat(1)
            for i in range(first, first + graph.length):
                _, true, false = _cavity(graph, i)
                none = none * (false / (false + q * true))
            for i in range(first, first + graph.length):
                cavity, true, false = _cavity(graph, i)
                _tell(graph, i, cavity, q * false, maximum(false - none * (false + q * true), 0))


@compiled
def count_unsatisfied(graph: FactorGraph) -> None:
    """Write to the table how many clauses each lane's beliefs leave false."""
    counts = splat(0)
    for i in range(0, len(graph.literals), graph.length):
        top = splat(-1)
        for j in range(i, i + graph.length):
            top = maximum(
                top, signed(graph.literals, j, gather(graph.literals, j, graph.beliefs) - 1)
            )
        counts += if_below(0, top, 0, 1)
    store(graph.table, UNSATISFIED, counts)


@compiled
def multiply(graph: FactorGraph) -> None:
    """Work the beliefs out anew from the messages, since updates let rounding add up."""
    for variable in range(len(graph.priors)):
        store(graph.beliefs, variable, splat(graph.priors[variable]))
    for i in range(len(graph.literals)):
        variable = graph.literals[i] & ~NEGATED
        product = load(graph.beliefs, variable) * load_narrow(graph.messages, i)
        store(graph.beliefs, variable, _clip(product, _BELIEF_BOUND))


@compiled
def reset(graph: FactorGraph, mirror: bool) -> None:
    """Set the messages to even odds, or to their mirror image."""
    for i in range(len(graph.literals)):
        store_narrow(graph.messages, i, 1 / load_narrow(graph.messages, i) if mirror else splat(1))
