"""Constraints that the caller has stated: notes of PySAT's encoders, and native ones."""

import itertools
import random
import subprocess
import sys

import numpy as np
import pytest
from pysat.card import CardEnc, ITotalizer
from pysat.formula import CNFPlus, IDPool
from pysat.pb import PBEnc

import portfolio
from benchmarks import models
from pysat_dmm import DMMSolver
from pysat_dmm._engines import backends
from pysat_dmm._engines.reasoning.counting import relaxation
from pysat_dmm._formula import WrongCertificate, certificates
from pysat_dmm._formula.certificates import AtLeast, Source, check
from tests.engines.reasoning.common import noting, stored, verdict_of
from tests.helpers import satisfies

NATIVE = 9
SHORT = "84 constraints need 364, and 20 constraints allow 360"


def roster(encoding, spare=False):
    return models._roster(20, 28, encoding, spare)


def reason(clauses, noted, assumptions=()):
    return verdict_of("counting", clauses, assumptions, noted).reason


@pytest.mark.parametrize("encoding", [1, 2, 3, 6, 7, 8])
def test_a_roster_in_every_encoding(encoding):
    with noting() as noted:
        clauses = models._roster(12, 14, encoding, False).clauses
    need, allow = reason(clauses, noted).split(", and ")
    assert need.startswith("42 constraints (models.py:") and need.endswith('need 112 of "shift"')
    assert allow.startswith("12 constraints (models.py:") and allow.endswith("allow 108")


def packing(weights, bins, capacity, pool=None, **options):
    pool, clauses = pool or IDPool(), []
    put = [[pool.id((item, b)) for b in range(bins)] for item in range(len(weights))]
    for content in zip(*put, strict=True):
        clauses += PBEnc.leq(list(content), weights, capacity, vpool=pool, **options).clauses
    return put + clauses


@pytest.mark.parametrize("encoding", [0, 1, 2, 3, 4, 5, 7, 8, 9])
def test_items_that_weigh_one_more_than_their_bins_hold(encoding):
    with noting() as noted:
        clauses = packing([13, 17, 19, 23, 11, 7, 29, 2], 3, 40, encoding=encoding)
    assert reason(clauses, noted).endswith("allow 120")


def test_large_weights_from_numpy_and_a_pool_with_gaps():
    weights = np.random.default_rng(0).integers(10**6, 2 * 10**6, 12)
    weights[0] += (1 - weights.sum()) % 4
    with noting() as noted:
        pool = IDPool(occupied=[[60, 90], [200, 300]])
        clauses = packing(list(weights), 4, int(weights.sum()) // 4, pool, encoding=4)
    assert reason(clauses, noted).startswith(f"12 constraints need {weights.sum():,}, and 4 ")


def test_even_weights_cannot_fill_an_odd_capacity():
    with noting() as noted:
        clauses = packing([4, 6, 8, 10, 4, 6, 2, 4, 6, 8, 4], 3, 21)
    assert reason(clauses, noted).endswith("allow 60")


def test_conditionals_and_selectors_are_in_the_core_if_they_are_used():
    with noting() as noted:
        clauses = packing([13, 17, 19, 23, 11, 7, 29, 2], 3, 40, IDPool(5), conditionals=[1])
        clauses += [[*x, -2] for x in CardEnc.atmost([5, 8, 11, 14], 3, top_id=10**4).clauses]
    assert verdict_of("counting", clauses, [2, 1, 3], noted).answer.literals == [1]
    assert verdict_of("counting", clauses, [2, 3], noted) is None


def test_a_totalizer_counts_by_its_lowest_output_that_is_false():
    with noting() as noted:
        total = ITotalizer(range(1, 31), 3)
        total.extend(iter(range(31, 61)), 10)
        total.merge_with(ITotalizer(range(61, 91), 5, total.top_id), 20)
        total.increase(50)
        clauses = total.cnf.clauses + CardEnc.atleast(range(1, 91), 45, total.top_id).clauses
    verdict = verdict_of("counting", clauses, [-total.rhs[48], -total.rhs[44], 7], noted)
    assert verdict.answer.literals == [-total.rhs[44]] and verdict.reason.endswith("allows 44")
    assert verdict_of("counting", clauses, [-total.rhs[45]], noted) is None


def test_values_that_the_sum_needs_are_in_its_core():
    formula = CNFPlus()
    formula.append([[*range(1, 41)], 20], is_atmost=True)
    formula.append([[*range(-1, -31, -1)], 12], is_atmost=True)
    verdict = verdict_of("counting", formula, [1, -2, 38, 39, 40])
    assert sorted(verdict.answer.literals) == [38, 39, 40]


@pytest.mark.parametrize("kind", [DMMSolver, portfolio.PortfolioSolver])
def test_a_class_counts_with_native_constraints(kind):
    with kind(roster(NATIVE), timeout=60) as solver:
        assert (solver.solve(), solver.winner, solver.reason) == (False, "counting", SHORT)


def holds(model, formula):
    counts = (sum(x in model for x in literals) <= bound for literals, bound in formula.atmosts)
    return satisfies(model, formula.clauses) and all(counts)


@pytest.mark.parametrize("jobs", [1, 2])
def test_the_race_takes_native_constraints(jobs):
    result = portfolio.solve(roster(NATIVE), jobs=jobs, timeout=60)
    assert (result.status, result.winner, result.reason) == ("UNSAT", "counting", SHORT)
    twin = roster(NATIVE, spare=True)
    assert holds(set(portfolio.solve(twin, jobs=jobs, timeout=60).model), twin)


def test_a_batch_tells_formulas_apart_by_their_native_constraints(tmp_path):
    formulas = [roster(NATIVE), roster(NATIVE, spare=True)]
    for _ in range(2):
        results = list(portfolio.solve_many(formulas, jobs=2, timeout=60, output=tmp_path / "r"))
        assert [result.status for result in results] == ["UNSAT", "SAT"]
        assert holds(set(results[1].model), formulas[1])


def test_the_race_refuses_engines_that_would_ignore_native_constraints():
    formula = CNFPlus(from_string="p cnf+ 3 1\n1 2 3 <= 1\n")
    assert len(portfolio.solve(formula, solvers="gluecard3", jobs=1).model) == 3
    with pytest.raises(NotImplementedError, match="dmm takes no atmost constraints"):
        portfolio.solve(formula, solvers="minicard,dmm")
    with pytest.raises(NotImplementedError, match="a proof"):
        portfolio.solve(formula, with_proof=True)


def test_rules_that_are_off_hide_no_encoding_and_the_core_is_of_those_that_are_used():
    clauses, rules, conflict = models._rules(40, 11, False)
    for assumed in (conflict, rules, rules[::2] + conflict):
        verdict = verdict_of("counting", clauses, assumed)
        assert verdict.reason == "12 items need one of 11 slots"
        assert sorted(verdict.answer.literals) == sorted(conflict)


@pytest.mark.parametrize("kind", [DMMSolver, portfolio.PortfolioSolver])
def test_a_search_by_deletion_needs_one_argument_and_ends_with_the_conflict(kind, monkeypatch):
    checked, real = [], certificates.check
    monkeypatch.setattr(certificates, "check", lambda *x: checked.append(x) or real(*x))
    clauses, rules, conflict = models._rules(30, 13, False)
    with kind(clauses, timeout=60) as solver:
        for selector in reversed(rules.copy()):
            if not solver.solve([x for x in rules if x != selector]):
                rules.remove(selector)
        solver.interrupt()
        assert solver.solve_limited(rules) is None
    assert rules == conflict and len(checked) == 1


def test_the_checker_takes_no_stated_constraint_on_trust():
    with noting() as noted:
        total = ITotalizer(range(1, 9), 4)
        demand = CardEnc.atleast(range(1, 9), 4, total.top_id).clauses
    switch, output = 1000, total.rhs[3]
    clauses = total.cnf.clauses + [[*clause, -switch] for clause in demand]
    assumed = [switch, -output]
    good = verdict_of("counting", clauses, assumed, noted).answer.certificate
    least, most = sorted(good.argument.constraints, key=lambda each: -each.literals[0])

    def run(constraints, assumed=assumed):
        forged = good._replace(
            assumed=assumed, argument=good.argument._replace(constraints=constraints)
        )
        list(check(stored(clauses, assumed), assumed, forged, backends.Oracle))

    def unguarded(constraint):
        return constraint._replace(source=constraint.source._replace(guards=[]))

    run([least, most])
    other_note = least.source.note._replace(calls=[least.source.note.calls[0]._replace(bound=5)])
    for constraints, assumptions, fault in [
        ([least, most], [switch], "not switched on"),
        ([least, unguarded(most)], [switch], "output is not false"),
        ([unguarded(least), most], [-output], "not in the formula"),
        ([least._replace(bound=5), most], assumed, "not the one that was stated"),
        ([least._replace(weights=[2] * 8), most], assumed, "not the one that was stated"),
        ([least._replace(clauses=least.clauses[:-1]), most], assumed, "not in the formula"),
        ([least._replace(clauses=least.clauses[::-1]), most], assumed, "not in the formula"),
        ([least._replace(bound=5, source=Source([], 0, other_note)), most], assumed, "not in the"),
        ([least._replace(source=Source([], -1, other_note)), most], assumed, "no such constraint"),
        ([least._replace(source=Source([], 0)), most], assumed, "not there"),
        ([least._replace(source=Source([])), most], assumed, "not the one that was stated"),
        ([AtLeast([1], 1, [0], [2]), most], assumed, "no source"),
    ]:
        with pytest.raises(WrongCertificate, match=fault):
            run(constraints, assumptions)


def test_highs_is_loaded_only_for_a_relaxation():
    program = """if True:
        import sys, portfolio
        from benchmarks.structured import pigeons
        from pysat_dmm.generators import uniform
        for formula in (uniform(200, 4), pigeons(12)):
            portfolio.solve(formula, solvers="counting", jobs=1)
            print("highspy" in sys.modules)"""
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert printed.split() == ["False", "True"]


@pytest.mark.parametrize("limit, value", [("_TICKS_PER_STEP", 0), ("_LONGEST_STEP", 0.002)])
def test_a_long_relaxation_pauses_and_goes_on(monkeypatch, limit, value):
    steps, solve = [], relaxation.Relaxation.solve

    def counted(*arguments):
        solving = solve(*arguments)
        try:
            while True:
                steps.append(next(solving))
                yield steps[-1]
        except StopIteration as finished:
            return finished.value

    monkeypatch.setattr(relaxation, limit, value)
    monkeypatch.setattr(relaxation.Relaxation, "solve", counted)
    rng, formula = random.Random(0), CNFPlus()
    squares = list(itertools.product(range(40), repeat=2))
    edges = [(a, b) for a in squares[1:-1] for b in ((a[0] + 1, a[1]), (a[0], a[1] + 1))]
    edges = [
        edge for edge in rng.sample(edges, len(edges)) if max(edge[1]) < 40 and sum(edge[1]) < 78
    ]
    covering = {square: [] for square in squares[1:-1]}
    for number, edge in enumerate(edges, 1):
        for square in edge:
            covering[square].append(number)
    for numbers in covering.values():
        formula.append(numbers)
        formula.append([numbers, 1], is_atmost=True)
    assert not verdict_of("counting", formula).answer.satisfiable and len(steps) > 4
