"""Costs, bounds and claims of optimality, against brute force and against engines that lie."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pysat.card import CardEnc
from pysat.examples.genhard import PHP
from pysat.examples.rc2 import RC2
from pysat.formula import IDPool

import portfolio
from portfolio._workers import messages
from portfolio._workers.link import Link
from pysat_dmm._engines.maxsat import rc2, walk
from pysat_dmm._engines.maxsat.protocol import NO_BOUND, Bound, Solution
from pysat_dmm._schedule import pace
from pysat_dmm.generators import cdc
from tests.optimize.common import all_costs, cost_of, endless, generated, wcnf

CLAUSES = st.lists(st.integers(-7, 7).filter(bool), max_size=4)
WEIGHTS = st.integers(0, 5) | st.sampled_from([100, 10**4, 2**53 + 1, 2**62, 2**63 - 1])
PROBLEMS = st.builds(
    wcnf,
    st.lists(CLAUSES.filter(len), max_size=8) | st.lists(CLAUSES, max_size=3),
    st.lists(st.tuples(WEIGHTS, CLAUSES), max_size=25),
)


@settings(max_examples=250)
@given(PROBLEMS)
def test_the_optimum_is_that_of_brute_force(formula):
    costs, result = all_costs(formula), portfolio.optimize(formula, jobs=1)
    assert not any(report["error"] for report in result.engines)
    if costs:
        assert (result.status, result.cost, result.lower_bound) == ("OPTIMUM", costs[0], costs[0])
        assert cost_of(formula, result.model) == result.cost and len(result.model) == formula.nv
    else:
        assert (result.status, result.cost, result.model) == ("UNSAT", None, None)


@pytest.mark.parametrize("name", ["dmm", "walk", "cdcl", "sat"])
@settings(max_examples=30)
@given(PROBLEMS)
def test_an_engine_alone_claims_no_more_than_is_true(name, formula):
    costs = all_costs(formula)
    result = portfolio.optimize(formula, jobs=1, solvers=name, timeout=0.02)
    assert not any(report["error"] for report in result.engines)
    assert result.status != "UNSAT" or not costs
    if result.model is not None:
        assert cost_of(formula, result.model) == result.cost >= costs[0] >= result.lower_bound
        assert (result.status == "OPTIMUM") == (result.cost == result.lower_bound)


@settings(max_examples=150)
@given(PROBLEMS)
def test_the_relaxation_bounds_the_cost_from_below(formula):
    result = portfolio.optimize(formula, jobs=1, solvers="counting", timeout=30)
    assert not any(report["error"] for report in result.engines)
    costs = all_costs(formula)
    assert not costs or (result.status != "UNSAT" and result.lower_bound <= costs[0])


def test_the_relaxation_proves_a_roster_with_days_off():
    """Twelve days need three of six nurses, who may work six each. Nurse n costs n."""
    pool, hard = IDPool(73), []
    nurses = [[*range(first, first + 12)] for first in range(1, 73, 12)]
    for number, own in enumerate(nurses):
        hard += CardEnc.atmost(own, 6, vpool=pool).clauses + [[-x] for x in own[2 * number :][:2]]
    for day in zip(*nurses, strict=True):
        hard += CardEnc.atleast(day, 3, vpool=pool).clauses
    soft = [(number, [-x]) for number, own in enumerate(nurses, 1) for x in own]
    result = portfolio.optimize(wcnf(hard, soft), jobs=1, solvers="walk,counting", timeout=60)
    assert (result.status, result.cost) == ("OPTIMUM", 6 * 21)
    assert result.engines[1]["lower_bound"] == 6 * 21


@pytest.mark.parametrize(
    "name, family",
    [
        ("dmm", "sat:30:7:3/9"),
        ("dmm", "cover:40:4/9"),
        ("walk", "roster:5:6/9"),
        ("walk", "sets:60:30:3/9"),
        ("cdcl", "roster:5:6/9"),
        ("cdcl", "colour:12:8:3"),
        ("cdcl", "sat:12:6:3/9"),
    ],
)
def test_each_engine_reaches_an_optimum_that_it_cannot_prove(name, family):
    formula = generated(family)
    with RC2(generated(family)) as exact:
        exact.compute()
    result = portfolio.optimize(
        formula, solvers=name, jobs=1, timeout=30, callback=lambda x: x.cost == exact.cost
    )
    assert (result.status, result.cost, result.winner) == ("SAT", exact.cost, name)
    assert cost_of(formula, result.model) == exact.cost


def test_a_sum_past_a_word_is_exact():
    most = 2**63 - 1
    result = portfolio.optimize(wcnf([[-1], [-2]], [(most, [1]), (most - 1, [2]), (0, [])]))
    assert (result.status, result.cost) == ("OPTIMUM", 2**64 - 3)


def test_sparse_variables_keep_their_numbers():
    result = portfolio.optimize(wcnf([[5, 10**6]], [(2, [-5]), (1, [-(10**6)])]), jobs=1)
    assert result.cost == 1 and [x for x in result.model if x > 0] == [10**6]


def test_hard_clauses_that_stall_cdcl_go_to_the_sat_engines():
    planted = cdc(1500, 6)[0]
    result = portfolio.optimize(
        wcnf(planted, [(1, [1]), (1, [-1])]), jobs=1, callback=lambda _: True
    )
    assert result.cost == 1 and result.winner not in ("rc2", "cdcl")
    result = portfolio.optimize(wcnf(PHP(14), [(1, [1])]), jobs=1)
    assert result.status == "UNSAT" and result.winner in ("counting", "symmetry")


def errors(result):
    return {report["name"]: report["error"] for report in result.engines if report["error"]}


def test_an_assignment_that_breaks_a_hard_clause_is_refused(monkeypatch):
    monkeypatch.setattr(walk.Engine, "search", lambda self: self.offer(np.zeros(3, np.bool_)))
    formula = wcnf([[1, 2]], [(3, [-1]), (2, [-2])])
    with pytest.raises(RuntimeError, match="walk gave a wrong solution: hard clause 1 is false"):
        portfolio.optimize(formula, jobs=1, solvers="walk")


def test_a_bound_above_a_solution_is_dropped(monkeypatch):
    def overstate(self):
        self.offer(np.zeros(2, np.bool_))
        self.bound = Bound(7, "rc2")

    monkeypatch.setattr(rc2.Engine, "search", overstate)
    monkeypatch.setattr(rc2.Engine, "end_turn", lambda self: None)
    result = portfolio.optimize(wcnf([], [(3, [1]), (2, [-1])]), jobs=1, solvers="rc2")
    assert (result.status, result.cost, result.lower_bound) == ("SAT", 3, 0)
    assert "wrong bound" in errors(result)["rc2"]


@pytest.mark.parametrize("values, is_true", [([0, 1, 0], True), ([0, 0, 0], False)])
def test_the_caller_works_out_the_cost_of_a_workers_solution(monkeypatch, values, is_true):
    receive = Link.receive

    def understate(link, payload):
        message = pickle.loads(payload)
        if isinstance(message, messages.Found):
            claim = Solution(0, np.array(values, np.bool_), "dmm")
            payload = messages.encode(message._replace(best=claim, bound=NO_BOUND, done=True))
        receive(link, payload)

    monkeypatch.setattr(Link, "receive", understate)
    formula = wcnf([[1, 2]], [(3, [-1]), (2, [-2])])
    [result] = portfolio.solve_many([formula], jobs=1, solvers="dmm")
    assert (result.status, result.cost) == (("SAT", 3) if is_true else ("UNKNOWN", None))
    assert is_true or "wrong solution" in result.error


def test_without_a_prover_or_a_timeout_the_search_ends(monkeypatch):
    monkeypatch.setattr(pace, "LAST_CHANCE", 0.3)
    monkeypatch.setattr(rc2.Engine, "search", lambda self: 1 / 0)
    solver = portfolio.MaxSATSolver(endless(), jobs=1)
    with pytest.raises(RuntimeError, match="could prove an optimum: rc2 failed"):
        solver.compute()
    assert solver.status != "OPTIMUM"
