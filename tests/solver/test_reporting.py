"""What a solver tells of its last call, and of itself."""

import doctest
import inspect
import threading

import pytest
from pysat.examples.genhard import PHP

import portfolio
import pysat_dmm
from portfolio import PortfolioSolver
from pysat_dmm import DMMSolver
from tests.helpers import endless, pigeons, planted, satisfies

TOLD = ("reason", "best", "unsatisfied", "start")


@pytest.fixture(params=[DMMSolver, PortfolioSolver])
def kind(request):
    return request.param


def test_a_solver_tells_why_it_stopped(kind):
    with kind(endless(), timeout=0.05) as solver:
        assert solver.solve() is None and solver.reason == "timeout"
        assert repr(solver).endswith("clauses: no answer (timeout)>")
    with kind(endless(), timeout=60) as solver:
        solver.conf_budget(10)
        assert solver.solve_limited() is None and solver.reason == "budget"
        solver.interrupt()
        assert solver.solve_limited() is None and solver.reason == "interrupt"
        assert solver.solve([1, -1]) is False
        assert [getattr(solver, name) for name in TOLD] == [None] * 4


def test_a_refutation_by_reasoning_comes_with_its_argument():
    with PortfolioSolver(PHP(5), solvers="counting", jobs=1) as solver:
        assert solver.solve() is False and "6 items" in solver.reason


def test_a_call_with_no_answer_leaves_its_best_assignment(kind):
    clauses, jobs = list(pigeons(4)), {"jobs": 1} if kind is PortfolioSolver else {}
    with kind(clauses, fallback=None, max_steps=200, **jobs) as solver:
        assert solver.solve([2]) is None and solver.reason == "budget"
        best = solver.best
        assert [abs(x) for x in best] == list(range(1, solver.nof_vars() + 1)) and 2 in best
        assert solver.unsatisfied == sum(not satisfies(best, [x]) for x in clauses) > 0


def test_a_solver_tells_where_the_winning_run_began():
    for beliefs, expected in ((True, {"beliefs", "random"}), (False, {"random"})):
        with DMMSolver(planted(), fallback=None, beliefs=beliefs) as solver:
            assert solver.solve() and solver.start == solver.engines[0]["start"] in expected
            assert solver.best is None


def test_a_short_call_reports_the_fallback_alone(kind):
    solver = kind([[1, 2]])
    assert solver.engines == [] and repr(solver).endswith("with 2 variables and 1 clauses>")
    assert solver.solve() and solver.start is None
    assert [(each["name"], each["worker"]) for each in solver.engines] == [("cadical195", 0)]
    assert repr(solver) == f"<{kind.__name__} with 2 variables and 1 clauses: SAT by cadical195>"
    solver.delete()
    assert (repr(solver), solver.engines) == (f"<{kind.__name__}, deleted>", None)


def test_a_script_may_use_these_names_for_its_own(kind):
    class Mine(kind, threading.Thread):
        pass

    solver = Mine([[1]])
    assert solver.start.__func__ is threading.Thread.start is Mine.start
    for name in (*TOLD, "engines"):
        setattr(solver, name, "mine")
        assert solver.solve() and getattr(solver, name) == "mine"


def test_a_bad_parameter_is_named(kind):
    with pytest.raises(ValueError, match="beta must lie"):
        kind(parameters={"beta": -1})


def test_every_public_member_has_a_docstring(kind):
    members = [name for name in dir(kind) if not name.startswith("_")]
    assert [name for name in members if not inspect.getattr_static(kind, name).__doc__] == []


@pytest.mark.parametrize(
    "package, name", [(x, name) for x in (pysat_dmm, portfolio) for name in x.__all__]
)
def test_the_examples_of_a_public_name_hold(package, name):
    """Doctest's own search passes over whatever names another module than its file's."""
    value = getattr(package, name)
    names = getattr(inspect.unwrap(value), "__globals__", {}) | {name: value}
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(value, module=False, globs=names):
        runner.run(test)
    assert value.__module__ == package.__name__ and runner.failures == 0
