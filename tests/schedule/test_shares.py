import math
from array import array

import pytest

from benchmarks.families import generate
from pysat_dmm._engines import MILLISECOND, SECOND, Answer, Call, Engine, Options, Standing
from pysat_dmm._formula import Store, checked_formula, shape_of
from pysat_dmm._schedule import Worker, shares
from pysat_dmm._schedule.worker import Account
from pysat_dmm.generators import cdc, uniform
from tests.helpers import pigeons, with_gates


def shape(formula, assumptions=()):
    store = Store()
    store.extend(checked_formula(formula)[0])
    return shape_of(store, assumptions)


def share(name, formula, spent=0, **facts):
    return shares.share(name, Standing(shape(formula), spent, **facts))


def test_the_walks_are_favoured_where_they_beat_the_dmm_until_they_have_had_their_chance():
    def walks(formula, spent=0):
        return share("walk", formula, spent) + share("transfer", formula, spent)

    for formula in (uniform(500, 4.25), uniform(20, 21, k=5)):
        assert walks(formula) > 2 * share("dmm", formula)
    assert walks(cdc(2000, 4.3)[0]) < share("dmm", cdc(2000, 4.3)[0])
    assert walks(uniform(20, 21, k=5), SECOND // 5) < share("cadical195", uniform(20, 21, k=5))


def test_time_follows_progress_on_a_structured_formula():
    colouring = generate("colouring:200:4:3", 0)
    assert share("transfer", colouring, SECOND, fewest=2) > share(
        "transfer", colouring, SECOND, fewest=500
    )
    assert share("focus", colouring, SECOND, hints=1) > 10 * share("focus", colouring, SECOND)
    near, far = (share("cubes", colouring, SECOND, elapsed=SECOND, outlook=x) for x in (1, 1e20))
    assert near > share("cadical195", colouring) > far


def test_on_gates_the_searches_keep_a_small_share_and_a_second_cdcl_solver_gets_the_rest():
    circuit, plain = with_gates(pigeons(8)), pigeons(8)
    searches = sum(share(name, circuit, fewest=1) for name in ("dmm", "walk", "transfer"))
    assert 0 < searches < shares.as_second(shape(circuit)) / 5
    assert share("transfer", plain, fewest=1) > 5 * shares.as_second(shape(plain)) > 0
    assert shares.as_second(shape(uniform(100, 4))) == 0


def test_clauses_of_one_length_on_very_uneven_variables_are_not_random():
    squares = {c * c: c for c in range(1, 1000)}
    pairs = ((a, b) for b in range(1, 1000) for a in range(1, b) if a * a + b * b in squares)
    triples = [[a, b, squares[a * a + b * b]] for a, b in pairs]
    assert not shape(triples + [[-x for x in t] for t in triples]).is_random
    assert shape(uniform(1000, 4)).is_random


def test_a_shape_is_of_what_the_assumptions_leave():
    formula = cdc(300, 5)[0]
    guarded = [[*clause, 301] for clause in formula] + [[1, -302]]
    assert shape(guarded, [-301, -302]) == pytest.approx(shape(formula))
    assert shape(guarded, [301, 1])[:4] == (0, 0, 0, math.inf)
    assert shape([*guarded, [1, 2, -302]], [301]) == shape(guarded, [301])


@pytest.mark.parametrize(
    "formula, due",
    [(uniform(5000, 4.2), True), (uniform(500, 4.2), False), (cdc(5000, 5)[0], False)],
)
def test_surveys_run_only_on_large_formulas_near_the_threshold(formula, due):
    assert bool(share("surveys", formula)) is due


class Counting(Engine):
    """It does the work that it is given, and answers once it has done `needed` in a call."""

    needed = math.inf
    prefer, report = None, dict

    def run(self, work):
        self.work, self.needed = self.work + work, self.needed - work
        return Answer(True, None, self.name) if self.needed <= 0 else None


def work_in_a_call(worker, winner, needed):
    engines = {account.engine.name: account.engine for account in worker.accounts}
    for name, engine in engines.items():
        engine.work, engine.needed = 0, needed if name == winner else math.inf
    worker.begin(Call(array("i")))
    assert worker.next_answer(bool).engine == winner
    worker.end(True)
    return {name: engine.work / needed for name, engine in engines.items()}


def worker_with(monkeypatch, **claims):
    monkeypatch.setattr(shares, "share", lambda name, _: claims[name])
    store = Store()
    return Worker(store, [Account(Counting(name, store, Options())) for name in claims])


def test_work_follows_the_shares_down_to_the_floor(monkeypatch):
    work = work_in_a_call(worker_with(monkeypatch, a=4, b=1, c=1e-9, d=0), "a", 100 * SECOND)
    assert work == pytest.approx({"a": 1, "b": 1 / 4, "c": shares.FLOOR, "d": 0}, rel=0.2)


def test_by_the_clock_an_engine_whose_ticks_are_dear_gets_fewer(monkeypatch):
    worker = worker_with(monkeypatch, cheap=1, dear=1)
    cheap, dear = (account.engine for account in worker.accounts)
    monkeypatch.setattr("time.perf_counter_ns", lambda: cheap.work + 4 * dear.work)
    assert work_in_a_call(worker, "cheap", 10 * SECOND)["dear"] == pytest.approx(1, rel=0.2)
    worker.goes_by_clock, worker.records = True, shares.WinRecords()
    assert work_in_a_call(worker, "cheap", 10 * SECOND)["dear"] == pytest.approx(1 / 4, rel=0.2)


def test_focus_gives_its_time_back_where_no_core_could_hide():
    circuit = with_gates(pigeons(12))
    core = [[x + 1000 if x > 0 else x - 1000 for x in clause] for clause in cdc(400, 5)[0]]
    assert share("focus", circuit + core) > 10 * share("focus", circuit) > 0


def test_a_walk_that_is_near_keeps_its_share_while_cdcl_has_a_core():
    late = {"formula": pigeons(8), "spent": 10 * SECOND, "fewest": 1}
    assert share("transfer", **late, has_company=True) == share("transfer", pigeons(8), fewest=1)
    assert share("transfer", **late) < share("transfer", pigeons(8), fewest=1) / 10


def test_an_easy_call_never_sets_up_an_engine_with_a_small_share(monkeypatch):
    worker = worker_with(monkeypatch, dmm=1, walk=8)
    assert work_in_a_call(worker, "walk", shares.SETUP)["dmm"] == 0


def test_a_tiny_formula_goes_to_cdcl_before_any_machine_code_is_loaded(monkeypatch):
    assert work_in_a_call(worker_with(monkeypatch, transfer=2, g4=1), "g4", 1)["transfer"] == 0


def test_losers_get_ever_less_until_a_call_is_far_harder(monkeypatch):
    worker = worker_with(monkeypatch, dmm=1, walk=1)
    wasted = [work_in_a_call(worker, "walk", 16 * MILLISECOND)["dmm"] for _ in range(5)]
    assert wasted[0] >= 1 and wasted[-1] == 0
    assert work_in_a_call(worker, "dmm", 100 * SECOND)["walk"] < 1.1


@pytest.mark.parametrize("name", shares.ENGINES)
def test_each_row_has_a_folder_whose_promise_lies_between_0_and_1(name):
    folder = shares.folder(name)
    assert folder.create(Store(), Options(), False).name == name
    for formula in ([], [[1]], uniform(2000, 4.2), generate("colouring:200:4:3", 0)):
        for facts in ((), (SECOND, SECOND, 0, 0, 1), (1, 1, 10**6, 1e30)):
            assert 0 <= folder.promise(Standing(shape(formula), *facts)) <= 1
