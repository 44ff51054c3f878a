"""A lower bound from the linear relaxation of the constraints that the SAT engine `counting` finds.

The relaxation's optimum is only a float. So a bound counts once "the cost is less" has been
refuted, by a certificate that the checker adds up exactly.
"""

import itertools
import math
from array import array
from typing import TypeVar

import numpy as np

from pysat_dmm._engines.cdcl import backends
from pysat_dmm._engines.maxsat.protocol import REFUTED, Bound, Improver
from pysat_dmm._engines.protocol import Call, Options
from pysat_dmm._engines.reasoning.counting.search import Inequalities, gather
from pysat_dmm._engines.reasoning.indexed import to_codes
from pysat_dmm._engines.reasoning.inquiry import MEDIUM, Inquiry, Steps
from pysat_dmm._formula import AtMost, Store, arrays, certificates, checked_formula
from pysat_dmm._formula.certificates import AtLeast, Source
from pysat_dmm._formula.notes import as_at_least
from pysat_dmm._formula.weighted import total

Result = TypeVar("Result")

_MOST_WEIGHT = 2**47  # in all, for floats to tell one cost from the next
_TOLERANCE = 1e-7  # of the relaxation's optimum, as a fraction


class Engine(Improver):
    name = "counting"

    def search(self) -> None:
        problem = self._problem
        size = len(arrays(problem.hard)[0]) + len(arrays(problem.soft)[0])
        if size > MEDIUM or not 0 < total(problem.weights) <= _MOST_WEIGHT:
            return
        self.await_code(gather.__module__)
        self._store = store = self._with_costs()
        clauses, call = store.part(0, store.count), Call(array("i"))
        inquiry = Inquiry(self.name, store, clauses, call, Options(), self.work, alone=True)
        system = self._run(gather(inquiry))
        while system:
            self._raise_bound(system)
            if self.bound.cost == REFUTED or not self._run(system.add_cliques()):
                return

    def _with_costs(self) -> Store:
        """Return the clauses, each soft one with a literal that pays for it, and a limit on pay."""
        problem, store = self._problem, Store()
        paying, relaxed, fresh = [], [], itertools.count(problem.variables + 1)
        for clause in problem.soft:
            if len(clause) == 1:
                paying.append(-clause[0])
            else:
                paying.append(next(fresh))
                relaxed.append([*clause, paying[-1]])
        store.extend(problem.hard)
        store.extend(checked_formula(relaxed)[0])
        store.add_atmost(AtMost(paying, 0, problem.weights.tolist()))
        return store

    def _raise_bound(self, system: Inequalities) -> None:
        """Find the least cost of the relaxation as it stands, and prove it if that is news."""
        paying, _, weights = self._store.atmosts[0]
        codes = to_codes(system.residual.literals_inward(paying))
        costs = np.bincount(codes, weights, len(system.values)).astype(float)
        self._limit_cost(system, sum(weights))
        if self._run(system.relax(-costs)):
            least = REFUTED
        else:
            optimum = float(costs @ system.values)
            least = math.ceil(optimum - _TOLERANCE * (optimum + 1))
        if least <= max(self._board.bound.cost, self.bound.cost):
            return
        self._limit_cost(system, int(min(least - 1, sum(weights))))
        if argument := self._run(system.weighted_sum(-costs)):
            certificate = system.certificate(argument)
            for _ in certificates.check(self._store, (), certificate, backends.Oracle):
                self.pause()
            self.bound = Bound(least, self.name)

    def _limit_cost(self, system: Inequalities, most: int) -> None:
        """Put this limit in the place of the last, in the store and among the inequalities."""
        limit = self._store.atmosts[0] = self._store.atmosts[0]._replace(bound=most)
        literals, bound, weights = as_at_least(limit)
        inner, source = system.residual.literals_inward(literals), Source((), 0)
        system.constraints = [each for each in system.constraints if each.source != source]
        if literals:
            system.constraints.append(AtLeast(inner.tolist(), bound, (), weights, source))

    def _run(self, steps: Steps[Result]) -> Result:
        try:
            while True:
                next(steps)
                self.pause()
        except StopIteration as finished:
            result: Result = finished.value
            return result
