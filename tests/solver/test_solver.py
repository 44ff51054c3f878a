import inspect
import os
import signal
import threading

import numpy as np
import pytest
from pysat.engines import Propagator
from pysat.formula import CNF, And, Atom, CNFPlus, Formula, IDPool, Neg, Or
from pysat.solvers import Solver

from benchmarks.fuzz import fuzz_solvers
from portfolio import PortfolioSolver
from pysat_dmm import DMMSolver
from pysat_dmm._engines.cdcl import CDCLEngine, backends
from pysat_dmm._engines.incomplete import LocalEngine
from pysat_dmm._engines.protocol import Answer
from pysat_dmm._formula import Verifier
from pysat_dmm._schedule import pace, shares
from pysat_dmm._schedule.watches import Watches
from pysat_dmm.generators import cdc, uniform
from tests.helpers import endless, if_there, needs, pigeons, planted, satisfies, script


@pytest.fixture(params=[DMMSolver, PortfolioSolver])
def kind(request):
    return request.param


def test_random_formulas_agree_with_brute_force():
    outcomes = fuzz_solvers(range(300))
    assert outcomes["default", "SAT"] + outcomes["default", "UNSAT"] == 300
    assert outcomes["DMM alone", "SAT"] == outcomes["default", "SAT"] > 50


def test_every_method_of_pysat_is_there_with_its_arguments(kind):
    for name in (name for name in dir(Solver) if not name.startswith("_") and name != "new"):
        ours, theirs = (inspect.signature(getattr(c, name)).parameters for c in (kind, Solver))
        assert list(ours)[: len(theirs)] == list(theirs), name  # an older python-sat has fewer


def test_a_hard_planted_formula_is_won_by_the_dmm(kind):
    with kind(planted(), **{"jobs": 2} if kind is PortfolioSolver else {}) as solver:
        assert solver.solve() and satisfies(solver.get_model(), planted())
        assert solver.winner == "dmm" and solver.accum_stats()["steps"] > 0


def test_what_scripts_rely_on(kind):
    with kind() as solver:
        assert solver and solver.get_model() is None
        assert solver.solve() is True and solver.get_model() == []
        solver.add_clause([1, -3])
        assert solver.solve([6, -1]) and [abs(x) for x in solver.get_model()] == [1, 2, 3, 4, 5, 6]
        solver.add_clause([2])  # on CaDiCaL itself, the next line would abort the process
        assert {6, -1, -3} <= set(solver.get_model())
        assert solver.solve([3, -1, 4]) is False and sorted(solver.get_core()) == [-1, 3]
        assert solver.propagate([3]) == (True, [3, 1])
        assert (solver.nof_vars(), solver.nof_clauses()) == (6, 2)
        assert solver.add_clause([], no_return=False) is False
        assert solver.solve([1]) is False and solver.get_core() is None
    assert [solver.solve(), solver.get_model(), solver.add_clause([1]), solver.time()] == [None] * 4
    solver.new(bootstrap_with=[[-1]])
    assert solver.solve() and solver.get_model() == [-1]


def test_a_changed_import_keeps_pysats_ways_to_construct(kind):
    for solver in (kind("g3", [[1]]), kind(name="m22", bootstrap_with=[[1]]), kind([[1]], True)):
        assert solver.solve() and solver.get_model() == [1]
    assert solver.time_accum() >= solver.time() > 0


@pytest.mark.parametrize("budget", ["conf_budget", "prop_budget", "dec_budget"])
def test_a_spent_budget_is_never_unsat(kind, budget):
    with kind(pigeons(7)) as solver:
        getattr(solver, budget)(50)
        assert solver.solve_limited() is None and solver.get_status() is None
        assert solver.accum_stats()["conflicts"] < 55
        getattr(solver, budget)(0)
        assert solver.solve_limited() is False
    with kind(uniform(150, 4.1, seed=2)) as solver:
        getattr(solver, budget)(1)
        solver.interrupt()
        assert solver.solve() is True


def test_interrupt_from_another_thread(kind):
    with kind(endless()) as solver:
        threading.Timer(0.3, solver.interrupt).start()
        assert solver.solve_limited(expect_interrupt=True) is None
        assert solver.solve_limited([1, -1]) is None
        solver.clear_interrupt()
        assert solver.solve_limited([1, -1]) is False


def test_ctrl_c_raises_and_leaves_the_solver_usable(kind):
    with kind([[*clause, 999] for clause in endless()]) as solver:
        for _ in range(2):
            with pytest.raises(KeyboardInterrupt):
                threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
                solver.solve([-999])
        assert solver.solve() and 999 in solver.get_model()


def test_a_timeout_takes_effect_while_a_large_formula_loads(kind):
    with kind(cdc(400_000, 4.3, p0=0.2)[0], timeout=0.2) as solver:
        assert solver.solve() is None and solver._pysat_dmm.fallback.unloaded


def test_the_dmm_alone_says_false_only_for_a_contradiction_that_it_can_show():
    for clauses, status in [([[]], False), ([[1], [-1]], False), (pigeons(3), None), ([], True)]:
        assert DMMSolver(clauses, fallback=None).solve() is status
    solver = DMMSolver(pigeons(3), fallback=None, max_steps=77)
    assert solver.solve() is None and solver.accum_stats()["steps"] == 77
    assert DMMSolver(pigeons(3), max_steps=1).solve() is False


def test_clauses_reach_the_dmm_past_calls_whose_assumptions_clash():
    clauses = uniform(120, 3.5, seed=2).clauses
    with DMMSolver(clauses[:250], fallback=None) as solver:
        assert solver.solve([1, -1]) is False and solver.accum_stats()["replicas"] == 0
        assert solver.solve()
        for more in (clauses[250:330], clauses[330:]):
            solver.append_formula(more)
            assert solver.solve([1, -1]) is False
        assert solver.solve() and solver.winner == "dmm"
        assert all(set(clause) & set(solver.get_model()) for clause in clauses)


def test_a_seed_fixes_the_run():
    def run(seed):
        with DMMSolver(uniform(200, 4, seed=3), seed=seed) as solver:
            return [(solver.solve([x]), solver.get_model(), solver.winner) for x in range(1, 9)]

    assert run(1) == run(1) != run(2)


def test_a_dmm_that_keeps_losing_gets_less_time():
    with DMMSolver([[*clause, 999] for clause in uniform(110, 5)]) as solver:
        for _ in range(5):
            assert solver.solve([-999]) is False
        steps = solver.accum_stats()["steps"]
        assert all(solver.solve([-999]) is False for _ in range(100))
        assert solver.accum_stats()["steps"] == steps > 0


@pytest.mark.parametrize(
    "bad, error, named",
    [
        ([1, 0], ValueError, "0"),
        ([1, 2.5], TypeError, "2.5"),
        ([2.0], TypeError, "2.0"),
        (["x3"], TypeError, "x3"),
        ([None], TypeError, "None"),
        ("12", TypeError, "12"),
        (b"12", TypeError, "12"),
        (7, TypeError, "7"),
        ([2**31], ValueError, "2147483648"),
        ([-(10**8) - 1], ValueError, "-100000001"),
        (np.array([1.5]), TypeError, "1.5"),
    ],
)
def test_bad_literals_are_named_and_change_nothing(kind, bad, error, named):
    with kind([[1, 2]]) as solver:
        calls = [solver.add_clause, solver.solve, solver.set_phases, solver.propagate]
        for call in (*calls, lambda clause: solver.append_formula([[-1], [-2], [9], clause])):
            with pytest.raises(error, match=named):
                call(bad)
        assert solver.solve() and (solver.nof_clauses(), solver.nof_vars()) == (1, 2)


@pytest.mark.parametrize(
    "options", [{"seed": -1}, {"timeout": "1"}, {"preset": "x"}, {"fallback": "lingeling"}]
)
def test_bad_options_are_named(kind, options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        kind(**options)


def test_the_forms_of_input(kind):
    Formula.cleanup()
    a, b = Atom("a"), Atom("b")
    for formula in (
        np.array([[1, 1], [-1, -2]], np.int8),
        [np.array([1]), (np.int64(-1), -2)],
        (clause for clause in [{1}, (x for x in (-1, -2))]),
        CNF(from_clauses=[[1], [-1, -2]]),
    ):
        with kind(formula) as solver:
            assert solver.solve(np.array([1])) and solver.get_model() == [1, -2]
    with kind(And(a, Or(Neg(a), Neg(b)))) as solver:
        assert solver.solve() and {a.name, -b.name} <= set(solver.get_model())


def test_sparse_numbers_cost_no_memory():
    program = """if True:
        import psutil, portfolio
        solver = portfolio.PortfolioSolver([[1, 99_000_000], [-1], [-99_000_000, 5]])
        print(solver.solve([-5]), solver.get_core(), solver.solve(), solver.propagate([]) [0])
        print(psutil.Process().memory_info().rss < 400e6)
    """
    assert script(program).stdout.split() == ["False", "[-5]", "True", "True", "True"]
    with DMMSolver([[1, 2_000_000], [-1]]) as solver:
        assert solver.solve() and solver.get_model()[-1] == 2_000_000


@pytest.mark.parametrize("fallback", backends.SLICED)
def test_each_fallback_refutes_and_honours_or_refuses_atmost(fallback):
    assert DMMSolver(pigeons(4), fallback=fallback).solve() is False
    formula = CNFPlus()
    formula.extend([[1, 2], [3, 4], [[1, 2, 3, 4], 2]])
    with DMMSolver(fallback=fallback) as solver:
        assert solver.supports_atmost() is bool(backends.create(fallback, False).supports_atmost())
        if fallback in backends.WITH_ATMOST | backends.WITH_PROPAGATORS:
            solver.append_formula(formula)
            assert solver.supports_atmost()
            assert len(list(solver.enum_models())) == 4
        else:
            with pytest.raises(NotImplementedError):
                solver.append_formula(formula)
            assert solver.nof_clauses() == 0


def test_atmost_constraints_may_follow_a_solve_and_tighten(kind):
    path = [[v, v + 1] for v in range(1, 24)]
    with kind(path) as solver:
        assert solver.solve()
        for bound in (18, 13, 12, 11):
            solver.add_atmost(range(1, 25), bound)
            assert solver.solve() is (bound >= 12) and solver.winner == "minicard"


def test_atmost_constraints_that_cannot_be_honoured_are_refused(kind):
    with kind([[1, 2]]) as solver:
        with pytest.raises(NotImplementedError, match="past the limit"):
            solver.add_atmost([1, 2], 5, weights=[1, 10**9])
        solver.set_phases([-1], hard=True)
        with pytest.raises(NotImplementedError, match="set_phases"):
            solver.add_atmost([1, 2], 1)


def test_native_constraints_are_never_dropped(kind):
    with kind([[1, 2], [2, 3]]) as solver:
        solver.add_atmost([1, 2, 3], 2, weights=[1, 3, 1])
        assert list(solver.enum_models()) == [[1, -2, 3]]
        with pytest.raises(NotImplementedError):
            solver.add_xor_clause([1, 2])
    with pytest.raises(NotImplementedError):
        kind(fallback=None).add_atmost([1, 2], 1)


@needs("cadical300")  # as a mark of a python-sat that passes such errors on
def test_an_error_in_the_callers_propagator_is_the_callers(kind):
    class Failing(Propagator):
        def on_assignment(self, lit, fixed=False):
            pass

        def propagate(self):
            raise KeyError("mine")

    with kind([[1]]) as solver:
        solver.connect_propagator(Failing())
        solver.observe(1)
        with pytest.raises(KeyError, match="mine"):
            solver.solve()


@pytest.mark.parametrize(
    "following, fallback", [if_there(6, "cadical300"), (1, "cadical195"), (1, None)]
)
def test_a_pool_is_kept_as_the_fallback_would_keep_it(kind, fallback, following):
    pool = IDPool()
    with kind([[5]], sync_with=pool, fallback=fallback) as solver:
        solver.sync_vars()
        solver.sync_vpool()
        assert solver.solve() and pool.id() == following


def test_enumeration_with_a_projection(kind):
    with kind([[1, 2, 3]]) as solver:
        assert sorted(solver.enum_models([-3], projection=[1])) == [[-1], [1]]
        assert solver.get_status() is False


@pytest.mark.parametrize("model", [[-1, -2], [1, -2], None])
def test_a_wrong_model_is_reported_and_the_others_answer(monkeypatch, model):
    monkeypatch.setattr(pace, "QUICK_LOAD_IF_ASSUMING", 0)
    monkeypatch.setattr(shares, "ENGINES", {"dmm": shares.Row("dmm", 1, 1)})
    monkeypatch.setattr(shares, "CDCL", shares.Row("cdcl", 0, 0, refutes=True))
    monkeypatch.setattr(LocalEngine, "run", lambda self, work: Answer(True, model, "dmm"))
    with DMMSolver([[1, 2]]) as solver, pytest.warns(RuntimeWarning, match="dmm gave a wrong"):
        assert solver.solve([2]) and solver.winner == "cadical195"
    with pytest.raises(RuntimeError, match="wrong model"):
        DMMSolver([[1, 2]], fallback=None).solve([2])


def test_a_wrong_model_is_caught_deep_in_a_stream(monkeypatch):
    monkeypatch.setattr(Verifier, "_checked", 10**9)
    with PortfolioSolver(uniform(30, 2, seed=1), solvers="cadical195") as solver:
        models = solver.enum_models()
        seen = [next(models) for _ in range(60)]
        assert isinstance(solver._pysat_dmm.gate.verifier.confirms.__self__, Watches)
        monkeypatch.setattr(CDCLEngine, "attempt", lambda *_: (True, seen[20]))
        with pytest.raises(RuntimeError, match="clause 81 is false"):
            next(models)


def test_losing_the_only_complete_engine_is_an_error_not_none(monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(CDCLEngine, "attempt", fail)
    with pytest.raises(MemoryError):
        DMMSolver(pigeons(3)).solve()
    monkeypatch.setattr(pace, "QUICK_LOAD", 0)
    monkeypatch.setattr(shares, "ENGINES", {"dmm": shares.Row("dmm", 1, 1)})
    monkeypatch.setattr(pace, "LAST_CHANCE", 0.1)
    with pytest.raises(RuntimeError, match="cadical195 failed: out of memory"):
        DMMSolver(pigeons(3)).solve()
