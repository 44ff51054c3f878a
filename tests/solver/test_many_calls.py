"""Long runs of short calls, and the quick ways in which clauses go in and models come out."""

import pickle
import random

import numpy as np
import pytest
from pysat.solvers import Glucose4

from pysat_dmm import DMMSolver
from pysat_dmm._engines.cdcl import direct, engine
from pysat_dmm._schedule import pace
from pysat_dmm._solver import inbox
from pysat_dmm.generators import cdc, uniform
from tests.helpers import needs, satisfies


def selector_calls(solver, clauses, top, calls):
    """Yield each call's selector and status. `clauses` grows as the solver's do."""
    rng = random.Random(0)
    for selector in range(top + 1, top + calls + 1):
        new = [[-selector, rng.choice((x, -x))] for x in rng.sample(range(1, top), 4)]
        for clause in new:
            solver.add_clause(clause)
        clauses += new
        yield selector, solver.solve([selector])
        if selector % 3:
            clauses.append([-selector])
            solver.add_clause(clauses[-1])


@pytest.mark.parametrize(
    "name", ["cadical195", pytest.param("cadical300", marks=needs("cadical300"))]
)
def test_the_direct_way_gives_the_models_that_pysat_gives(monkeypatch, name):
    def models(worth):
        monkeypatch.setattr(engine, "_WORTH_DIRECT", worth)
        clauses, found = uniform(150, 3.5).clauses, []
        with DMMSolver(clauses, fallback=name) as solver:
            for selector, status in selector_calls(solver, clauses, 150, 300):
                assert status == Glucose4(clauses).solve([selector])
                assert not status or satisfies(solver.get_model(), [*clauses, [selector]])
                found.append(solver.get_model())
            assert bool(solver._pysat_dmm.fallback._direct) == (worth == 0)
        return found

    found = models(0)
    assert found == models(10**9) and 0 < found.count(None) < 300


def test_a_model_outlasts_new_clauses_and_a_pickle(monkeypatch):
    monkeypatch.setattr(engine, "_WORTH_DIRECT", 0)
    with DMMSolver([[1, 2], [-1], [3]]) as solver:
        assert solver.solve()
        solver.add_clause([-2, 4])
        copy = pickle.loads(pickle.dumps(solver))
        assert solver.get_model() == copy.get_model() == [-1, 2, 3]
        assert copy.solve() and copy.get_model() == [-1, 2, 3, 4]
        assert solver.add_clause([], no_return=False) is False


def test_a_wrong_model_from_the_direct_way_is_caught(monkeypatch):
    monkeypatch.setattr(engine, "_WORTH_DIRECT", 0)
    real, clauses = direct.Direct.model, [[x, x + 1] for x in range(1, 400)]
    with DMMSolver([*clauses, [-300]]) as solver:
        assert all(solver.solve() for _ in range(100))

        def spoilt(self, store):
            model = real(self, store)
            model[300] = -301
            return model

        monkeypatch.setattr(direct.Direct, "model", spoilt)
        with pytest.warns(RuntimeWarning, match="cadical195 gave a wrong model"):
            assert solver.solve() and 301 in solver.get_model()


def test_the_fallback_gets_back_in_after_other_engines_have_won(monkeypatch):
    monkeypatch.setattr(pace, "QUICK_LOAD_IF_ASSUMING", 0)
    clauses = uniform(3000, 2).clauses
    with DMMSolver(clauses) as solver:
        winners = [solver.winner for _ in selector_calls(solver, clauses, 3000, 30)]
        assert winners[0] != "cadical195" and set(winners[5:]) == {"cadical195"}
        assert solver._pysat_dmm._contests == pace.CONTESTS_TO_CATCH_UP


def test_a_fallback_that_keeps_losing_tries_ever_more_rarely():
    formula, hidden = cdc(1000, 6)
    with DMMSolver(formula) as solver:
        assert all(solver.solve([literal]) for literal in hidden[:20])
        assert 1 <= solver._pysat_dmm._losses <= 4


def test_waiting_clauses_are_counted_in_order_and_a_bad_one_changes_nothing():
    clauses = uniform(500, inbox.FULL / 500).clauses
    with DMMSolver() as solver:
        for number, clause in enumerate(clauses):
            solver.add_clause(np.array(clause) if number % 5000 == 7 else clause)
        for bad in ([900, 0], [900, 1.0], [900, 10**9], [900, -(10**9)]):
            with pytest.raises((TypeError, ValueError)):
                solver.add_clause(bad)
        assert (solver.nof_vars(), solver.nof_clauses()) == (500, len(clauses))
        assert list(solver._pysat_dmm.store.part(0, len(clauses))) == clauses
