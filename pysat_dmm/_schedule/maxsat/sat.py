"""The SAT solver's own engines, as one engine of a race for the best solution.

Until a solution is known, they work on the hard clauses. After that they try to satisfy the soft
ones too, for as long as the lower bound allows a cost of 0.
"""

from array import array
from collections.abc import Callable
from contextlib import closing

import numpy as np

from pysat_dmm._engines import Call, Options
from pysat_dmm._engines.maxsat.protocol import REFUTED, Bound, Improver
from pysat_dmm._formula import Formula, Store, shape_of
from pysat_dmm._schedule import pace
from pysat_dmm._schedule.gate import Gate
from pysat_dmm._schedule.lineups import Settings, lineup
from pysat_dmm._schedule.teams import build_worker


class Engine(Improver):
    name = "sat"

    def search(self) -> None:
        board, problem = self._board, self._problem
        if not board.best and self._is_refuted([problem.hard], lambda: board.best is not None):
            return
        if len(problem.soft) and problem.weights.all() and not board.bound.cost:
            self._is_refuted([problem.hard, problem.soft], lambda: board.bound.cost > 0)

    def _is_refuted(self, parts: list[Formula], is_needless: Callable[[], bool]) -> bool:
        """Solve these clauses, and hand in a model or the bound that a refutation gives."""

        def stop() -> bool:
            self.pause()
            return is_needless()

        store, options = Store(), Options(self._seed)
        for part in parts:
            store.extend(part)
        team = lineup("class", Settings(options, jobs=1), 1, shape_of(store)).here
        with closing(build_worker(team, store, options, False, pace.HUB_SLICE)) as worker:
            verdict = Gate(store).first_verified(worker, Call(array("i")), stop)
        if verdict is None:
            return False
        if verdict.values is None:
            least = int(self._problem.weights.min()) if len(parts) > 1 else REFUTED
            self.bound = Bound(least, verdict.answer.engine)
            return True
        missing = self._problem.variables + 1 - len(verdict.values)
        self.offer(np.pad(verdict.values, (0, missing)), verdict.answer.engine)
        return False
