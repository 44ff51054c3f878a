"""Starting points from belief propagation with reweighted clauses.

After Krzakala, Mézard and Zdeborová (2014): a clause with t true literals has weight w[t], and
w[0] = 0. With the weights that a formula was planted with, the beliefs lead to its solution.
Each lane starts from another guess, and then learns its weights by expectation maximisation. For
longer clauses the weights are the powers of one number q, as in the formulas of Jia, Moore and
Strain (2007), and each lane keeps its own. Messages and beliefs are odds of true against false, so
that no logarithm is needed.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dynamics.layout import Clauses, arrange
from pysat_dmm._dynamics.mixes import is_overconstrained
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

_GRID = np.array([(w2, w3) for w2 in (0.1, 0.25, 0.45, 0.62) for w3 in (0.1, 0.25, 0.42, 1)]).T
# Around the q at which signs say nothing, in parts of its distance from 1. Some lanes share one.
_OFFSETS = np.array([0] * 6 + [-0.1, 0.1] * 2 + [-0.3, 0.3, -0.6, 0.6, -1.5, -3])
_MAX_LITERALS = 6 * 10**6  # messages take 32 bytes each
_LONGEST = 7
_SWEEPS, _TICKS_PER_LITERAL = 4, 17
_DAMPING = 0.3  # the weight of an old message, against 1 for the new
_MESSAGE_BOUND, _CAVITY_BOUND, _BELIEF_BOUND = 1e3, 1e6, 1e30
W2, W3, TWO_TRUE, THREE_TRUE, UNSATISFIED = range(5)
Q = W2  # for longer clauses


class _State(NamedTuple):
    literals: NDArray[np.int32]  # `length` a clause, packed; variable 0 pads
    messages: NDArray[np.uint16]  # literal by lane
    beliefs: Floats  # variable by lane
    priors: Floats  # by variable
    table: Floats  # the rows named above, by lane
    length: int


def suits(clauses: Clauses) -> bool:
    """Longer clauses must be too many for a formula that is not planted to have a model."""
    lengths = np.diff(clauses.starts)
    if not 0 < len(clauses.literals) <= _MAX_LITERALS or not 3 <= (k := lengths.max()) <= _LONGEST:
        return False
    return bool(lengths.mean() > k - 0.1 and (k == 3 or is_overconstrained(clauses)))


def _balanced(length: int) -> float:
    """The q at which a literal is as often true as false."""
    q = 0.5
    for _ in range(50):
        q = 1 - (1 + q) ** (1 - length)
    return q


class Beliefs:
    def __init__(self, clauses: Clauses, held: NDArray[np.int32], rng: np.random.Generator) -> None:
        # A learner that held its own generator would be a cycle, and wait for the collector.
        self._learner = _Learner(clauses, held, rng)
        self._script = self._learner.looks()
        self._work = _SWEEPS * _TICKS_PER_LITERAL * len(clauses.literals)

    @property
    def rounds(self) -> int:
        return self._learner.rounds

    def advance(self, to_beat: int) -> tuple[int, Floats | None]:
        """A few sweeps. Returns their work, and voltages if some lane's have become worth a try."""
        self._learner.to_beat = to_beat
        return self._work, next(self._script)


class _Learner:
    def __init__(self, clauses: Clauses, held: NDArray[np.int32], rng: np.random.Generator) -> None:
        blocks, _ = arrange(clauses, WIDTH)
        literals, length = blocks.literals, int(np.diff(blocks.starts).max())
        if len(literals) < length * clauses.size:
            literals = np.zeros((clauses.size, length), np.int32)
            literals[np.arange(length) < np.diff(blocks.starts)[:, None]] = blocks.literals
        priors = np.ones(clauses.variables + 1, np.float32)
        priors[0] = 1 / _BELIEF_BOUND
        priors[np.abs(held)] = _BELIEF_BOUND ** np.sign(held).astype(float)
        self._rng = rng
        self._state = _State(
            literals.ravel(),
            aligned(literals.size, WIDTH, dtype=np.uint16),
            aligned(len(priors), WIDTH),
            priors,
            aligned(UNSATISFIED + 1, WIDTH),
            length,
        )
        self.rounds = self.to_beat = 0
        self._size = clauses.size
        # The bias that they start from is smaller in a large formula, and takes longer to grow.
        self._least_looks = max(round(math.log2(clauses.size / 200)), 6)

    def looks(self) -> Iterator[Floats | None]:
        """Later rounds start from other weights, and run longer."""
        state, table = self._state, self._state.table
        while True:
            table[: W3 + 1] = _GRID * self._rng.lognormal(0, 0.3 * (self.rounds > 0), _GRID.shape)
            if state.length > 3:
                q = _balanced(state.length)
                table[Q] = q + (1 - q) * _OFFSETS
            _reset_messages(state, False)
            self._rng.random(out=state.beliefs, dtype=np.float32)
            state.beliefs[:] = 1.25 ** (2 * state.beliefs - 1)
            for _ in range(2):
                yield from self._converge(min(self._least_looks + 2 * self.rounds, 24))
                # The beliefs are often the mirror image of the solution.
                _reset_messages(state, True)
                _multiply(state)
            self.rounds += 1

    def _converge(self, looks: int) -> Iterator[Floats | None]:
        """So many looks, and more while the beliefs improve fast: they will soon be better yet."""
        counts, record, improving = self._state.table[UNSATISFIED], math.inf, True
        while looks > 0 or improving:
            self._learn(rate=(self.rounds + np.arange(WIDTH)) % 2 if self.rounds else 1)
            lane = int(counts.argmin())
            improving = 0 < counts[lane] < 0.7 * record
            looks, record = looks - 1, min(record, counts[lane])
            ripe = not improving and counts[lane] < self.to_beat
            yield self._voltages(lane) if ripe else None

    def _learn(self, rate: NDArray | int) -> None:
        """Sweep, and move the weights to the shares of true literals that the beliefs expect."""
        table = self._state.table
        (_sweep if self._state.length == 3 else _sweep_longer)(self._state, _SWEEPS)
        _multiply(self._state)
        _count_unsatisfied(self._state)
        if self._state.length > 3:
            return
        two, three = table[TWO_TRUE] / self._size, table[THREE_TRUE] / self._size
        expected = np.array([two, 3 * three]) / np.maximum(1 - two - three, 1e-3)
        table[: W3 + 1] += rate * (expected.clip(1e-2, 10) - table[: W3 + 1])

    def _voltages(self, lane: int) -> Floats:
        odds = self._state.beliefs[1:, lane]
        return np.where(odds > 1, np.float32(1), np.float32(-1))


@inlined
def _clip(x: Lanes, bound: float) -> Lanes:
    return least(most(x, 1 / bound), bound)


@inlined
def _cavity(state: _State, i: int) -> tuple[Lanes, Lanes, Lanes]:
    """The variable's odds without this clause, and the literal's weights of true and of false."""
    odds = gather(state.literals, i, state.beliefs) / load_narrow(state.messages, i)
    q, clipped = signed(state.literals, i, splat(1)), _clip(odds, _CAVITY_BOUND)
    return odds, if_below(q, 0, 1, clipped), if_below(q, 0, clipped, 1)


@inlined
def _send(state: _State, i: int, cavity: Lanes, none: Lanes, one: Lanes, two: Lanes) -> None:
    """`none`, `one` and `two` weigh that so many of the other two literals are true."""
    w2, w3 = load(state.table, W2), load(state.table, W3)
    _tell(state, i, cavity, none + w2 * one + w3 * two, one + w2 * two)


@inlined
def _tell(state: _State, i: int, cavity: Lanes, true: Lanes, false: Lanes) -> None:
    """The clause's weight if this literal is true, and if it is false."""
    q = signed(state.literals, i, splat(1))
    up, down = if_below(q, 0, false, true), if_below(q, 0, true, false)
    old = load_narrow(state.messages, i)
    total = (up + down) * _DAMPING
    message = _clip((up * (old + 1) + old * total) / (down * (old + 1) + total), _MESSAGE_BOUND)
    message = store_narrow(state.messages, i, message)  # the next cavity divides by just this
    store(state.beliefs, state.literals[i] & ~NEGATED, _clip(cavity * message, _BELIEF_BOUND))


@compiled
def _sweep(state: _State, sweeps: int) -> None:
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
def _sweep_longer(state: _State, sweeps: int) -> None:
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
def _count_unsatisfied(state: _State) -> None:
    counts = splat(0)
    for i in range(0, len(state.literals), state.length):
        top = splat(-1)
        for j in range(i, i + state.length):
            top = most(top, signed(state.literals, j, gather(state.literals, j, state.beliefs) - 1))
        counts += if_below(0, top, 0, 1)
    store(state.table, UNSATISFIED, counts)


@compiled
def _multiply(state: _State) -> None:
    """Beliefs from the messages anew, since updating them in place lets rounding add up."""
    for variable in range(len(state.priors)):
        store(state.beliefs, variable, splat(state.priors[variable]))
    for i in range(len(state.literals)):
        variable = state.literals[i] & ~NEGATED
        product = load(state.beliefs, variable) * load_narrow(state.messages, i)
        store(state.beliefs, variable, _clip(product, _BELIEF_BOUND))


@compiled
def _reset_messages(state: _State, mirror: bool) -> None:
    """To even odds, or to their mirror image."""
    for i in range(len(state.literals)):
        store_narrow(state.messages, i, 1 / load_narrow(state.messages, i) if mirror else splat(1))
