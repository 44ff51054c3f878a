import functools
from array import array

import numpy as np
import pytest
from pysat.solvers import Minisat22

import portfolio
from benchmarks.families import as_clauses, mixed
from pysat_dmm import DMMSolver
from pysat_dmm._engines import SECOND, Call, Options, dmm
from pysat_dmm._engines.focus.hinted import HintedSolvers
from pysat_dmm._engines.focus.parts import Part, frozen, stuck_variables
from pysat_dmm._formula import Store, checked_formula
from pysat_dmm.generators import cdc, uniform
from tests.helpers import pigeons, satisfies

pytestmark = pytest.mark.skipif(
    not hasattr(Minisat22, "get_activities"), reason="this python-sat tells no activities"
)

BITS = 400


def parities():
    """Each variable is the parity of two before it: propagation's work, and no local search's."""
    rng, clauses = np.random.default_rng(0), []
    values = [False, *(rng.random(12) < 0.5)]
    for c in range(13, BITS + 1):
        a, b = c - 1, int(rng.integers(1, c - 1))
        values.append(values[a] != values[b])
        clauses += [[a, b, -c], [-a, -b, -c], [a, -b, c], [-a, b, c]]
    model = [v if values[v] else -v for v in range(1, BITS + 1)]
    clauses += [[model[-i], model[-i - 20]] for i in range(1, 20)]
    return checked_formula(clauses)[0], model


@functools.cache
def hidden_cores(count):
    return mixed(parities(), ["cdc:1200:6"] * count, seed=count)


@pytest.mark.parametrize("cores", [1, 2])
def test_each_core_is_solved_and_the_result_says_that_hints_led_to_the_answer(cores):
    result = portfolio.solve(hidden_cores(cores), solvers="focus", jobs=1, timeout=60)
    assert (result.winner, result.hinted) == ("focus", True)
    assert result.engines[0]["hints"] == cores and satisfies(result.model, hidden_cores(cores))


def test_on_one_core_under_assumptions_and_with_later_clauses():
    guard = 5000
    chain = [[-x, x + 1] for x in range(6000, 9000)]  # so that it does not look random
    with DMMSolver([[*clause, guard] for clause in hidden_cores(1)] + chain, timeout=60) as solver:
        assert solver.solve([-guard]) and (solver.winner, solver.hinted) == ("focus", True)
        assert satisfies(solver.get_model(), hidden_cores(1))
        solver.append_formula([[5001, 5002], [5001, -5002]])
        assert solver.solve([-guard, -5001]) is False and -5001 in solver.get_core()


def test_the_users_parameters_reach_the_dmm_on_a_part(monkeypatch):
    def noting(options, rng):
        given.append(options.parameters)
        return build(options, rng)

    given, build = [], dmm.build
    monkeypatch.setattr(dmm, "build", noting)
    portfolio.solve(hidden_cores(1), solvers="focus", jobs=1, timeout=60, parameters={"beta": 19})
    assert given[0] == {"beta": 19}


def test_without_hints_there_is_no_focus():
    result = portfolio.solve(pigeons(3), jobs=1, hints=False)
    assert "focus" not in [engine["name"] for engine in result.engines]


def test_a_model_that_the_probe_finds_is_not_credited_to_the_dmm():
    formula = uniform(100, 3)
    result = portfolio.solve(formula, solvers="focus", jobs=1, assumptions=[3])
    assert (result.winner, result.hinted) == ("minisat22", False)
    assert satisfies(result.model, [*formula, [3]])


def test_a_sample_of_a_core_grows_into_all_of_it_and_no_more():
    first, second = cdc(1000, 5)[0], cdc(1000, 5, seed=1)[0]
    links = [[v, -(v + 1000), v + 1] for v in range(1, 100)]
    clauses = [*first, *([x + 1000 * np.sign(x) for x in clause] for clause in second), *links]
    whole = Part.whole(as_clauses(checked_formula(clauses)[0]))
    activities = (whole.names > 1000) * (np.random.default_rng(0).random(len(whole.names)) < 0.25)
    part = whole.within(stuck_variables(whole.clauses, activities.astype(float)))
    assert part.names[1:].min() > 1000 and part.clauses.size > 0.99 * len(second)


def test_frozen_variables_are_those_that_no_chain_of_flips_changes():
    ring = as_clauses(checked_formula([[1, -2], [2, -3], [3, -1], [4, -1], [5, 6], [7, -5]])[0])
    assert np.flatnonzero(frozen(ring, np.ones(8, np.bool_))).tolist() == [1, 2, 3, 4]


def test_wrong_frozen_literals_never_make_a_formula_unsatisfiable():
    store = Store()
    store.extend(checked_formula([[1, 2], [-1, 3], [-1, -3]])[0])
    solvers = HintedSolvers(store, Options())
    solvers.begin(Call(array("i")))
    solvers.take(np.int32([1]), np.int32([1]))
    assert solvers.run(SECOND) is None
    assert solvers.run(SECOND).literals[:2] == [-1, 2] and store.count == 3
