"""CDCL as an improver of the best solution, after Polosat (Nadel 2020).

It takes the best solution as its phases, and assumes one false soft clause after another. Every
other time, it also assumes all that are true now. Each core then names one to give up, for as long
as the exchange loses nothing. It goes on from a solution that is no worse, and now and then from a
worse one, or it would stay at a local optimum.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.maxsat.dense import Dense
from pysat_dmm._engines.maxsat.oracle import Oracle, OracleEngine
from pysat_dmm._engines.maxsat.protocol import REFUTED, Bound
from pysat_dmm._engines.reduction.simplify import satisfied
from pysat_dmm._formula import Formula, Values, as_literals

_CONFLICTS = 1000  # for each soft clause that is tried
_WORSE = 0.01  # the chance of going on from a worse solution
_DETOUR = 200  # tries, after which it returns to the best solution
_MOST_GIVEN_UP = 8  # in one exchange


class Engine(OracleEngine):
    name = "cdcl"

    def search(self) -> None:
        self._dense = dense = Dense(self._problem)
        self._rng = np.random.default_rng(self._seed)
        oracle = self.load_oracle(dense.hard)
        self._selectors = self._add_soft_clauses(oracle)
        self._weights: dict[int, int] = {}  # by selector; equal unit clauses have the same
        for selector, weight in zip(self._selectors.tolist(), dense.weights.tolist(), strict=True):
            self._weights[selector] = self._weights.get(selector, 0) + weight
        oracle.set_phases(self._selectors.tolist())
        if not self._board.best:
            if not oracle.solve([]):
                self.bound = Bound(REFUTED, self.name)
                return
            self.offer(dense.outward(oracle.values(dense.variables)))
        self._improve(oracle)

    def _add_soft_clauses(self, oracle: Oracle) -> NDArray[np.int32]:
        """Return for each soft clause a literal that implies it."""
        soft, selectors = self._dense.soft, []
        for number, clause in enumerate(Formula(soft.literals, soft.starts), soft.variables + 1):
            selectors.append(clause[0] if len(clause) == 1 else number)
            if len(clause) > 1:
                oracle.add_clause([*clause, -number])
        return np.array(selectors, np.int32)

    def _improve(self, oracle: Oracle) -> None:
        dense, cost = self._dense, math.inf
        for tries in itertools.count():
            best = self._board.best or self.best
            if best and best.cost < cost and tries % _DETOUR == 0:
                cost, values = best.cost, dense.inward(best.values)
            holds = satisfied(dense.soft, np.where(values, 1, -1))
            if holds.all():
                return
            odds = np.where(holds, 0, dense.weights.astype(float))
            target = self._rng.choice(self._selectors, p=odds / odds.sum())
            kept = self._selectors[holds] if tries % 2 else self._selectors[:0]
            found = self._exchange(oracle, values, kept, int(target))
            self.work = {"conflicts": oracle.accum_stats()["conflicts"]}
            if found is not None:
                new_cost = self.offer(dense.outward(found)).cost
                if new_cost <= cost or self._rng.random() < _WORSE:
                    values, cost = found, new_cost

    def _exchange(
        self, oracle: Oracle, values: Values, true: NDArray[np.int32], target: int
    ) -> Values | None:
        """Return a solution near these values in which the target and most of `true` hold."""
        kept = dict.fromkeys(self._rng.permutation(true).tolist())
        credit = self._weights[target]
        oracle.set_phases(as_literals(values, 1, len(values) - 1).tolist())
        oracle.conf_budget(_CONFLICTS)
        for _ in range(_MOST_GIVEN_UP + 1):
            status = oracle.solve_limited([target, *kept])
            if status:
                return oracle.values(len(values) - 1)
            core = [] if status is None else [x for x in oracle.get_core() or [] if x != target]
            if not core:
                return None
            lightest = min(core, key=self._weights.__getitem__)
            credit -= self._weights[lightest]
            if credit < 0:
                return None
            del kept[lightest]
        return None
