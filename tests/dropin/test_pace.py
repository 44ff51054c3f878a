"""When helpers begin, what they are told, and what they learn from a program's earlier calls."""

import types
from array import array
from unittest import mock

import pytest
from pysat.solvers import Glucose4, Minisat22

from portfolio._dropin import accelerate, formulas, log, pace
from portfolio._dropin.helpers import Choices, helpers
from portfolio._dropin.line import Request
from pysat_dmm._engines import SECOND, Call, CDCLEngine, Options, backends
from pysat_dmm._formula import Store, checked_formula
from tests.helpers import endless, needs, pigeons


@pytest.fixture
def line(monkeypatch):
    line = mock.Mock(is_sending=False)
    line.exchange.return_value, line.process.is_child = (None, []), False
    for name, value in {"_ask": mock.Mock(), "_line": line, "_losses": 0, "_call": None}.items():
        monkeypatch.setattr(helpers, name, value)
    monkeypatch.setattr(helpers, "choices", Choices(jobs=2))
    return line


def wait_for_helpers(winner, seconds=10, solver=None):
    """Return the wait, in units of `HARD_SECONDS`, in a call that then goes like this."""
    call = mock.Mock(drops_log=False, answer=False, assumptions=[], log=solver or log.Log([0]))
    wait = helpers.summon(call, 0) / pace.HARD_SECONDS
    helpers.summon(call, seconds)
    helpers.release(call, winner, seconds)
    return wait


def test_helpers_that_lose_join_later_and_later_and_leave(line):
    waits = [wait_for_helpers(winner) for winner in ["own", "dmm", *["own"] * 10]]
    assert waits == pytest.approx([1 / 8, 1 / 4, *(2**n / 8 for n in range(10))])
    assert not helpers._line


def test_they_stop_joining_calls_that_never_turn_hard(line):
    waits = [wait_for_helpers("own", 0.9 * pace.HARD_SECONDS) for _ in range(20)]
    assert waits[0] < 0.9 <= waits[-1] <= 1


def test_a_hard_call_lowers_the_solvers_budget_until_they_have_lost_a_few(line):
    solver, budgets = log.Log([0]), []
    for _ in range(5):
        wait_for_helpers("own", 5, solver)
        budgets.append(solver.later_budget)
    assert budgets == [pace.LATER_BUDGET] * 3 + [0, 0]
    assert line.end_call.call_args_list == [mock.call((True, 5))] * 5


def test_an_early_answer_waits_until_the_call_is_hard(line):
    call = mock.Mock(drops_log=False)
    line.exchange.side_effect = [((True, [1], "dmm"), []), (None, [])]
    helpers.summon(call, pace.HARD_SECONDS / 2)
    call.offer.assert_not_called()
    helpers.summon(call, pace.HARD_SECONDS)
    call.offer.assert_called_once_with((True, [1], "dmm"))


def order_for(key, own_solver="glucose41"):
    choices = {"jobs": 2, "solvers": None, "seed": 0, "processor": None}
    call = {"assumptions": [], "refute_only": False, "needs_core": False, "own_solver": own_solver}
    return Request(**choices, **call, external=(), number=key, keys=[key], new_chunks=1)


def chunks_of(clauses):
    return [array("i", [x for clause in clauses for x in (*clause, 0)]).tobytes()]


@needs("cadical300")
def test_the_rival_is_of_another_family():
    names = ("glucose41", "minisat22", "cadical153", "kissat404")
    rivals = [formulas._rival(order_for(0, name)) for name in names]
    assert rivals == ["cadical300", "cadical300", "glucose42", "glucose42"]


def test_refuted_calls_count_twice_against_the_searches():
    def record(name, refuted):
        helper = formulas.Formulas()
        helper.note_loss(order_for(0), refuted, 1)
        return helper._records.of(name, SECOND)

    assert (record("transfer", False), record("transfer", True)) == (1 / 2, 1 / 4)
    assert (record("cubes", False), record("cubes", True)) == (1 / 2, 1 / 2)


def test_records_outlast_a_solver_object():
    helper, stop = formulas.Formulas(), iter([False] * 3 + [True] * 9).__next__
    assert helper.solve(order_for(0), chunks_of(endless()), stop) == (None, [])
    helper.note_loss(order_for(0), True, 1)
    offer, _ = helper.solve(order_for(1), chunks_of(pigeons(4)), bool)
    assert offer == (False, [], backends.NEWEST, None) and list(helper._copies) == [1]
    assert helper._copies[1].race._worker.records.of("transfer", 0) == 1 / 16


def test_all_the_assumptions_are_a_core_only_where_that_does_no_harm(monkeypatch, all_hard):
    monkeypatch.setattr(helpers, "summon", lambda *_: 1)

    def needed():
        return [count for count in (1, 3, 50) if helpers._needs_core(count)]

    with accelerate(), Minisat22([[1], [2, 3]]) as solver:
        assert solver.solve([2]) and needed() == [50]
        assert not solver.solve([-1]) and needed() == []
        with Glucose4([[1]]) as other:
            assert not other.solve([-1]) and other.get_core() == [-1]
        assert needed() == [3, 50]
    assert needed() == [50]


@needs("kissat404")
@pytest.mark.parametrize("needs_core", [False, True])
def test_kissat_refutes_under_assumptions_unless_a_core_is_needed(needs_core):
    def answer(*assumptions):
        (store := Store()).extend(checked_formula([[1, 2], [3, 4]])[0])
        engine = CDCLEngine("kissat404", store, Options())
        engine.begin(Call(array("i", assumptions), needs_core=needs_core))
        return engine.run(SECOND) or types.SimpleNamespace(satisfiable=None, literals=None)

    assert answer(-1, 3).satisfiable
    assert answer(-1, 3, -2).literals == (None if needs_core else [-1, 3, -2])
