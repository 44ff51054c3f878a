import concurrent.futures
import contextlib
import gc
import multiprocessing
import os
import time
from array import array

import joblib
import psutil
import pytest

import portfolio
from benchmarks.fuzz import fuzz_races, race_away
from portfolio import PortfolioSolver
from portfolio._race import race as _race
from portfolio._workers import process as _process
from portfolio._workers.link import Pool
from pysat_dmm._engines import Call, Options
from pysat_dmm._formula import Store, checked_formula
from pysat_dmm._schedule import Entry, Lineup
from pysat_dmm.generators import cdc, uniform
from tests.helpers import (
    ONE_SHOT,
    busy_workers,
    endless,
    eventually,
    gone,
    pigeons,
    planted,
    race_until,
    satisfies,
    script,
    workers,
)


@pytest.fixture(autouse=True)
def no_worker_is_left():
    yield
    assert not workers()


def by_name(result):
    return {engine["name"]: engine for engine in result.engines}


@pytest.mark.parametrize("jobs", [1, 2])
def test_the_dmm_wins_a_planted_formula(jobs):
    result = portfolio.solve(planted(), jobs=jobs, beliefs=False)
    assert (result.status, result.winner, result.verified) == ("SAT", "dmm", True)
    assert satisfies(result.model, planted()) and by_name(result)["dmm"]["start"] == "random"


def test_cdcl_refutes_in_a_worker():
    result = portfolio.solve(uniform(200, 4.5, seed=1), solvers=["dmm", ONE_SHOT], jobs=2)
    assert (result.status, result.model, result.verified) == ("UNSAT", None, False)
    assert result.winner == ONE_SHOT and by_name(result)[ONE_SHOT]["worker"] == 1


def test_random_formulas_through_real_processes():
    assert sum(fuzz_races(range(5)).values()) == 5


def test_hints_cross_processes_again_as_they_improve():
    team = {"formula": uniform(20_000, 4.25), "solvers": ("dmm", "cadical195"), "jobs": 2}
    seen = race_until(lambda engines: engines["cadical195"]["hints"] >= 2, **team)
    assert seen["dmm"]["worker"] != seen["cadical195"]["worker"]
    seen = race_until(lambda engines: engines["dmm"].get("steps", 0) > 1500, **team, hints=False)
    assert seen["cadical195"]["hints"] == 0


@pytest.mark.parametrize("jobs", [2, 3])
def test_lemmas_cross_processes_both_ways(jobs):
    names = ("cadical195", "glucose4", "minisat22")[:jobs]

    def all_have_taken(engines):
        return all(engines[name].get("lemmas_taken") for name in names)

    seen = race_until(all_have_taken, checked_formula(endless())[0], solvers=names, jobs=jobs)
    assert len({seen[name]["worker"] for name in names}) == jobs


def test_a_timeout_ends_a_solver_that_holds_the_gil():
    result = portfolio.solve(endless(), solvers=ONE_SHOT, timeout=1)
    assert result.status == "UNKNOWN"


def test_a_killed_worker_is_named_and_the_others_answer(monkeypatch):
    launch = _process.ProcessLink._launch
    started = []

    def launch_and_kill_the_first(link):
        connection = launch(link)
        started.append(link)
        if len(started) == 1:
            os.kill(link._process.pid, 9)
        return connection

    monkeypatch.setattr(_process.ProcessLink, "_launch", launch_and_kill_the_first)
    result = race_away(planted(), "dmm", [])
    assert result.status == "SAT" and any("SIGKILL" in (e["error"] or "") for e in result.engines)


def test_a_worker_that_the_program_reaps_still_gets_a_cause(monkeypatch):
    launch = _process.ProcessLink._launch

    def launch_and_reap(link):
        connection = launch(link)
        os.kill(link._process.pid, 9)
        os.waitpid(link._process.pid, 0)
        return connection

    monkeypatch.setattr(_process.ProcessLink, "_launch", launch_and_reap)
    link = _process.ProcessLink()
    assert "an unknown exit status" in eventually(lambda: link.death).reason
    link.close()


def test_a_worker_that_runs_out_of_memory_is_named(monkeypatch):
    launch = _process.ProcessLink._launch

    def launch_and_starve(link):
        connection = launch(link)
        connection.recv_bytes()  # it has started
        process = psutil.Process(link._process.pid)
        process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + 2**24,) * 2)
        return connection

    monkeypatch.setattr(_process.ProcessLink, "_launch", launch_and_starve)
    with pytest.raises(RuntimeError, match=rf"{ONE_SHOT} (failed|was killed|ended)"):
        portfolio.solve(uniform(200_000, 4.2), solvers=ONE_SHOT)


def test_if_all_die_it_is_an_error():
    with concurrent.futures.ThreadPoolExecutor() as pool:
        race = pool.submit(portfolio.solve, endless(), solvers="lingeling,lingeling")
        for process in busy_workers(2):
            process.kill()
        with pytest.raises(RuntimeError, match="lingeling was killed by SIGKILL"):
            race.result(60)


def test_a_wrong_model_from_a_worker_is_named_and_the_race_goes_on(monkeypatch):
    note, spoiled = _race.Race._note_progress, []

    def spoil_the_first(race, remote, progress):
        if progress.answer and not spoiled:
            spoiled.append(progress.answer.engine)
            progress = progress._replace(answer=progress.answer._replace(literals=[-1, -2]))
        note(race, remote, progress)

    monkeypatch.setattr(_race.Race, "_note_progress", spoil_the_first)
    result = race_away([[1, 2]], "glucose4,minisat22", [])
    assert result.verified and result.winner != spoiled[0] and satisfies(result.model, [[1, 2]])
    assert by_name(result)[spoiled[0]]["error"] == "gave a wrong model: clause 1 is false"


def race_two(seed):
    formula = cdc(50, 4, seed=seed)[0]
    return satisfies(
        portfolio.solve(formula, solvers=["lingeling", ONE_SHOT], jobs=2).model, formula
    )


def test_races_in_threads_and_beside_the_callers_joblib():
    with joblib.Parallel(2, return_as="generator") as parallel:
        theirs = parallel(joblib.delayed(time.sleep)(0.3) for _ in range(8))
        with concurrent.futures.ThreadPoolExecutor(3) as pool:
            assert list(pool.map(race_two, range(3))) == [True] * 3
        assert list(theirs) == [None] * 8
        assert list(parallel(joblib.delayed(race_two)(seed) for seed in range(2))) == [True] * 2
    joblib.externals.loky.get_reusable_executor().shutdown()


def test_a_race_inside_a_daemon_worker():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(race_two, (1,))


def test_a_hundred_races_leak_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    me, formula = psutil.Process(), uniform(3000, 4.3)
    threads = me.num_threads()

    def after(races):
        for number in range(races):  # most are stopped while their workers start, which is quick
            if number % 25:
                portfolio.solve(formula, solvers=["dmm", ONE_SHOT], timeout=0.01)
            else:
                assert race_two(number)
        eventually(lambda: me.num_threads() <= threads)
        return me.num_fds(), len(me.children())

    gc.collect()  # what earlier tests left must not be freed halfway
    before, memory = after(3), me.memory_info().rss
    assert after(100) == before and not list(tmp_path.iterdir())
    assert me.memory_info().rss - memory < 10 * 2**20


def test_a_worker_that_another_reaps_leaves_no_descriptor():
    done = script("""
import signal, psutil, portfolio
signal.signal(signal.SIGCHLD, signal.SIG_IGN)
for _ in range(3):
    assert portfolio.solve([[1, 2]], solvers="lingeling").status == "SAT"
    print(psutil.Process().num_fds())
""")
    first, *later = done.stdout.split()
    assert later == [first, first], done.stderr


def test_what_an_engine_solves_at_once_starts_no_process():
    done = script("""
import sys, portfolio
from pysat_dmm.generators import cdc
formula = cdc(1500, 6)[0]
solver = portfolio.PortfolioSolver(formula, jobs=2)
print(portfolio.solve(formula, jobs=2).winner, solver.solve() and solver.winner)
print({"numba", "joblib", "rich"} & set(sys.modules))
""")
    assert done.stdout.split() == ["dmm", "dmm", "set()"], done.stderr


@pytest.fixture
def nothing_temporary(monkeypatch):
    monkeypatch.setattr("pysat_dmm._schedule.lineups._temporary", lambda *_: [])


def test_a_forked_child_has_workers_of_its_own_and_leaves_the_parents_alone():
    done = script("""
import os, sys, warnings, portfolio, pysat_dmm._schedule
from pysat_dmm.generators import cdc
pysat_dmm._schedule.lineups._temporary = lambda *_: []
warnings.simplefilter("error", RuntimeWarning)
solver = portfolio.PortfolioSolver(cdc(1500, 6)[0], jobs=2, timeout=30)
more = [[x + 1500 * (x // abs(x)) for x in clause] for clause in cdc(1500, 6, seed=1)[0]]
assert solver.solve()
if child := os.fork():
    os.waitpid(child, 0)
solver.append_formula(more)
print(solver.solve(), solver.winner, flush=True)
""")
    assert done.stdout.split() == ["True", "dmm"] * 2, done.stderr


def test_the_solver_starts_processes_only_for_hard_calls_and_keeps_them(nothing_temporary):
    guard = 5000
    with PortfolioSolver([[*clause, guard] for clause in planted()], jobs=2) as solver:
        assert solver.solve([guard]) and not workers()
        assert solver.solve([-guard]) and solver.winner == "dmm"
        kept = workers()
        second = [[x + 1500 * (1 if x > 0 else -1) for x in clause] for clause in planted(1)]
        solver.append_formula(second)
        assert solver.solve([-guard]) and satisfies(solver.get_model(), second)
        assert workers() == kept != []
    assert gone(kept)


def test_a_forgotten_solver_ends_its_workers():
    solver = PortfolioSolver(endless(), jobs=2, timeout=0.3)
    eventually(lambda s=solver: s.solve() is None and workers())
    del solver


def test_workers_rest_between_calls():
    with PortfolioSolver(endless(), jobs=2, timeout=1) as solver:
        [worker] = eventually(lambda: solver.solve() is None and workers())
        eventually(lambda: worker.cpu_percent(0.2) == 0)


def test_a_proof_and_a_core_come_back_from_a_worker():
    result = race_away(pigeons(5), f"{ONE_SHOT},glucose4", [], proof=True)
    assert (result.winner, result.proof[-1]) == ("glucose4", "0")
    result = race_away([[1, 2]], "dmm,cd19", [-1, 3, -2])
    assert sorted(result.core) == [-2, -1]


@pytest.mark.parametrize("function", [portfolio.solve, portfolio.solve_many])
def test_a_bad_parameter_is_named_before_the_formula_is_read(function):
    with pytest.raises(ValueError, match="beta must lie between"):
        function("missing.cnf", parameters={"beta": -1})


def test_phases_reach_a_worker_in_another_process():
    store = Store()
    store.extend(checked_formula([[1, 2, 3, 4, 5, 6]])[0])
    plan = Lineup([], [[Entry("cadical195")]])
    with contextlib.closing(_race.Race(store, plan, Options(), Pool(), lasting=True)) as race:
        for phases in ([1, -2, 3, -4, 5, -6], [-1, 2, -3, 4, -5, 6]):
            race.prefer(array("i", phases))
            values = race.solve(Call(array("i")), 60, bool).values
            assert values[1:7].tolist() == [literal > 0 for literal in phases]
