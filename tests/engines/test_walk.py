import numpy as np
import pytest

import portfolio
from benchmarks.families import as_clauses
from pysat_dmm._engines.local.walk.search import MOST_BREAKS, new_index, new_state, walk
from pysat_dmm._engines.local.walks import FLIPS, UNSATISFIED, new_record
from pysat_dmm._formula import checked_formula
from pysat_dmm.generators import uniform
from tests.helpers import satisfies


def false_clauses(clauses, values):
    true = {n if value else -n for n, value in enumerate(values.tolist())}
    return [c for c in clauses if true.isdisjoint(c)]


def breaks(clauses, values, variable):
    own = variable if values[variable] else -variable
    others = {n if value else -n for n, value in enumerate(values.tolist())} - {own}
    return sum(own in c and others.isdisjoint(c) for c in clauses)


def flip_once(clauses, state, odds):
    record = new_record(clauses.variables)
    walk(clauses.literals, clauses.starts, new_index(clauses), state, odds, 1, record)


@pytest.mark.parametrize("count", [63, 1400])
def test_each_flip_is_the_best_repair_of_an_unsatisfied_clause(count):
    rng = np.random.default_rng(count)
    variables = max(count // 25, 7)
    clauses = [[1], [-1]] + [
        ((rng.permutation(variables)[:length] + 1) * rng.choice([-1, 1], length)).tolist()
        for length in rng.integers(2, 8, count - 2)
    ]
    values, totals = rng.random(variables + 1) < 0.5, np.zeros(3, np.int64)
    dense = as_clauses(checked_formula(clauses)[0])
    state = new_state(dense, values, totals, np.uint64([count]))
    for _ in range(40):
        before = values.copy()
        flip_once(dense, state, 1e4 ** -np.arange(MOST_BREAKS + 1.0))
        [flipped] = np.flatnonzero(before != values)
        repaired = [c for c in false_clauses(clauses, before) if flipped in map(abs, c)]
        least = [min(breaks(clauses, before, abs(x)) for x in c) for c in repaired]
        assert breaks(clauses, before, flipped) in least
        assert totals[UNSATISFIED] == len(false_clauses(clauses, values))
    assert totals[FLIPS] == 40


def test_any_unsatisfied_clause_may_be_chosen():
    wrong = [1, 2, 64, 65, 511, 512, 513, 577, 1025, 1100]
    dense = as_clauses(checked_formula([[n] for n in range(1, 1101)])[0])
    chosen = set()
    for random in np.random.default_rng(0).integers(1, 2**64, (150, 1), np.uint64):
        values = ~np.isin(np.arange(1101), wrong)
        state = new_state(dense, values, np.zeros(3, np.int64), random)
        flip_once(dense, state, np.ones(MOST_BREAKS + 1))
        chosen |= {n for n in wrong if values[n]}
    assert chosen == set(wrong)


@pytest.mark.parametrize(
    "formula",
    [uniform(60, 19, k=5), uniform(30, 70, k=7), uniform(30, 100, k=8), uniform(5000, 3.5)],
)
def test_it_finds_models_under_its_own_name(formula):
    result = portfolio.solve(formula, solvers="walk", jobs=1, timeout=60)
    assert result.winner == "walk" and satisfies(result.model, formula)
