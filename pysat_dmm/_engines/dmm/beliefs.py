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
    """Return the q at which a literal is as often true as false."""
    q = 0.5
    for _ in range(50):
        q = 1 - (1 + q) ** (1 - length)
    return q


class Beliefs:
    """A source of starting points, which runs belief propagation in rounds."""

    @staticmethod
    def suits(clauses: Clauses) -> bool:
        """Return whether the formula is 3-SAT, or has longer clauses and must be planted."""
        if not 0 < len(clauses.literals) <= _MAX_LITERALS:
            return False
        lengths = np.diff(clauses.starts)
        longest = int(lengths.max())
        has_one_length = 3 <= longest <= _LONGEST and lengths.mean() > longest - 0.1
        return bool(has_one_length and (longest == 3 or is_overconstrained(clauses)))

    def __init__(self, clauses: Clauses, held: NDArray[np.int32], rng: np.random.Generator) -> None:
        # A learner that held its own generator would be a cycle, and wait for the collector.
        self._learner = _Learner(clauses, held, rng)
        self._script = self._learner.looks()

    @property
    def rounds(self) -> float:
        return self._learner.rounds

    def advance(self, to_beat: int) -> Floats | None:
        """Take one look. Return a lane's voltages if they leave fewer false clauses than this."""
        self._learner.to_beat = to_beat
        return next(self._script)


class _Learner:
    def __init__(self, clauses: Clauses, held: NDArray[np.int32], rng: np.random.Generator) -> None:
        self._rng, self._graph = rng, messages.factor_graph(clauses, held)
        self.rounds = self.to_beat = 0
        self._size = clauses.size
        # The bias that they start from is smaller in a large formula, and takes longer to grow.
        self._least_looks = max(round(math.log2(clauses.size / 200)), 6)

    def looks(self) -> Iterator[Floats | None]:
        """Yield a suggestion or None after each look. Later rounds vary, and run longer."""
        graph, table = self._graph, self._graph.table
        while True:
            spread = 0.3 if self.rounds else 0
            table[: W3 + 1] = _GRID * self._rng.lognormal(0, spread, _GRID.shape)
            if graph.length > 3:
                q = _balanced(graph.length)
                table[Q] = q + (1 - q) * _OFFSETS
            messages.reset(graph, False)
            self._rng.random(out=graph.beliefs, dtype=np.float32)
            graph.beliefs[:] = 1.25 ** (2 * graph.beliefs - 1)
            for _ in range(2):
                yield from self._converge(min(self._least_looks + 2 * self.rounds, 24))
                # The beliefs are often the mirror image of the solution.
                messages.reset(graph, True)
                messages.multiply(graph)
            self.rounds += 1

    def _converge(self, looks: int) -> Iterator[Floats | None]:
        """Take so many looks, and more while the beliefs improve fast."""
        counts, record, improving = self._graph.table[UNSATISFIED], math.inf, True
        while looks > 0 or improving:
            self._learn(rate=(self.rounds + np.arange(WIDTH)) % 2 if self.rounds else 1)
            lane = int(counts.argmin())
            improving = 0 < counts[lane] < 0.7 * record
            looks, record = looks - 1, min(record, counts[lane])
            ripe = not improving and counts[lane] < self.to_beat
            yield messages.voltages(self._graph, lane) if ripe else None

    def _learn(self, rate: NDArray | int) -> None:
        """Sweep, and move the weights to the numbers of true literals that the beliefs expect."""
        table = self._graph.table
        sweep = messages.sweep if self._graph.length == 3 else messages.sweep_longer
        sweep(self._graph, messages.SWEEPS)
        messages.multiply(self._graph)
        messages.count_unsatisfied(self._graph)
        if self._graph.length > 3:
            return
        two, three = table[TWO_TRUE] / self._size, table[THREE_TRUE] / self._size
        expected = np.array([two, 3 * three]) / np.maximum(1 - two - three, 1e-3)
        table[: W3 + 1] += rate * (expected.clip(1e-2, 10) - table[: W3 + 1])
