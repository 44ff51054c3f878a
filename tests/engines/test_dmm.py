from dataclasses import replace

import numpy as np
import pytest

from benchmarks.families import as_clauses, generate
from pysat_dmm import DMMSolver
from pysat_dmm._dmm.parameters import Parameters
from pysat_dmm._engines.cdcl import CDCLEngine
from pysat_dmm._engines.dmm.beliefs import Beliefs
from pysat_dmm._engines.dmm.guesses import Guesses
from pysat_dmm._engines.dmm.restarts import LONG_RUNNERS, _luby
from pysat_dmm._engines.dmm.search import Search, Strategy
from pysat_dmm._engines.protocol import SECOND, Call, Hint, Options
from pysat_dmm._formula import Store, checked_formula, checked_literals
from pysat_dmm.generators import cdc, sc2016, uniform
from tests.helpers import pigeons, planted, satisfies


def search_on(clauses, **strategy):
    search = Search(Strategy(**strategy), np.random.default_rng(0))
    prepared = as_clauses(checked_formula(clauses)[0])
    search.update(prepared, prepared, np.zeros(0, np.int32))
    return search


def dmm_report(solver):
    return solver._pysat_dmm.reports()[0]


def test_stalled_replicas_restart_but_the_long_runners_never(monkeypatch):
    search, restarted = search_on(pigeons(4)), []
    start = search.replicas.start
    monkeypatch.setattr(
        search.replicas, "start", lambda r, v, **k: (restarted.append(r), start(r, v, **k))
    )
    search.run(SECOND, 30_000)
    assert set(restarted) == set(range(LONG_RUNNERS, 16))
    assert search.report()["restarts"] == len(restarted)
    assert search.fewest == 1


def test_the_restart_schedule():
    assert [_luby(i) for i in range(1, 16)] == [1, 1, 2, 1, 1, 2, 4, 1, 1, 2, 1, 1, 2, 4, 8]


def test_the_paper_preset_has_the_published_parameters_and_no_restarts():
    search = search_on(uniform(30, 7, seed=1), paper=True, beliefs=False)
    search.run(10 * SECOND, 20_000)
    assert search.replicas.parameters == [Parameters(zeta=0.1)] * 16
    assert (search.steps, search.report()["restarts"]) == (20_000, 0)


@pytest.mark.parametrize("paper", [False, True])
@pytest.mark.parametrize("formula", [uniform(200, 4.65, seed=1), uniform(1600, 7)])
def test_a_changed_parameter_holds_through_restarts_and_leaves_the_others(formula, paper):
    plain = search_on(formula, paper=paper, beliefs=False)
    search = search_on(formula, paper=paper, beliefs=False, changes={"beta": 11.0})
    assert search.replicas.parameters == [replace(x, beta=11) for x in plain.replicas.parameters]
    search.run(100 * SECOND, 12_000)
    assert paper or search.report()["restarts"]
    assert {each.beta for each in search.replicas.parameters} == {11}


def test_slices_resume_and_keep_the_best_assignment():
    formula = uniform(150, 5, seed=1)
    whole, sliced = (search_on(formula, beliefs=False, restarts=False) for _ in range(2))
    whole.run(SECOND, 600)
    for _ in range(6):
        sliced.run(SECOND, 100)
    assert np.array_equal(whole.replicas.read("voltages"), sliced.replicas.read("voltages"))
    false = [c for c in formula if not any(sliced.best[abs(x)] == (x > 0) for x in c)]
    assert len(false) == sliced.fewest > 0


def test_large_formulas_get_one_trajectory():
    assert search_on(cdc(300, 7)[0]).replicas.count == 16
    assert search_on(cdc(20_000, 7)[0]).replicas.count == 1


@pytest.mark.parametrize("formula", [sc2016(600, seed=4)[0], cdc(8000, 4.3, seed=4)[0]])
def test_beliefs_solve_what_the_dynamics_alone_do_not(formula):
    with DMMSolver(formula, fallback=None, max_steps=4000) as solver:
        assert solver.solve() and satisfies(solver.get_model(), formula)
        assert dmm_report(solver)["start"] == "beliefs"
    with DMMSolver(formula, fallback=None, max_steps=4000, beliefs=False) as solver:
        assert solver.solve() is None


@pytest.mark.parametrize("family", ["planted4:1500:14", "planted5:600:42"])
def test_beliefs_serve_longer_clauses_too(family):
    formula = generate(family, 0)
    with DMMSolver(formula, fallback=None, max_steps=400) as solver:
        assert solver.solve() and dmm_report(solver)["start"] == "beliefs"
    assert not Beliefs.suits(as_clauses(uniform(100, 21, k=5)))


@pytest.mark.parametrize("family", ["cdc:750:4.3:0.2", "cdc:800:4.3:0.15", "cdc:1600:9:0.22"])
def test_guesses_solve_what_beliefs_from_noise_do_not(family):
    formula = generate(family, 1)
    guessing, plain = (search_on(formula, guesses=each) for each in (True, False))
    plain.run(guessing.run(SECOND, 10**9) + SECOND // 10, 10**9)
    assert plain.fewest > 0 == guessing.fewest and guessing.report()["start"] == "beliefs"
    assert all(any(guessing.best[abs(x)] == (x > 0) for x in clause) for clause in formula)


@pytest.mark.parametrize("count", [3, 190, 200])
def test_guesses_leave_held_variables_alone(count):
    formula, hidden = cdc(200, 4.3, p0=0.2, seed=1)
    held = np.int32(hidden[:count])
    source = Guesses(as_clauses(formula), held, np.random.default_rng(0))
    for _ in range(200):
        assert np.array_equal(source.advance(len(formula))[:count], np.sign(held))
    assert source.advance(0) is None


@pytest.mark.parametrize(
    "family",
    ["uniform3:500:4.2", "cdc:9000:4.3", "cdc:900:90", "planted4:100:12", "colouring:100:9:3"],
)
def test_nothing_is_guessed_where_that_cannot_pay(family):
    assert not Guesses.suits(as_clauses(generate(family, 0)))


def test_a_larger_formula_gets_a_longer_stride_and_so_draws_a_run_in():
    small, large = (search_on(cdc(n, 5, seed=1)[0], beliefs=False) for n in (600, 40_000))
    assert 1.5 * small.replicas.parameters[0].stride < large.replicas.parameters[0].stride
    large.run(100 * SECOND, 4000)
    assert not large.fewest


def test_lanes_turn_to_a_cold_search_where_no_solution_draws_them_in():
    search = search_on(uniform(200, 4.65, seed=1), beliefs=False)
    before = list(search.replicas.parameters)
    search.run(100 * SECOND, 15_000)
    changed = [a != b for a, b in zip(before, search.replicas.parameters, strict=True)]
    assert changed == [False] * LONG_RUNNERS + [True] * (16 - LONG_RUNNERS)


def test_the_search_starts_from_the_callers_phases():
    formula, hidden = cdc(3000, 4.3, seed=5)
    with DMMSolver(formula, fallback=None, beliefs=False, max_steps=5) as solver:
        assert solver.solve() is None
        solver.set_phases(hidden)
        assert solver.solve() and solver.get_model() == hidden
        assert dmm_report(solver)["start"] == "phases"


def test_the_state_survives_a_new_clause():
    with DMMSolver(planted(), fallback=None, beliefs=False) as solver:
        assert solver.solve()
        steps, model = solver.accum_stats()["steps"], solver.get_model()
        solver.add_clause([model[0], -model[1], 1501])
        assert solver.solve()
        assert solver.accum_stats()["steps"] == steps > 0


def test_pure_literals_give_way_to_later_clauses_and_assumptions():
    with DMMSolver([[1, 2], [1, -2, 3], [-3, 4]], fallback=None) as solver:
        assert solver.solve()
        assert solver.solve([-1]) and solver.get_model() == [-1, 2, 3, 4]
        solver.add_clause([-4])
        assert solver.solve([-1]) is False


def test_hints_steer_cdcl_and_a_second_replaces_the_first():
    formula, hidden = cdc(1500, 4.3, seed=6)
    store = Store()
    store.extend(formula)
    engine = CDCLEngine("cadical195", store, Options())
    engine.begin(Call(checked_literals([], "")[0]))
    engine.hint(Hint(9, np.arange(1, 1501, dtype=np.int32)))
    assert [engine.run(SECOND // 50) for _ in range(3)] == [None] * 3
    before = engine.statistics["conflicts"]
    engine.hint(Hint(0, np.int32(hidden)))
    assert engine.run(SECOND // 50).literals == hidden
    assert engine.statistics["conflicts"] == before > 100
