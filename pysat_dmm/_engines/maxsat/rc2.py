"""PySAT's RC2 (Ignatiev, Morgado and Marques-Silva 2019), which raises the lower bound.

It runs stratified, with the settings of its entry to the MaxSAT Evaluation. Its cost so far is a
lower bound at any moment, and the model at the end of each stratum is a solution.
"""

from typing import Any

from pysat.examples.rc2 import RC2Stratified
from pysat.formula import WCNF

from pysat_dmm._engines.maxsat.dense import Dense
from pysat_dmm._engines.maxsat.oracle import NO_BUDGET, Oracle, OracleEngine
from pysat_dmm._engines.maxsat.protocol import REFUTED, Bound
from pysat_dmm._formula import Formula


class Engine(OracleEngine):
    name = "rc2"

    def search(self) -> None:
        self._dense = dense = Dense(self._problem)
        self.bound, self.work = Bound(dense.constant, self.name), {"cores": 0}
        oracle = self.load_oracle(dense.hard)
        if dense.soft.size:
            self._run_rc2(oracle)
        elif oracle.solve([]):
            self.offer_model()
        else:
            self.bound = Bound(REFUTED, self.name)

    def note_core(self, cost: int) -> None:
        self.work["cores"] += 1
        self.note_cost(cost)

    def note_cost(self, cost: int) -> None:
        self.bound = Bound(self._dense.constant + cost, self.name)

    def offer_model(self) -> None:
        assert self._oracle
        self.offer(self._dense.outward(self._oracle.values(self._dense.variables)))

    def _run_rc2(self, oracle: Oracle) -> None:
        dense, formula = self._dense, WCNF()
        formula.nv, formula.wght = dense.variables, dense.weights.tolist()
        for clause in Formula(dense.soft.literals, dense.soft.starts):
            self.pause()
            formula.soft.append(clause)
        rc2 = _WatchedRC2(formula, oracle, self)
        if dense.hard.size:  # it has not seen them, and may turn this off for their lack
            rc2.minz = True
        if rc2.compute() is None:
            self.bound = Bound(REFUTED, self.name)


class _WatchedRC2(RC2Stratified):
    """RC2 on our oracle, which has the hard clauses. It tells the engine of its progress."""

    def __init__(self, formula: WCNF, oracle: Oracle, engine: Engine) -> None:
        self._oracle, self._engine = oracle, engine
        super().__init__(formula, adapt=True, exhaust=True, minz=True)

    @property
    def oracle(self) -> Oracle:
        return self._oracle

    @oracle.setter
    def oracle(self, unused: Any) -> None:
        """Pass over the empty solver that RC2 makes for itself."""

    def adapt_am1(self) -> None:
        super().adapt_am1()
        self._engine.note_cost(self.cost)

    def minimize_core(self) -> None:
        super().minimize_core()
        self._oracle.conf_budget(NO_BUDGET)  # some versions leave theirs in place

    def process_core(self) -> None:
        super().process_core()
        self._engine.note_core(self.cost)

    def compute_(self) -> bool:
        is_satisfiable = super().compute_()
        if is_satisfiable:
            self._engine.offer_model()
        return bool(is_satisfiable)
