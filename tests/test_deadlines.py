"""A stop takes effect within a second. These count the work between two looks for it, not time."""

import itertools
import os
import signal
from array import array

import pytest

from benchmarks import structured
from portfolio._race.clock import Clock
from portfolio._race.solve import race_queries
from portfolio._workers.machines import Machines
from pysat_dmm import DMMSolver, _system
from pysat_dmm._engines import MILLISECOND, Call, CDCLEngine, Options, backends, threaded
from pysat_dmm._engines.cdcl import search
from pysat_dmm._engines.reasoning import inquiry as reasoning
from pysat_dmm._engines.reasoning.propagation import Exclusion
from pysat_dmm._engines.reasoning.residual import Residual
from pysat_dmm._files import read
from pysat_dmm._formula.certificates import AtLeast, Certificate, WeightedSum, check, refutation
from pysat_dmm._formula.certificates.counting import counter
from pysat_dmm._formula.certificates.premises import Premises
from pysat_dmm._pysolvers import glucose
from pysat_dmm._schedule import Entry, Settings, build_worker, shares
from pysat_dmm._system.stopping import Abandoned, abandoning_when, stopping_when
from pysat_dmm.generators import uniform
from pysat_dmm.machine import Machine
from tests.engines.reasoning.common import stored, tseitin
from tests.helpers import endless, eventually, if_there, satisfies


def chain(literals, top):
    """At most one, as a sequential counter whose new variables follow `top`."""
    clauses = []
    for link, (literal, following) in enumerate(itertools.pairwise(literals), top + 1):
        clauses += [[-literal, link], [-link, -following], [1 - link, link]][: 2 + (link > top + 1)]
    return clauses


def after_looks(count):
    """A stop that comes at this look, and the looks so far."""
    looks = []
    return lambda: looks.append(1) or len(looks) >= count, looks


def inquiry_of(name, clauses):
    store = stored(clauses)
    formula, call = store.part(0, store.count), Call(array("i"))
    return reasoning.Inquiry(name, store, formula, call, Options(), {}, True, MILLISECOND)


@pytest.mark.parametrize("name", backends.SLICED)
def test_a_cdcl_search_of_any_length_ends_at_the_look_that_finds_a_stop(name):
    engine, (stop, looks) = CDCLEngine(name, stored(endless()), Options()), after_looks(2)
    with stopping_when(stop):
        while len(looks) < 2:  # two Maple solvers end a search by themselves
            assert engine.attempt(array("i"), 10**9) == (None, None)
    assert len(looks) == 2 and eventually(lambda: search.settle(engine._solver))
    engine.begin(Call(array("i", range(1, 27))))
    assert eventually(lambda: engine.run(MILLISECOND)).satisfiable is False


def test_no_search_holds_the_callers_thread_unless_its_worst_case_is_short(monkeypatch):
    kind, worst_cases = backends._own_class(backends.DEFAULT), []
    budgets = {}

    def in_place(solver, assumptions, real=kind.solve_limited):
        steps = budgets["conf"] + budgets.pop("dec", solver.nof_vars())
        worst_cases.append(steps * loaded.store.size)
        return real(solver, assumptions)

    for what in ("conf", "dec"):
        real = getattr(kind, f"{what}_budget")
        noting = lambda s, n, what=what, real=real: (budgets.update({what: n}), real(s, n))  # noqa: E731
        monkeypatch.setattr(kind, f"{what}_budget", noting)
    monkeypatch.setattr(kind, "solve_limited", in_place)
    for clauses in (endless(), endless() + chain(range(300, 20_000), 20_000)):
        with DMMSolver(timeout=0.2, preset="paper") as solver:
            loaded = solver._pysat_dmm
            for first in range(0, len(clauses), 500):  # so that each call has a first try
                solver.append_formula(clauses[first : first + 500])
                assert solver.solve([1, 14]) is not None
            assert solver.solve() is None
    assert len(worst_cases) > 100 and max(worst_cases) < 50 * search.MOST_VISITS


@pytest.mark.parametrize("name", ["cadical153", "cadical195"])
def test_cadical_keeps_its_budget_on_long_counters(name):
    """Left alone, it would meet a conflict for each input before it looked at any limit."""
    inputs = range(1, 5001)
    clauses = [*chain(inputs, 5000), *counter(inputs, 2, itertools.count(10_000))]
    engine = CDCLEngine(name, stored(clauses), Options())
    assert engine.attempt(array("i"), 10) == (None, None) and engine.report()["conflicts"] < 20


def test_a_search_that_goes_on_holds_back_neither_its_call_nor_the_next(monkeypatch):
    monkeypatch.setattr(search, "_PATIENCE", 0.01)
    with monkeypatch.context() as deaf:
        deaf.setattr(search._Search, "ask_to_stop", lambda _: None)
        engine = CDCLEngine("minisat22", stored(endless()), Options())
        engine.begin(Call(array("i")))
        with stopping_when(lambda: True):
            assert engine.attempt(array("i"), 10**9) == (None, None)
            assert engine.run(MILLISECOND) is None and engine._solver in search.running
        engine.close()
        assert engine._solver.minisat  # its thread will delete it
    search.settle(engine._solver)
    eventually(lambda: not engine._solver.minisat)


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_a_handler_may_fork_or_read_statistics_in_the_middle_of_a_search():
    def handle(*_):
        if search.running and not seen:
            seen.append(solver.accum_stats())
            if not (child := os.fork()):
                os._exit(bool(search.running) or solver._pysat_dmm.fallback.report() is None)
            seen.append(os.waitpid(child, 0)[1])
            solver.interrupt()

    seen, before = [], signal.signal(signal.SIGALRM, handle)
    try:
        with DMMSolver(endless(), preset="paper") as solver:
            signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02)
            assert solver.solve() is None and seen[0]["conflicts"] and seen[1] == 0
            assert solver.solve(range(1, 27)) is False
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


@pytest.mark.parametrize("name", ["glucose4", if_there("glucose42"), "gluecard4"])
def test_glucose_restarts_when_told_after_it_has_adapted(name):
    """Adapting takes 100,000 conflicts, so its two kinds of change are made here by hand."""
    with backends.create(name, False) as solver:
        solver.append_formula(endless())
        handle = getattr(solver, "glucose", None) or solver.gluecard
        memory = glucose.GlucoseRestarts(handle)._bytes
        luby = memory.raw.index(b"\2\0\0\0\0\1") + 4
        memory[luby : luby + 2] = b"\1\0"
        memory[glucose.PLACE + 32 : glucose.PLACE + 40] = array("i", [30_000, 0]).tobytes()
        restarts, before = glucose.GlucoseRestarts(handle), memory[luby]
        restarts.force()
        solver.conf_budget(3000)
        solver.solve_limited()
        restarts.restore()
        assert solver.accum_stats()["restarts"] >= 3000 // 52 and memory[luby] == before


@pytest.mark.parametrize(
    "name, clauses",
    [
        ("counting", [*chain(range(1, 3001), 3000), [*range(1, 1501)], [*range(1501, 3001)]]),
        ("counting", structured.board(30)),
        ("parity", tseitin(60, 4) + [[*range(200, 216), x] for x in (216, -216)]),
        ("symmetry", structured.pigeons(12)),
    ],
    ids=["long counter", "board", "xors", "pigeons"],
)
def test_no_step_of_a_finder_is_longer_than_a_slice(name, clauses):
    inquire = __import__(
        f"pysat_dmm._engines.reasoning.{name}.search", fromlist=["inquire"]
    ).inquire
    steps = list(inquire(inquiry_of(name, clauses)))
    assert len(steps) > 10 and max(steps) <= shares.LONGEST_SLICE


def test_showing_an_exclusion_pauses_after_a_million_looks():
    size = 3000
    residual = Residual(inquiry_of("counting", chain(range(1, size + 1), size)))
    exclusion = Exclusion(residual.clauses, residual.variables)
    steps = list(exclusion.at_most_one(range(1, size + 1)))
    assert sum(steps) > size**2 * 5 and max(steps) < 6 * reasoning.LOOKS_PER_STEP


def test_a_checker_pauses_after_so_many_literals(monkeypatch):
    def counting(real, size_of):
        def method(*arguments):
            result = real(*arguments)
            work[-1] += size_of(arguments[1], result)
            return result

        return method

    size, work = 200, [0]
    clauses = [[-a, -b] for a, b in itertools.combinations(range(1, size + 1), 2)]
    most = AtLeast([*range(-size, 0)], size - 1, range(len(clauses)))
    demands = [AtLeast([x], 1, [len(clauses) + x - 1]) for x in (1, 2)]
    certificate = Certificate([], [], WeightedSum([most, *demands], [1, 1, 1]))
    monkeypatch.setattr(refutation, "LITERALS", 1000)
    monkeypatch.setattr(Premises, "clause", counting(Premises.clause, lambda _, x: len(x)))
    add = counting(backends.Oracle.add, lambda x, _: sum(map(len, x)))
    monkeypatch.setattr(backends.Oracle, "add", add)
    for _ in check(stored([*clauses, [1], [2]]), [], certificate, backends.Oracle):
        work.append(0)
    assert sum(work) > 4 * len(clauses) and max(work) <= 1000


def test_turning_xors_into_clauses_looks_for_a_stop(tmp_path, monkeypatch):
    monkeypatch.setattr("pysat_dmm._files.lines._CLAUSES_BETWEEN_LOOKS", 96)
    (path := tmp_path / "f.cnf").write_text("x1 2 3 4 0\n" * 500)
    looks = []
    clauses = len(read(path, observe=looks.append).formula)
    assert looks.count(b"") >= clauses // 100 == 40


def test_a_slice_that_outlasts_its_call_is_abandoned_and_the_next_call_starts_afresh(monkeypatch):
    def endless_setup(*_):
        while True:
            Machine([[1]]).step(1)

    monkeypatch.setattr(threaded, "_GRACE", 0.01)
    clauses = uniform(50, 3).clauses
    worker = build_worker([Entry("walk")], stored(clauses), Options(), False)
    engine = worker.accounts[0].engine
    with monkeypatch.context() as slow:
        slow.setattr("pysat_dmm._engines.reduction.reduced.Reduced.extend", endless_setup)
        worker.begin(Call(array("i")))
        assert worker.next_answer(lambda: engine._prepared is not None) is None
        worker.end(False)
        assert engine._slice.wait(30)
    worker.begin(Call(array("i")))
    assert satisfies(worker.next_answer(bool).literals, clauses)


def test_only_the_abandoned_thread_leaves():
    done = _system.Flag()
    with abandoning_when(lambda: True):
        _system.start_thread(lambda: (Machine([[1]]).step(1), done.set()))
        with pytest.raises(Abandoned):
            Machine([[1]]).step(1)
        assert done.wait(30)


def test_the_transfer_walk_pays_for_each_long_clause_that_it_makes_or_breaks():
    size = 20_000
    clauses = [[*range(1, size + 1)], *([-x, -size - 1] for x in range(1, size + 1))]
    clauses += [[size + 1, sign * (size + 2)] for sign in (1, -1)]
    engine = (
        build_worker([Entry("transfer")], stored(clauses), Options(1), False).accounts[0].engine
    )
    engine.begin(Call(array("i")))
    while engine.work < 300 * MILLISECOND:
        engine.run(40 * MILLISECOND)
    # The long clause is made or broken at many of the flips.
    assert 0 < engine.report()["flips"] < engine.work / (size / 4)


def test_only_so_many_queries_are_answered_once_time_is_over(tmp_path):
    (path := tmp_path / "f").write_text("p inccnf\n" + "a 1 0\n" * 5000)
    results, settings = [], Settings(Options(), 1)
    clock = Clock(None, lambda: len(results) >= 2)
    for result in race_queries(read(path, True), [], settings, clock, Machines(1)):
        results.append(result.status)
    assert results == ["SAT"] * 2 + ["UNKNOWN"] * 1000
