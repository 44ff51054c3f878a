"""`accelerate()` in this process."""

import ctypes
import enum
import functools
import itertools
import os
import signal
import threading
from unittest import mock

import numpy as np
import psutil
import pysolvers
import pytest
from pysat import solvers
from pysat.formula import CNF
from pysat.solvers import Cadical195, Glucose4, Minicard, Minisat22

from portfolio._dropin import accelerate, hooks, log, pace
from portfolio._dropin.call import busy
from portfolio._dropin.families import families_in
from portfolio._dropin.helpers import helpers
from portfolio._dropin.line import Offer
from pysat_dmm import DMMSolver, _system
from pysat_dmm._pysolvers import glucose
from pysat_dmm.generators import uniform
from tests.helpers import endless, eventually, gone, pigeons, planted, satisfies

KINDS = [Minisat22, Cadical195]
KISSAT = [solvers.Kissat404] if hasattr(solvers, "Kissat404") else []


@functools.cache
def for_the_dmm():
    return planted().clauses


def helper_process():
    return psutil.Process(eventually(lambda: helpers._line).process.pid)


def later(action, *arguments):
    """In another thread, once a search has let go of the GIL."""
    thread = threading.Thread(target=lambda: (eventually(lambda: busy), action(*arguments)))
    thread.start()
    return thread


@pytest.fixture
def unjoined(monkeypatch, all_hard):
    """Every call is hard, and no helper comes."""
    monkeypatch.setattr(helpers, "summon", lambda *_: 1)


def test_the_dmm_answers_what_the_scripts_solver_cannot(all_hard):
    before = dict(vars(pysolvers))
    with accelerate(solvers=["dmm"], jobs=2) as counts:
        made = [kind(bootstrap_with=for_the_dmm()) for kind in KINDS + KISSAT]
        assert all(solver.solve() for solver in made)
        process = helper_process()
    assert counts.calls == counts.hard == len(made)
    assert (counts.wins, counts.faults) == ({"dmm": len(made)}, [])
    assert all(satisfies(solver.get_model(), for_the_dmm()) for solver in made)
    assert vars(pysolvers) == before and eventually(lambda: gone([process]))


def test_helpers_keep_up_with_two_solvers_and_only_refute_where_they_may(held_back):
    clauses = [[*clause, 100] for clause in pigeons(4)]
    with accelerate(solvers="cadical195") as counts, Minisat22(clauses) as one:
        with Glucose4(clauses) as other:
            for solver in (one, other, one, other):
                assert not solver.solve([99, -100]) and solver.get_core() == [-100]
                assert solver.solve() and 100 in solver.get_model()
            other.add_clause([-100])
            assert one.solve() and not other.solve() and other.get_core() is None
        assert counts.calls == counts.hard == 10 and counts.wins["cadical195"] > 5


@pytest.mark.parametrize("satisfiable", [False, True])
def test_phases_bar_a_helpers_model_and_a_proof_bars_its_refutation(monkeypatch, satisfiable):
    offer = Offer(satisfiable, [*range(1, 43)] if satisfiable else [], "liar")
    monkeypatch.setattr(helpers, "summon", lambda call, _: call.offer(offer) or 1)
    monkeypatch.setattr(pace, "HARD_SECONDS", 0)
    with accelerate() as counts, Glucose4(pigeons(6), with_proof=not satisfiable) as solver:
        if satisfiable:
            solver.set_phases([1])
        assert solver.solve() is False
    assert (counts.wins, counts.faults) == ({"own": 1}, [])


def test_a_clause_that_escaped_the_log_causes_no_wrong_answer(held_back):
    with accelerate(solvers="walk") as counts, Minisat22([[1, 2], [-1, 3]]) as solver:
        for unit in (-2, -3):
            pysolvers.minisat22_add_cl.__wrapped__(solver.minisat, [unit])
        assert solver.solve() is False
    assert "not logged" in counts.faults[0]


def test_some_solvers_answer_alone(unjoined, monkeypatch):
    monkeypatch.setattr(pysolvers, "minisat22_novel", lambda *_: None, raising=False)
    early = Minisat22()
    with accelerate() as counts:
        counting, novel, failed, limited, warm = Minicard(), *(Minisat22() for _ in range(4))
        counting.add_atmost([1, 2], 1)
        pysolvers.minisat22_novel(novel.minisat)
        with pytest.raises(ValueError):
            failed.add_clause([1, 0])
        limited.conf_budget(1000)
        warm.start_mode(True)
        for solver in (early, counting, novel, failed, limited, warm):
            solver.add_clause([1, 2])
            assert solver.solve_limited()
        assert (counts.calls, counts.hard) == (6, 0)
        assert limited.solve() and limited.solve() and counts.hard == 1


def test_our_own_solvers_pass_unseen():
    with accelerate() as counts, DMMSolver(pigeons(3)) as solver:
        assert solver.solve() is False and not log.logs
    assert counts.calls == 0


@pytest.mark.parametrize("kind", KINDS)
def test_bad_input_gets_pysats_own_errors(kind, all_watched):
    def failing():
        yield 1
        raise KeyError

    def errors():
        found = []
        for make in (lambda: 5, lambda: [1, 0], lambda: ["1"], lambda: np.array([1]), failing):
            for method in ("add_clause", "solve"):
                with kind([[1, 2]]) as solver, pytest.raises(Exception) as caught:
                    getattr(solver, method)(make())
                found.append((caught.type, str(caught.value).replace("_lim>", ">")))
        return found

    plain = errors()
    with accelerate():
        assert errors() == plain


def test_the_log_has_lazy_and_reused_clauses_as_pysat_read_them(monkeypatch):
    monkeypatch.setattr(hooks, "FIRST_TENDING", 4)
    monkeypatch.setattr(log, "UNPACKED", 4)
    reused, named = [6], enum.IntEnum("Variable", "a b")
    with accelerate(), Minisat22() as solver:
        solver.append_formula(c for kept, c in itertools.groupby([1, 2, 0, -3], bool) if kept)
        for clause in ({4}, range(5, 6), reused, {-7: None}, [True, named.b]):
            solver.add_clause(clause)
        reused[0] = 8
        logged = log.logs[solver.minisat]
        assert logged.chunks
        literals = [*memoryview(b"".join(logged.chunks)).cast("i"), *logged]
    assert literals == [1, 2, 0, -3, 0, 4, 0, 5, 0, 6, 0, -7, 0, 1, 2, 0]


@pytest.mark.parametrize("model", [[1, -2, -3], [-1, 2, 3]])
def test_verify_catches_a_wrong_model_of_the_scripts_solver(monkeypatch, model):
    monkeypatch.setattr(pysolvers, "minisat22_model", lambda _: model)
    with accelerate(), Minisat22([[1, 2], [-1, 3]]) as solver:
        assert solver.solve([1])
        with accelerate(verify=True), pytest.raises(RuntimeError, match="wrong model"):
            solver.solve(iter([1]))
        assert solver.solve([1])


@pytest.mark.parametrize("kind", KINDS)
def test_no_budget_of_ours_outlives_us(monkeypatch, kind):
    monkeypatch.setattr(pace, "FIRST_BUDGET", 5)
    monkeypatch.setattr(pace, "SMALL", 10**9)
    clauses = [[*clause, 100] for clause in pigeons(5)]
    with accelerate():
        solver, failed = kind(clauses), kind(clauses)
        assert solver.solve([100])
        with pytest.raises(ValueError):
            failed.solve([0])
    assert solver.solve_limited([-100]) is False and failed.solve_limited([-100]) is False


def test_interrupt_ends_only_a_call_that_expects_it(unjoined):
    with accelerate(), Minisat22(endless()) as solver, Minisat22(pigeons(8)) as plain:
        thread = later(solver.interrupt)
        assert solver.solve_limited(expect_interrupt=True) is None
        thread.join()
        assert solver.solve_limited(expect_interrupt=True) is None  # it has not been cleared
        watched = []
        thread = later(lambda: watched.append(plain.interrupt()))
        assert plain.solve_limited() is False
        thread.join()
        assert watched


@pytest.mark.parametrize("kind", KINDS + KISSAT)
def test_a_signal_handlers_exception_ends_the_call(kind, unjoined):
    def fail(*_):
        raise TimeoutError

    old = signal.signal(signal.SIGUSR1, fail)
    try:
        with accelerate(), kind(endless()) as solver:
            with pytest.raises(TimeoutError):
                later(os.kill, os.getpid(), signal.SIGUSR1)
                solver.solve()
            if kind not in KISSAT:
                assert solver.solve([1, 14]) is False and set(solver.get_core()) == {1, 14}
    finally:
        signal.signal(signal.SIGUSR1, old)


@pytest.mark.parametrize("name", ["glucose3", "glucose41", "glucose421", "gluecard3", "gluecard41"])
def test_a_stop_makes_glucose_restart_and_leaves_no_trace(name):
    def conflicts_until_it_heeds(stop):
        handle = family.real["new"]()
        for clause in pigeons(9):
            family.real["add_cl"](handle, clause)
        stop(handle)
        family.search(handle, [], bool)
        conflicts = family.real["acc_stats"](handle)["conflicts"]
        family.real["del"](handle)
        return conflicts

    def stop_and_undo(handle):
        family.stop(handle)
        family.after_stop(handle, None)
        family.real["interrupt"](handle)

    family = families_in(vars(pysolvers))[name]
    usual = conflicts_until_it_heeds(family.real["interrupt"])
    assert conflicts_until_it_heeds(family.stop) < 60 < usual
    assert conflicts_until_it_heeds(stop_and_undo) == usual


def test_a_glucose_of_an_unknown_build_is_not_written_to_and_still_stops(unjoined, monkeypatch):
    def settings():
        return ctypes.string_at(_system.capsule_address(solver.glucose) + glucose.PLACE, 48)

    monkeypatch.setattr(glucose, "_KNOWN", (1.4, 50, 5000, 1000, 31))
    with accelerate(), Glucose4(endless()) as solver:
        before = settings()
        log.logs[solver.glucose].family.stop(solver.glucose)
        assert settings() == before
        solver.clear_interrupt()
        later(solver.interrupt)
        assert solver.solve_limited(expect_interrupt=True) is None


def test_cubes_refute_for_the_scripts_solver(held_back):
    clauses = [[*clause, 500] for clause in uniform(200, 4.8)]
    with accelerate(solvers="cubes", jobs=3) as counts, Minisat22(clauses) as solver:
        assert solver.solve([-500]) is False and solver.get_core() == [-500]
    assert (counts.wins, counts.faults) == ({"cubes": 1}, [])


@pytest.mark.parametrize("where", ["_ask", "pack"])
def test_our_own_lack_of_memory_is_not_the_scripts(all_hard, monkeypatch, where):
    monkeypatch.setattr(
        helpers if where == "_ask" else log.Log, where, mock.Mock(side_effect=MemoryError)
    )
    with accelerate() as counts, Minisat22(pigeons(8)) as solver:
        assert solver.solve() is False
        monkeypatch.setattr(log, "UNPACKED", 4)
        log.logs[solver.minisat].tend_at = 4
        solver.add_clause([1, 2])
    assert counts.wins == {"own": 1} and set(counts.faults) <= {"MemoryError"}


def test_ctrl_c_raises_what_pysat_raises(unjoined, monkeypatch):
    handler = signal.getsignal(signal.SIGINT)
    monkeypatch.setattr(helpers, "summon", lambda *_: signal.raise_signal(signal.SIGINT))
    with accelerate(), Cadical195(endless()) as solver, pytest.raises(pysolvers.error):
        solver.solve()
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize("kind", KINDS)
def test_threads_may_share_a_solver_as_the_gil_lets_them(kind, unjoined):
    def work(first):
        for variable in range(first, first + 30):
            solver.add_clause([variable, 100])
            answers.append((solver.solve([-100]), solver.nof_vars() >= variable))

    answers = []
    with accelerate(), kind([[*clause, 100] for clause in pigeons(7)]) as solver:
        threads = [threading.Thread(target=work, args=(200 * i,)) for i in range(1, 5)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    assert answers == [(False, True)] * 120


def test_the_script_does_not_notice_that_helpers_die(all_hard, capfd):
    with accelerate() as counts, Minisat22(endless()) as solver:
        thread = later(
            lambda: (helper_process().kill(), eventually(lambda: counts.faults), solver.interrupt())
        )
        assert solver.solve_limited(expect_interrupt=True) is None
        thread.join()
    assert counts.faults == ["the helpers' process ended"]
    assert capfd.readouterr() == ("", "")


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="needs Linux")
def test_with_one_job_helpers_share_a_core_and_leave_when_idle(all_hard, monkeypatch):
    def watch():
        try:
            processes.append(helper_process())
            search = busy[solver.minisat]
            eventually(lambda: len(os.sched_getaffinity(processes[0].pid)) == 1)
            cores.extend(map(os.sched_getaffinity, (processes[0].pid, search.search_thread)))
        finally:
            solver.interrupt()

    processes, cores, before = [], [], os.sched_getaffinity(0)
    monkeypatch.setattr(pace, "IDLE_SECONDS", 2)
    with accelerate(jobs=1, solvers="cadical195") as counts, Minisat22(endless()) as solver:
        later(watch)
        assert solver.solve_limited(expect_interrupt=True) is None
        assert eventually(lambda: gone(processes))
    assert cores[0] == cores[1] and os.sched_getaffinity(0) == before and not counts.faults


@pytest.mark.parametrize(
    ("keywords", "error"),
    [({"jobs": 0}, ValueError), ({"seed": 1.5}, TypeError), ({"solvers": "nope"}, ValueError)],
)
def test_bad_keywords_are_refused_at_once(keywords, error):
    with pytest.raises(error, match=r"jobs|seed|unknown solver"):
        accelerate(**keywords)
    assert not hasattr(solvers.pysolvers.minisat22_new, "__wrapped__")


@pytest.mark.parametrize("kind", KINDS)
def test_the_quick_methods_log_what_pysats_own_would_add(kind, monkeypatch):
    monkeypatch.setattr(hooks, "FIRST_TENDING", 8)
    own, seen = (kind.add_clause, kind.append_formula), []

    class Watching(kind):
        def add_clause(self, clause, no_return=True):
            seen.append(clause)
            return super().add_clause(clause, no_return)

    clauses = [*uniform(20, 2).clauses, (1, 2)]
    with accelerate(), kind() as solver, Watching() as watching:
        assert (kind.add_clause, kind.append_formula) != own
        for each in (solver, watching):
            each.append_formula(CNF(from_clauses=clauses[:9]))
            each.append_formula(clauses[9:])
        assert seen == clauses
        assert [*log.logs.values()] == [[x for clause in clauses for x in (*clause, 0)]] * 2
        solver.add_clause([30])
        assert solver.add_clause([-30], no_return=False) is (kind is Cadical195)
        with pytest.raises(ValueError):
            solver.append_formula([[3], [4, 0]])
        assert len(log.logs) == 1
        solver.delete()
        assert solver.add_clause([1], no_return=False) is solver.append_formula([[1]]) is None
    assert (kind.add_clause, kind.append_formula) == own
