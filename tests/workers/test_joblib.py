"""`joblib.parallel_config` acts on a race as it does on scikit-learn."""

import contextlib
import errno
import os
import socket
import subprocess
import sys

import joblib
import psutil
import pytest
from joblib.externals.loky import get_reusable_executor

import portfolio
from portfolio._race.race import Race
from portfolio._workers import hosts, jobs
from tests.helpers import (
    ONE_SHOT,
    RACE,
    endless,
    environment,
    eventually,
    gone,
    pigeons,
    run,
    workers,
)


@pytest.fixture(autouse=True)
def no_worker_is_left():
    yield
    eventually(lambda: not workers(), 1)


@pytest.fixture(scope="module", autouse=True)
def lokys_processes_end():
    yield
    get_reusable_executor().shutdown()


def counting(name):
    """A back end of this kind, and the tasks that it is given."""
    tasks = []

    class Counting(joblib.parallel.BACKENDS[name]):
        def submit(self, task, callback=None):
            tasks.append(task)
            return super().submit(task, callback)

    return Counting(), tasks


def in_a_worker(**options):
    return portfolio.solve(pigeons(4), solvers=ONE_SHOT, timeout=60, **options)


@pytest.mark.parametrize(
    "configured, given, expected",
    [
        ({"n_jobs": 1}, None, 1),
        ({"n_jobs": 3}, None, 3),
        ({"n_jobs": 3}, 2, 2),
        ({"n_jobs": -2}, None, 5),
        ({"n_jobs": 3, "prefer": "threads"}, None, 3),
        ({"backend": "sequential"}, 3, 1),
        ({}, -1, 6),
        ({}, -2, 5),
        ({}, -99, 1),
    ],
)
def test_the_number_of_jobs(configured, given, expected, monkeypatch):
    monkeypatch.setattr("pysat_dmm._schedule.pace.TO_START", 10**12)
    monkeypatch.setattr(Race, "reports", lambda race: [{"worker": len(race._remotes)}])
    monkeypatch.setattr(jobs._system, "core_count", lambda: 6)
    with joblib.parallel_config(**configured):
        result = portfolio.solve(endless(), jobs=given, timeout=0.01)
        solver = portfolio.PortfolioSolver(endless(), jobs=given, timeout=0.01)
        assert portfolio.solve_many([], jobs=given) == []
        with portfolio.accelerate(jobs=given) as acceleration:
            assert acceleration._choices.jobs == expected
    assert solver.solve() is None
    assert result.engines == solver._pysat_dmm.reports() == [{"worker": expected - 1}]
    solver.delete()


def test_no_jobs_at_all_are_refused():
    for call in (portfolio.solve, portfolio.solve_many, portfolio.PortfolioSolver):
        with pytest.raises(ValueError, match="jobs must be at least 1, or -1"):
            call([[1]], jobs=0)
    assert run(RACE, "--jobs", -1, input="1 0\n").returncode == 10


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
@pytest.mark.parametrize("name", ["loky", "threading", "multiprocessing"])
def test_a_chosen_back_end_hosts_the_workers_and_stays_fit(name, monkeypatch):
    backend, tasks = counting(name)
    monkeypatch.setattr(hosts, "PATIENCE", 60)
    with joblib.parallel_config(backend, n_jobs=2):
        assert in_a_worker().status == "UNSAT" and len(tasks) == 2
        results = portfolio.solve_many([[[n]] for n in range(1, 5)], solvers=ONE_SHOT)
        assert [result.status for result in results] == ["SAT"] * 4 and len(tasks) == 4
        assert joblib.Parallel()(joblib.delayed(abs)(-n) for n in range(3)) == [0, 1, 2]


def test_a_crash_on_a_shared_pool_harms_no_other_worker_and_a_loser_is_ended(monkeypatch):
    def kill_one(_):
        if not killed and len(found := workers()) == 2:
            killed.extend(each.ppid() for each in found)
            found[0].kill()

    killed = []
    monkeypatch.setattr(hosts, "PATIENCE", 60)
    monkeypatch.setattr("portfolio._race.race.Race._spread_best", lambda *_: None)
    monkeypatch.setattr("portfolio._race.remote.LemmaHub.spread", kill_one)
    monkeypatch.setattr(
        "portfolio._race.race.Race._report_death",
        lambda race, remote, death: (
            remote.lose(death.reason),
            setattr(race, "_limit_reached", True),
        ),
    )
    with joblib.parallel_config("loky", n_jobs=2):
        result = portfolio.solve(endless(), solvers=[ONE_SHOT] * 2, timeout=60)
    errors = sorted(str(engine["error"]) for engine in result.engines)
    assert errors[0] == "None" and "SIGKILL" in errors[1] and not workers()
    assert os.getpid() not in killed and all(map(psutil.pid_exists, killed))


def test_a_solver_gives_the_back_end_back_after_each_call():
    backend, tasks = counting("threading")
    with portfolio.PortfolioSolver(pigeons(4), solvers=["walk", "lingeling"], jobs=2) as solver:
        for call in (1, 2):
            with joblib.parallel_config(backend):
                assert solver.solve() is False and len(tasks) == 2 * call
            assert not workers() and not solver._pysat_dmm.contestants._pool.is_borrowed


def test_a_back_end_on_other_machines_leaves_the_workers_here(monkeypatch):
    names = iter(["here"])
    monkeypatch.setattr(socket, "gethostname", lambda: next(names, "elsewhere"))
    monkeypatch.setattr(hosts, "PATIENCE", 0.1)
    with joblib.parallel_config("threading"):
        assert in_a_worker().status == "UNSAT"


def test_a_back_end_that_fails_is_named():
    class Broken(joblib.parallel.ThreadingBackend):
        def submit(self, *_, **__):
            raise OSError("no room")

    with joblib.parallel_config(Broken()), pytest.raises(RuntimeError, match="end failed: no room"):
        in_a_worker()


def test_a_caller_that_is_killed_leaves_no_worker_on_a_pool():
    program = f"""if True:
        import joblib, portfolio, tests.helpers
        with joblib.parallel_config("multiprocessing", n_jobs=2):
            portfolio.solve(tests.helpers.endless(), solvers="{ONE_SHOT}")
    """

    def below_the_pool():
        return [each for each in workers(caller.pid) if each.ppid() != caller.pid]

    with subprocess.Popen([sys.executable, "-c", program], env=environment()) as caller:
        try:
            found, pool = eventually(below_the_pool), psutil.Process(caller.pid).children()
        finally:
            caller.kill()
    try:
        eventually(lambda: gone(found))
    finally:
        for process in pool:  # joblib leaves those
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()


def test_a_host_ends_quietly_if_its_line_is_reset_at_once(monkeypatch):
    class Reset(socket.socket):
        def setsockopt(self, *_):
            raise OSError(errno.EINVAL, "as macOS says of a connection that was reset")

    line = Reset()
    monkeypatch.setattr(socket, "create_connection", lambda *_: line)
    hosts.host(socket.gethostname(), None, b"key")
    assert line.fileno() == -1
