"""Signal handlers, subclasses, and other things that a script brings with it."""

import signal

import pytest
from pysat.formula import CNFPlus
from pysat.solvers import Solver, SolverNames

import portfolio
from portfolio import PortfolioSolver
from pysat_dmm import DMMSolver, register, unregister
from pysat_dmm.generators import uniform
from tests.helpers import endless, needs, planted, satisfies, script

MAKERS = {
    "dmm": DMMSolver,
    "dmm alone": lambda formula: DMMSolver(formula, fallback=None, timeout=60),
    "maplechrono": lambda formula: DMMSolver(formula, fallback="maplechrono"),
    "one job": lambda formula: PortfolioSolver(formula, jobs=1),
    "two jobs": lambda formula: PortfolioSolver(formula, jobs=2),
}
ERRORS = [TimeoutError, RuntimeError, ValueError, TypeError, Exception]


@pytest.fixture
def alarm():
    def arm(error, seconds):
        def expire(*_):
            raise error("mine")

        signal.signal(signal.SIGALRM, expire)
        signal.setitimer(signal.ITIMER_REAL, seconds)

    before = signal.getsignal(signal.SIGALRM)
    yield arm
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, before)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", MAKERS)
def test_a_handlers_exception_reaches_the_caller_and_leaves_the_solver_usable(alarm, name):
    with MAKERS[name]([[*clause, 999] for clause in endless()]) as solver:
        for error, seconds in zip(ERRORS, (0.001, 0.004, 0.02, 0.06, 0.25), strict=True):
            with pytest.raises(error, match=r"^mine$"):
                alarm(error, seconds)
                solver.solve([-999])
        assert solver.solve() and 999 in solver.get_model()


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("error", ERRORS[:2])
def test_a_handlers_exception_ends_a_race(alarm, jobs, error):
    with pytest.raises(error, match=r"^mine$"):
        alarm(error, 0.1)
        portfolio.solve(endless(), jobs=jobs)


@pytest.fixture(params=[DMMSolver, PortfolioSolver])
def kind(request):
    return request.param


def test_an_interrupt_ends_an_enumeration_which_then_is_not_complete(kind):
    with kind([list(range(1, 41))]) as solver:
        solver.interrupt()  # one that was left standing does not count
        seen = [count == 3 and solver.interrupt() for count, _ in enumerate(solver.enum_models())]
        assert len(seen) == 4 and solver.get_status() is None


def test_at_least_five_of_three_is_unsatisfiable(kind):
    with kind(CNFPlus(from_string="p cnf+ 3 2\n1 2 0\n1 2 3 >= 5\n")) as solver:
        assert solver.solve() is False


def test_a_subclass_sees_every_clause_and_keeps_its_attributes(kind):
    class Mine(kind):
        def __init__(self, formula):
            self.seen, self.winner, self.status = [], "me", "mine"
            super().__init__(formula)

        def add_clause(self, clause, no_return=True):
            self.seen.append(clause)
            return super().add_clause(clause, no_return)

        def solve_limited(self, assumptions=(), expect_interrupt=False):
            return self.solve(assumptions)

    with Mine([[1, 2], [-1]]) as solver:
        assert solver.solve_limited() and solver.get_model() == [-1, 2]
        assert (solver.seen, solver.winner, solver.status) == ([[1, 2], [-1]], "me", "mine")
    private = [name for name in dir(kind([[1]])) if name[0] == "_" != name[1]]
    assert private and all(name.startswith("_pysat_dmm") for name in private)


def test_a_short_call_builds_no_other_engine(kind):
    with kind(uniform(50, 3).clauses) as solver:
        assert all(solver.solve([v]) is not None for v in range(1, 51))
        assert solver._pysat_dmm.contestants is None and solver.status is solver.get_status()


def test_false_is_no_formula(kind):
    assert kind(bootstrap_with=False).solve()


def test_the_facade_lists_our_names_and_passes_hard_phases_on():
    register()
    try:
        assert "dmm" in SolverNames.dmm and "portfolio" in SolverNames.portfolio
        with Solver("dmm", [[v, v + 1, v + 2] for v in range(1, 60, 3)]) as solver:
            solver.set_phases([-v for v in range(1, 61)], hard=True)
            assert solver.solve() and solver.solver._pysat_dmm.needed_for == "set_phases"
    finally:
        unregister()


def test_testing_a_result_that_is_not_sat_warns():
    with pytest.warns(RuntimeWarning, match='status is "UNSAT"'):
        assert portfolio.solve([[1], [-1]])
    with pytest.warns(RuntimeWarning, match='status is "UNKNOWN"'):
        assert portfolio.solve(endless(), timeout=0)


def test_a_run_that_times_out_gives_its_best_assignment():
    for timeout in (0.3, 3, 30):  # until the machine has had time for a slice
        result = portfolio.solve(endless(), solvers="dmm", jobs=1, timeout=timeout, assumptions=[2])
        if result.best:
            break
    assert (result.status, result.model, result.verified) == ("UNKNOWN", None, False)
    false = [clause for clause in endless() if not satisfies(result.best, [clause])]
    assert result.unsatisfied == len(false) > 0 and 2 in result.best
    solved = portfolio.solve(planted(), jobs=1)
    assert (solved.best, solved.unsatisfied) == (None, None)


@needs("glucose42")
def test_a_replaced_solver_keeps_the_methods_that_only_it_has():
    done = script("""
from pysat_dmm._solver import replace_solvers
replace_solvers("dmm")
from pysat.solvers import Glucose4, Glucose42
solver = Glucose42([[1]])
solver.set_rnd_seed(1)
print(solver.solve(), solver.winner, hasattr(Glucose4, "set_rnd_seed"))
""")
    assert done.stdout == "True glucose42 False\n", done.stderr
