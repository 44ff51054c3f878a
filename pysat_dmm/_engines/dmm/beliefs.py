"""Starting points from beliefs that grow out of noise.

Each lane starts from other weights. On 3-SAT it then learns them by expectation maximisation, and
on longer clauses it keeps its q.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.dmm import messages
from pysat_dmm._engines.dmm.messages import UNSATISFIED, W3, FactorGraph, Floats, Q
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
        self._graph = messages.factor_graph(clauses, held)
        self._script = _looks(self._graph, clauses.size, rng)
        self.rounds = 0

    def advance(self, to_beat: int) -> Floats | None:
        """Take one look. Return a lane's voltages if they leave fewer false clauses than this."""
        self.rounds, lane = next(self._script)
        if lane is None or self._graph.table[UNSATISFIED, lane] >= to_beat:
            return None
        return messages.voltages(self._graph, lane)


def _looks(
    graph: FactorGraph, size: int, rng: np.random.Generator
) -> Iterator[tuple[int, int | None]]:
    """Yield, after each look, the rounds done and the best lane, or None while it improves fast.

    `size` is the number of clauses. Later rounds vary, and run longer.
    """
    table, counts = graph.table, graph.table[UNSATISFIED]
    # The bias that beliefs start from is smaller in a large formula, and takes longer to grow.
    least_looks = max(round(math.log2(size / 200)), 6)
    for rounds in itertools.count():
        table[: W3 + 1] = _GRID * rng.lognormal(0, 0.3 if rounds else 0, _GRID.shape)
        if graph.length > 3:
            q = _balanced(graph.length)
            table[Q] = q + (1 - q) * _OFFSETS
        messages.reset(graph, False)
        rng.random(out=graph.beliefs, dtype=np.float32)
        graph.beliefs[:] = 1.25 ** (2 * graph.beliefs - 1)
        for _ in range(2):
            looks, record, improving = min(least_looks + 2 * rounds, 24), math.inf, True
            while looks > 0 or improving:
                _learn(graph, size, rate=(rounds + np.arange(WIDTH)) % 2 if rounds else 1)
                lane = int(counts.argmin())
                improving = 0 < counts[lane] < 0.7 * record
                looks, record = looks - 1, min(record, counts[lane])
                yield rounds, None if improving else lane
            # The beliefs are often the mirror image of the solution.
            messages.reset(graph, True)
            messages.multiply(graph)


def _learn(graph: FactorGraph, size: int, rate: NDArray | int) -> None:
    """Sweep, and move the weights to the numbers of true literals that the beliefs expect."""
    sweep = messages.sweep if graph.length == 3 else messages.sweep_longer
    sweep(graph, messages.SWEEPS)
    messages.multiply(graph)
    messages.count_unsatisfied(graph)
    if graph.length > 3:
        return
    two, three = graph.table[[messages.TWO_TRUE, messages.THREE_TRUE]] / size
    expected = np.array([two, 3 * three]) / np.maximum(1 - two - three, 1e-3)
    graph.table[: W3 + 1] += rate * (expected.clip(1e-2, 10) - graph.table[: W3 + 1])
