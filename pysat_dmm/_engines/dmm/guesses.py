"""Starting points from beliefs that grow out of a few guessed variables.

As p0 nears 1/4, a planted clause becomes a noisy XOR. Two known variables then tell much about
the third, and one tells next to nothing, so beliefs never grow out of noise. They do grow out of
a handful of right values, if those variables share many clauses. Each lane guesses them.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.dmm import messages
from pysat_dmm._engines.dmm.messages import UNSATISFIED, W2, W3, FactorGraph, Floats
from pysat_dmm._formula.clauses import Clauses, is_random_like
from pysat_dmm._native.lanes import NEGATED, WIDTH

_P0 = np.resize([0.12, 0.135, 0.195, 0.235], WIDTH)  # the lanes have the weights of CDC formulas
_LEAST_RATIO = 4.28  # below it a formula has models that nobody planted
_MOST_CLAUSES = 50_000  # choosing the variables takes no pause
# The variables to guess grow with N over the ratio, and the tries double with each.
_LEAST_GUESSED, _SIZE_PER_GUESSED, _MOST_GUESSED, _LARGEST_SIZE = 5, 30, 18, 1000
_TRIES = 16  # in each lane, before other variables are chosen
_ROUND = 2  # tries for each assignment of the guessed variables
_SURE = np.float32(1e15)  # odds
_LUCK = 6  # occurrences that chance may add to a variable's, so that the first choice varies
_OCCURRENCE = 0.2  # the worth of any clause, against 1 for one with a single known variable


def _size(clauses: Clauses) -> float:
    return clauses.variables**2 / clauses.size


class Guesses:
    """A source of starting points, which tries guess after guess."""

    @staticmethod
    def suits(clauses: Clauses) -> bool:
        """Return whether the formula is dense 3-SAT, and small enough for guesses to pay."""
        return (
            _LEAST_RATIO * clauses.variables <= clauses.size <= _MOST_CLAUSES
            and is_random_like(clauses)
            and np.diff(clauses.starts).max() == 3
            and _size(clauses) <= _LARGEST_SIZE
        )

    def __init__(self, clauses: Clauses, held: NDArray[np.int32], rng: np.random.Generator) -> None:
        most = min(_LEAST_GUESSED + round(_size(clauses) / _SIZE_PER_GUESSED), _MOST_GUESSED)
        self._graph = messages.factor_graph(clauses, held)
        self._script = _looks(self._graph, most, rng)
        self._per_look = WIDTH / (_ROUND * 2**most * _looks_for(most))
        self.rounds = 0.0

    def advance(self, to_beat: int) -> Floats | None:
        """Take one look. Return a lane's voltages if they leave fewer false clauses than this."""
        self.rounds += self._per_look
        lane = next(self._script)
        if self._graph.table[UNSATISFIED, lane] >= to_beat:
            return None
        return messages.voltages(self._graph, lane)


def _looks_for(guessed: int) -> int:
    return guessed // 2 + 1


def _looks(graph: FactorGraph, most: int, rng: np.random.Generator) -> Iterator[int]:
    """Yield, after each look, the lane whose beliefs leave the fewest clauses false."""
    graph.table[W2], graph.table[W3] = np.array([1 - 4 * _P0, 6 * _P0]) / (1 + 2 * _P0)
    while True:
        chosen = _choose(graph, int(rng.integers(most * 2 // 3, most + 1)), rng)
        for _ in range(_TRIES):
            messages.reset(graph, False)
            messages.multiply(graph)
            graph.beliefs[chosen] = np.where(
                rng.random((len(chosen), WIDTH)) < 0.5, _SURE, 1 / _SURE
            )
            for _ in range(_looks_for(most)):
                messages.sweep(graph, messages.SWEEPS)
                messages.count_unsatisfied(graph)
                yield int(graph.table[UNSATISFIED].argmin())


def _choose(graph: FactorGraph, count: int, rng: np.random.Generator) -> list[int]:
    """Return free variables, each the one in most clauses with what the earlier ones reveal."""
    rows = (graph.literals & ~NEGATED).astype(np.intp).reshape(-1, 3)
    variables, one, other = rows.ravel(), rows[:, [1, 2, 0]].ravel(), rows[:, [2, 0, 1]].ravel()
    given, size = graph.priors != 1, len(graph.priors)
    occurrences = np.bincount(variables, minlength=size)
    worth, chosen = occurrences + _LUCK * rng.random(size), []
    for _ in range(min(count, size - int(given.sum()))):
        chosen.append(int(np.where(given, -1, worth).argmax()))
        given[chosen[-1]] = True
        known = given.astype(float)
        for _ in range(2):
            revealing = np.bincount(variables, known[one] * known[other], size)
            known = np.where(given, 1, 1 - np.exp(-revealing))
        a, b = known[one], known[other]
        halves = np.bincount(variables, a + b - 2 * a * b, size)
        worth = (halves + _OCCURRENCE * (occurrences + rng.random(size))) * (1 - known)
    return chosen
