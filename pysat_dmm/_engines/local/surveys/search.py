"""Survey propagation with decimation, finished by the weight-transfer walk.

On a large random formula just below the threshold, the surveys say which variables are frozen in
most clusters of models. It fixes the clearest of them after every sweep, without waiting for the
surveys to settle fully. When they fade, the rest of the formula is easy.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from pysat_dmm._engines.local.surveys import sweeps as kernels
from pysat_dmm._engines.local.transfer.search import NEIGHBOURS, Transfer
from pysat_dmm._engines.local.walks import FLIPS_PER_STEP
from pysat_dmm._engines.protocol import Report
from pysat_dmm._engines.reduction.simplify import as_fixed, as_held, count_unsatisfied
from pysat_dmm._formula import Literals
from pysat_dmm._formula.clauses import Clauses

_PACES = (0.006, 0.002, 0.0007, 0.00025)  # of the variables, fixed at once; by attempt
_SETTLED, _FIRST_SETTLED = 0.1, 0.03  # a sweep's change in the surveys, over their sum
_MOST_SWEEPS = 40  # for them to settle
_TRIVIAL = 0.002  # the mean survey
# The walk gets its chances as the mean survey falls to these parts of its peak,
# with so many flips for each variable.
_CHANCES = ((0.55, 4), (0.3, 8), (0.05, 30))
_REWRITE = 0.05  # of the variables, fixed since the last time

_BUNDLES_AT_ONCE, _WALK_AT_ONCE = 4096, 2 * 10**6  # each takes a few milliseconds
_TICKS_TO_SWEEP, _TICKS_TO_REWRITE, _TICKS_TO_COUNT = 3, 10, 20  # for each literal
_TICKS_TO_DECIMATE, _TICKS_PER_CALL = 3, 10_000  # for each variable, and in Python


class Surveys:
    """A `LocalSearch`. Its generators yield their ticks wherever the search can pause."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._walk = Transfer(rng, [NEIGHBOURS])
        self._held = np.zeros(0, np.int8)
        self._sweeps = self._attempts = 0

    @property
    def steps(self) -> int:
        return self._sweeps + self._walk.steps

    def update(self, clauses: Clauses, added: Clauses, held: Literals) -> None:
        fixed = as_fixed(held, clauses.variables)
        if not added.size and np.array_equal(fixed, self._held):
            return  # the same question: it goes on where it was
        self._clauses, self._held = clauses, fixed
        self.exhausted = False
        self.best = fixed > 0
        self.fewest = count_unsatisfied(clauses, self.best)
        self._course = self._attempt_all()

    def prefer(self, phases: Literals) -> None:
        """Ignore the phases, which the surveys choose."""

    def run(self, work: int, steps: int) -> int:
        done, last = 0, self.steps + steps
        while self.fewest and done < work and self.steps < last and not self.exhausted:
            ticks = next(self._course, None)
            self.exhausted = ticks is None
            done += (ticks or 0) + _TICKS_PER_CALL
        return done

    def report(self) -> Report:
        return {"sweeps": self._sweeps, "attempts": self._attempts} | self._walk.report()

    def _attempt_all(self) -> Iterator[int]:
        clauses = self._clauses
        self._graph, self._spare = kernels.new_graph(clauses), kernels.new_graph(clauses)
        self._scratch = kernels.new_scratch(clauses.variables)
        self._unwarned = np.empty(2 * clauses.variables + 2, np.float32)
        for patience, pace in enumerate(_PACES, 1):
            if not (yield from self._begin()):
                break
            yield from self._decimate(pace, patience)
        del self._graph, self._spare

    def _begin(self) -> Generator[int, None, bool]:
        """Start afresh, and return whether the surveys settle, say something and promise models."""
        literals, starts, _ = self._clauses
        self._attempts += 1
        self._fixed = self._held.copy()
        random = self._rng.integers(1, 2**64, 1, np.uint64)
        kernels.fill(literals, starts, self._graph, self._fixed, self._unwarned, random)
        yield _TICKS_TO_REWRITE * len(literals)
        if self._fixed.any():
            yield self._rewrite()
        if (yield from self._settle(_FIRST_SETTLED)) < _TRIVIAL:
            return False
        yield _TICKS_TO_COUNT * len(literals)
        return kernels.complexity(self._graph, self._unwarned) > 0

    def _decimate(self, pace: float, patience: int) -> Iterator[int]:
        """Fix variables until the surveys fade, and give the walk its chances on the way."""
        variables, literals = self._clauses.variables, int(self._graph.sizes[kernels.LITERALS])
        mean = peak = yield from self._settle(_SETTLED)
        fixed_since_rewrite = 0
        for part, flips in _CHANCES:
            while mean > part * peak:
                # The less remains, the likelier two choices of one round contradict each other.
                remaining = self._graph.sizes[kernels.LITERALS] / literals
                wanted = int(pace * variables * math.sqrt(remaining)) + 1
                done = kernels.decimate(self._unwarned, self._fixed, self._scratch, wanted)
                yield _TICKS_TO_DECIMATE * variables
                fixed_since_rewrite += done
                if fixed_since_rewrite > _REWRITE * variables:
                    fixed_since_rewrite = 0
                    yield self._rewrite()
                mean = (yield from self._settle(_SETTLED)) if done else 0
                peak = max(peak, mean)
            yield from self._finish((flips if mean else _CHANCES[-1][1]) * patience * variables)
            if not mean or self._walk.exhausted:
                return

    def _settle(self, tolerance: float) -> Generator[int, None, float]:
        """Sweep until the surveys settle, and return their mean, or 0 if they do not."""
        graph, sums = self._graph, self._scratch.sums
        bundles, literals = graph.sizes.tolist()
        for _ in range(_MOST_SWEEPS):
            sums[:] = 0
            for first in range(0, bundles, _BUNDLES_AT_ONCE):
                last = min(first + _BUNDLES_AT_ONCE, bundles)
                kernels.sweep(graph, self._unwarned, self._scratch, first, last)
                yield _TICKS_TO_SWEEP * int(graph.starts[last] - graph.starts[first])
            self._sweeps += 1
            change, warning = sums.sum(axis=1, dtype=np.float64).tolist()
            if warning <= _TRIVIAL * literals:
                break
            if change < tolerance * warning:
                return float(warning / literals)
        return 0

    def _rewrite(self) -> int:
        kernels.rewrite(self._graph, self._spare, self._fixed, self._unwarned)
        self._graph, self._spare = self._spare, self._graph
        return _TICKS_TO_REWRITE * int(self._spare.sizes[kernels.LITERALS])

    def _finish(self, flips: int) -> Iterator[int]:
        """Let the walk try, from the surveys' leanings and with the fixed variables held."""
        walk, clauses, variables = self._walk, self._clauses, np.arange(len(self._fixed))
        walk.update(clauses, clauses, as_held(self._fixed))
        leaning = np.where(self._unwarned[1::2] < self._unwarned[::2], variables, -variables)
        walk.prefer(leaning[1:].astype(np.int32))
        yield _TICKS_TO_COUNT * len(clauses.literals)
        last = walk.steps + flips // FLIPS_PER_STEP + 1
        while True:
            ticks = walk.run(_WALK_AT_ONCE, last - walk.steps)
            if walk.fewest < self.fewest:
                self.fewest, self.best = walk.fewest, walk.best.copy()
            yield ticks
            if walk.steps >= last or walk.exhausted:
                return
