"""Starting points from beliefs that grow out of noise.

Each lane starts from other weights. On 3-SAT it then learns them by expectation maximisation, and
on longer clauses it keeps its q.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.dmm import messages
from pysat_dmm._engines.dmm.messages import THREE_TRUE, TWO_TRUE, UNSATISFIED, W3, Floats, Q
from pysat_dmm._formula.clauses import Clauses, is_overconstrained
from pysat_dmm._native.lanes import WIDTH

_GRID = np.array([(w2, w3) for w2 in (0.1, 0.25, 0.45, 0.62) for w3 in (0.1, 0.25, 0.42, 1)]).T
# Around the q at which signs say nothing, in parts of its distance from 1. Some lanes share one.
_OFFSETS = np.array([0] * 6 + [-0.1, 0.1] * 2 + [-0.3, 0.3, -0.6, 0.6, -1.5, -3])
_MAX_LITERALS = 6 * 10**6  # messages take 32 bytes each
_LONGEST = 7


def _balanced(length: int) -> float:
    """The q at which a literal is as often true as false."""
    q = 0.5
    for _ in range(50):
        q = 1 - (1 + q) ** (1 - length)
    return q


class Beliefs:
    @staticmethod
    def suits(clauses: Clauses) -> bool:
        """Longer clauses must be too many for a formula that is not planted to have a model."""
        if not 0 < len(clauses.literals) <= _MAX_LITERALS:
            return False
        lengths = np.diff(clauses.starts)
        is_even = 3 <= (k := lengths.max()) <= _LONGEST and lengths.mean() > k - 0.1
        return bool(is_even and (k == 3 or is_overconstrained(clauses)))

    def __init__(self, clauses: Clauses, held: NDArray[np.int32], rng: np.random.Generator) -> None:
        # A learner that held its own generator would be a cycle, and wait for the collector.
        self._learner = _Learner(clauses, held, rng)
        self._script = self._learner.looks()

    @property
    def rounds(self) -> float:
        return self._learner.rounds

    def advance(self, to_beat: int) -> Floats | None:
        """One look. Returns voltages if some lane's have become worth a try."""
        self._learner.to_beat = to_beat
        return next(self._script)


class _Learner:
    def __init__(self, clauses: Clauses, held: NDArray[np.int32], rng: np.random.Generator) -> None:
        self._rng, self._state = rng, messages.state_of(clauses, held)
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
            messages.reset(state, False)
            self._rng.random(out=state.beliefs, dtype=np.float32)
            state.beliefs[:] = 1.25 ** (2 * state.beliefs - 1)
            for _ in range(2):
                yield from self._converge(min(self._least_looks + 2 * self.rounds, 24))
                # The beliefs are often the mirror image of the solution.
                messages.reset(state, True)
                messages.multiply(state)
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
            yield messages.voltages(self._state, lane) if ripe else None

    def _learn(self, rate: NDArray | int) -> None:
        """Sweep, and move the weights to the shares of true literals that the beliefs expect."""
        table = self._state.table
        sweep = messages.sweep if self._state.length == 3 else messages.sweep_longer
        sweep(self._state, messages.SWEEPS)
        messages.multiply(self._state)
        messages.count_unsatisfied(self._state)
        if self._state.length > 3:
            return
        two, three = table[TWO_TRUE] / self._size, table[THREE_TRUE] / self._size
        expected = np.array([two, 3 * three]) / np.maximum(1 - two - three, 1e-3)
        table[: W3 + 1] += rate * (expected.clip(1e-2, 10) - table[: W3 + 1])
