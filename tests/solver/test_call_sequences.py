"""Random sequences of calls, against a PySAT solver that is built afresh for each question."""

import functools

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule, run_state_machine_as_test
from pysat.solvers import Minisat22

from portfolio import PortfolioSolver
from pysat_dmm import DMMSolver, ipasir
from tests.helpers import satisfies

literals = st.integers(1, 6).flatmap(lambda v: st.sampled_from([v, -v]))
clauses = st.lists(literals, min_size=1, max_size=4)
assumptions = st.lists(literals, max_size=3)


class Reference(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.clauses, self.top = [], 0

    def see(self, some):
        self.top = max([self.top, *map(abs, some)])

    def keep(self, clause):
        self.clauses.append(clause)
        self.see(clause)

    def truth(self, assumed):
        with Minisat22(self.clauses) as solver:
            return solver.solve(assumed)

    def check(self, assumed, status, model, core, complete=True):
        truth = self.truth(assumed)
        assert status is truth or (status is None and not truth and not complete)
        if status:
            assert [abs(x) for x in model] == list(range(1, self.top + 1))
            assert satisfies(model, self.clauses) and set(assumed) <= set(model)
        elif status is False:
            assert set(core or []) <= set(assumed) and not self.truth(core or [])


class Calls(Reference):
    def __init__(self, make, complete):
        super().__init__()
        self.solver, self.complete = make(), complete

    def teardown(self):
        contestants = self.solver._pysat_dmm.contestants
        assert not (contestants and contestants.faults)
        self.solver.delete()

    @rule(clause=clauses)
    def add_clause(self, clause):
        self.solver.add_clause(clause)
        self.keep(clause)

    @rule(formula=st.lists(clauses, max_size=5))
    def append_formula(self, formula):
        consistent = self.solver.append_formula(formula, no_return=False)
        for clause in formula:
            self.keep(clause)
        assert consistent or not self.truth([])

    @rule(phases=assumptions)
    def set_phases(self, phases):
        self.solver.set_phases(phases)
        self.see(phases)

    @rule(assumed=assumptions)
    def solve(self, assumed):
        self.see(assumed)
        solver = self.solver
        status = solver.solve(assumed)
        assert solver.get_status() is status
        self.check(assumed, status, solver.get_model(), solver.get_core(), self.complete)

    @rule(assumed=assumptions, budget=st.integers(1, 3))
    def solve_limited(self, assumed, budget):
        self.see(assumed)
        self.solver.conf_budget(budget)
        if (status := self.solver.solve_limited(assumed)) is not None:
            self.check(assumed, status, self.solver.get_model(), self.solver.get_core())

    @rule(assumed=st.lists(literals, min_size=3, max_size=4))
    def enumerate(self, assumed):
        self.see(assumed)
        with Minisat22([*self.clauses, [self.top, -self.top]]) as reference:
            expected = sorted(reference.enum_models(assumed))
        assert sorted(self.solver.enum_models(assumed)) == expected
        self.clauses += [[-x for x in model] for model in expected]


class IpasirCalls(Reference):
    def __init__(self, complete, **options):
        super().__init__()
        self.handle, self.complete, self.assumed = ipasir.init(**options), complete, []

    def teardown(self):
        ipasir.release(self.handle)

    @rule(clause=clauses)
    def add(self, clause):
        for literal in (*clause, 0):
            ipasir.add(self.handle, literal)
        self.keep(clause)
        with pytest.raises(RuntimeError, match="INPUT"):
            ipasir.val(self.handle, 1)

    @rule(literal=literals)
    def assume(self, literal):
        ipasir.assume(self.handle, literal)
        self.assumed.append(literal)

    @rule()
    def solve(self):
        assumed, self.assumed = self.assumed, []
        self.see(assumed)
        status = {10: True, 20: False, 0: None}[ipasir.solve(self.handle)]
        model = status and [ipasir.val(self.handle, -v) for v in range(1, self.top + 1)]
        core = status is False and [x for x in assumed if ipasir.failed(self.handle, x)]
        self.check(assumed, status, model, core, self.complete)


ALONE = {"fallback": None, "max_steps": 2000}
MACHINES = {
    "dmm": lambda: Calls(DMMSolver, True),
    "dmm alone": lambda: Calls(functools.partial(DMMSolver, **ALONE), False),
    "paper alone": lambda: Calls(functools.partial(DMMSolver, preset="paper", **ALONE), False),
    "portfolio": lambda: Calls(PortfolioSolver, True),
    "portfolio alone": lambda: Calls(
        functools.partial(PortfolioSolver, jobs=1, **ALONE | {"max_steps": 10}), False
    ),
    "walk": lambda: Calls(functools.partial(PortfolioSolver, solvers="walk", max_steps=5), False),
    "ipasir": lambda: IpasirCalls(True),
    "ipasir alone": lambda: IpasirCalls(False, **ALONE),
}


@pytest.mark.parametrize("name", MACHINES)
def test_call_sequences(name):
    limits = settings(max_examples=25, stateful_step_count=25)
    run_state_machine_as_test(MACHINES[name], settings=limits)
