import math

import numpy as np
import pytest

import portfolio
from benchmarks.families import as_clauses, generate
from pysat_dmm._engines.local.surveys import sweeps as kernels
from pysat_dmm._engines.local.surveys.search import Surveys
from pysat_dmm._formula import checked_formula
from pysat_dmm.generators import uniform
from tests.helpers import satisfies

NONE = np.zeros(0, np.int32)


def filled(clauses):
    graph, fixed = kernels.new_graph(clauses), np.zeros(clauses.variables + 1, np.int8)
    unwarned = np.empty(2 * len(fixed), np.float32)
    kernels.fill(clauses.literals, clauses.starts, graph, fixed, unwarned, np.uint64([1]))
    return graph, fixed, unwarned


def settle(graph, unwarned):
    scratch = kernels.new_scratch(len(unwarned) // 2)
    for _ in range(150):
        kernels.sweep(graph, unwarned, scratch, 0, int(graph.sizes[0]))


def surveys_in(graph):
    """For each clause, a dict from its literals to their surveys."""
    found = []
    for first, end in zip(graph.starts[: graph.sizes[0]], graph.starts[1:], strict=False):
        codes, calm = (x[first:end].reshape(-1, kernels.BUNDLE).T.tolist() for x in graph[1:3])
        for clause, chances in zip(codes, calm, strict=True):
            literals = [(code >> 1) * (1 if code & 1 else -1) for code in clause]
            found += [dict(zip(literals, 1 - np.array(chances), strict=True))] * any(literals)
    return found


def test_after_fixing_it_reaches_a_fixed_point_of_the_papers_equations_on_the_rest():
    formula = uniform(1500, 4.15, seed=3)
    graph, fixed, unwarned = filled(as_clauses(formula))
    settle(graph, unwarned)
    biases = np.abs(unwarned[::2] - unwarned[1::2]) / (1 - np.prod(1 - unwarned.reshape(-1, 2), 1))
    leaning = np.sign(unwarned[::2] - unwarned[1::2])
    assert 30 <= kernels.decimate(unwarned, fixed, kernels.new_scratch(1500), 30) <= 35
    assert biases[fixed != 0].min() > biases[1:][fixed[1:] == 0].max()
    assert (fixed == leaning)[fixed != 0].all()

    rest = kernels.new_graph(as_clauses(formula))
    kernels.rewrite(graph, rest, fixed, unwarned)
    settle(rest, unwarned)
    surveys = surveys_in(rest)
    still_open = [c for c in formula if not any(fixed[abs(x)] == np.sign(x) for x in c)]
    assert sorted(map(list, surveys)) == sorted(
        [x for x in c if not fixed[abs(x)]] for c in still_open
    )
    calm = dict.fromkeys(range(-1500, 1501), 1.0)
    for literal, survey in (pair for clause in surveys for pair in clause.items()):
        calm[literal] *= 1 - survey
    for clause in surveys:
        false = {}
        for literal, survey in clause.items():
            same, other = calm[literal] / (1 - survey), calm[-literal]
            false[literal] = (1 - other) * same / (same + other - same * other)
        for literal, survey in clause.items():
            assert abs(survey - math.prod(false[x] for x in clause if x != literal)) < 1e-3
    assert max(max(clause.values()) for clause in surveys) > 0.8


@pytest.mark.parametrize("ratio, low, high", [(4.1, 0.006, 0.014), (4.45, -0.025, -0.01)])
def test_the_complexity_changes_sign_at_the_threshold(ratio, low, high):
    graph, _, unwarned = filled(as_clauses(uniform(8000, ratio)))
    settle(graph, unwarned)
    assert low < kernels.complexity(graph, unwarned) / 8000 < high


@pytest.mark.parametrize("family", ["uniform3:20000:4.2", "uniform4:4000:9.4"])
def test_it_solves_large_formulas_near_the_threshold_under_its_own_name(family):
    formula = generate(family, 0)
    result = portfolio.solve(formula, solvers="surveys", jobs=1, timeout=60)
    assert result.winner == "surveys" and satisfies(result.model, formula)


def test_it_obeys_held_literals_and_clauses_too_long_for_surveys():
    clauses = [*uniform(5000, 4.1), list(range(1, 41)), list(range(-80, -40))]
    dense, search = as_clauses(checked_formula(clauses)[0]), Surveys(np.random.default_rng(0))
    for held in (np.int32([-1, -2, 41]), np.int32([1, 2, -41])):
        search.update(dense, dense, held)
        while search.fewest and not search.exhausted:
            search.run(10**6, 10**6)
        model = np.arange(1, 5001) * np.where(search.best[1:], 1, -1)
        assert satisfies(model.tolist(), clauses) and set(held) <= set(model)


@pytest.mark.parametrize("family", ["uniform3:3000:3.5", "uniform3:3000:4.6", "cdc:3000:6"])
def test_it_bows_out_where_the_surveys_are_trivial_unsettled_or_hopeless(family):
    formula, search = generate(family, 0), Surveys(np.random.default_rng(0))
    search.update(as_clauses(formula), as_clauses(formula), NONE)
    search.run(10**10, 10**6)
    assert search.exhausted and search.steps <= 40
    assert search.fewest == sum(all(search.best[abs(x)] != (x > 0) for x in c) for c in formula)


@pytest.mark.parametrize("family", ["uniform3:300:4.2", "colouring:1000:4:3"])
def test_the_default_line_up_spends_no_sweep_on_small_or_structured_formulas(family):
    result = portfolio.solve(generate(family, 0), jobs=1, timeout=0.3)
    assert not any(report.get("sweeps") for report in result.engines)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("signs", [(1,), (1, -1)])
def test_a_variable_in_thousands_of_clauses_keeps_the_surveys_finite(signs):
    clauses = uniform(3000, 4.2).clauses
    for number, clause in enumerate(clauses[:6000]):
        clause[0] = 3001 * signs[number % len(signs)]
    graph, _, unwarned = filled(as_clauses(checked_formula(clauses)[0]))
    settle(graph, unwarned)
    assert unwarned.max() <= 1 and math.isfinite(kernels.complexity(graph, unwarned))
