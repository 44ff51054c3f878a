"""When helpers begin, what they are told, and what they learn from a program's earlier calls."""

import types
from array import array
from unittest import mock

import pytest
from pysat.solvers import Glucose4, Minisat22

from portfolio._dropin import accelerate, formulas, helpers, log, pace
from portfolio._dropin.experience import Experience
from pysat_dmm._engines import SECOND, Call, CDCLEngine, Options, backends
from pysat_dmm._formula import Store, checked_formula
from tests.helpers import endless, needs, pigeons


@pytest.fixture
def line(monkeypatch):
    line = mock.Mock(is_sending=False)
    line.exchange.return_value, line.process.is_child = (None, []), False
    for name, value in {"_ask": mock.Mock(), "_line": line, "_losses": 0, "_joined": None}.items():
        monkeypatch.setattr(helpers, name, value)
    monkeypatch.setattr(helpers, "choices", helpers.Choices(jobs=2))
    return line


def wait_for_helpers(winner, seconds=10, solver=None):
    """In moments, in a call that then goes like this."""
    call = mock.Mock(abandoned=False, answer=False, assumptions=[], log=solver or log.Log([0]))
    wait = helpers.summon(call, 0) / pace.MOMENT
    helpers.summon(call, seconds)
    helpers.release(call, winner, seconds)
    return wait


def test_helpers_that_lose_join_later_and_later_and_leave(line):
    waits = [wait_for_helpers(winner) for winner in ["own", "dmm", *["own"] * 10]]
    assert waits == pytest.approx([1 / 8, 1 / 4, *(2**n / 8 for n in range(10))])
    assert not helpers._line


def test_they_stop_joining_calls_that_never_turn_hard(line):
    waits = [wait_for_helpers("own", 0.9 * pace.MOMENT) for _ in range(20)]
    assert waits[0] < 0.9 <= waits[-1] <= 1


def test_they_work_on_after_a_solvers_second_hard_call_until_they_have_lost_a_few(line):
    solver, budgets = log.Log([0]), []
    for _ in range(5):
        wait_for_helpers("own", 5, solver)
        budgets.append(solver.budget)
    lingered = [call.args[0][2] for call in line.rest.call_args_list]
    assert lingered == [0, pace.LINGER, pace.LINGER, 0, 0]
    assert budgets == [pace.LATER_BUDGET] * 3 + [0, 0]


def test_an_early_answer_waits_until_the_call_is_hard(line):
    call = mock.Mock(abandoned=False)
    line.exchange.side_effect = [((True, [1], "dmm"), []), (None, [])]
    helpers.summon(call, pace.MOMENT / 2)
    call.offer.assert_not_called()
    helpers.summon(call, pace.MOMENT)
    call.offer.assert_called_once_with((True, [1], "dmm"))


@needs("cadical300")
def test_the_rival_is_of_another_family_and_gives_way_when_it_keeps_losing():
    experience = Experience()
    assert experience.rival_of("glucose41") == experience.rival_of("minisat22") == "cadical300"
    assert experience.rival_of("cadical153") == experience.rival_of("kissat404") == "glucose42"
    rivals = ""
    for seconds in (1, 1, None, 0.2, 1, 1, 1, 1, 1, 1):
        if seconds:
            experience.note_loss("cadical195", True, seconds)
        else:
            experience.note_win("cadical195", "glucose42")
        rivals += experience.rival_of("cadical195")[0]
    assert rivals == "ggggggcccg"


def test_refuted_calls_count_twice_against_the_searches():
    def record(name, refuted):
        (experience := Experience()).note_loss("glucose41", refuted, 1)
        return experience.records.of(name, SECOND)

    assert [record(x, y) for x in ("transfer", "cubes") for y in (False, True)] == [
        1 / 2,
        1 / 4,
        1 / 2,
        1 / 2,
    ]


def order_for(key, clauses):
    chunk = array("i", [x for clause in clauses for x in (*clause, 0)]).tobytes()
    choices = {"jobs": 2, "solvers": None, "seed": 0, "core": None, "own": "glucose41"}
    facts = {"assumptions": [], "refute_only": False, "needs_core": False}
    return {"key": key, "keep": [key], "chunks": [chunk]} | choices | facts


def test_records_outlast_a_solver_object_and_lingering_warms_the_helper():
    helper, stop = formulas.Formulas(), iter([False] * 3 + [True] * 9).__next__
    order = order_for(0, endless())
    assert helper.solve(order, stop) == (None, [])
    race = helper._copies[0].race
    before, stop = race.reports()[0]["conflicts"], iter([False] * 9 + [True] * 9).__next__
    helper.conclude(order, stop, True, 1, 60)
    assert race.reports()[0]["conflicts"] > before
    answer, _ = helper.solve(order_for(1, pigeons(4)), bool)
    assert answer == (False, [], backends.NEWEST)
    assert helper._copies[1].race._worker.records.of("transfer", 0) == 1 / 16


def test_all_the_assumptions_are_a_core_only_where_that_does_no_harm(monkeypatch, no_moment):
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
