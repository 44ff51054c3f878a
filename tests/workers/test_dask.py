import concurrent.futures
import contextlib
import json
import socket
import subprocess

import joblib
import pytest
from dask import config
from distributed import Client, Event, LocalCluster

import portfolio
from portfolio._batch import batch as _batch
from portfolio._race.plan import external_solvers
from portfolio._workers import dask
from portfolio._workers.dask_hub import Hub
from pysat_dmm._formula import checked_formula
from pysat_dmm.generators import cdc, uniform
from tests.helpers import (
    RACE,
    busy_workers,
    endless,
    environment,
    eventually,
    gone,
    pigeons,
    planted,
    race_until,
    run,
    satisfies,
    script,
    workers,
    write,
)
from tests.race.test_external import is_cleared, outsider


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as local, Client(local) as client:
        yield client


def test_maxsat_runs_on_the_cluster(cluster):
    with joblib.parallel_config(backend="dask"):
        result = portfolio.optimize(uniform(30, 7), timeout=60)
    assert (result.status, result.cost) == ("OPTIMUM", portfolio.optimize(uniform(30, 7)).cost)
    assert all(report["worker"] for report in result.engines)


def what_we_hold(dask_scheduler):
    hub, extensions = dask_scheduler.plugins.get(Hub.name), dask_scheduler.extensions
    tasks = [key for key in dask_scheduler.tasks if str(key).startswith("pysat-dmm")]
    return [*(hub.sessions if hub else ()), *extensions["variables"].variables, *tasks]


@pytest.fixture
def client(cluster):
    cluster.wait_for_workers(2)
    yield cluster
    eventually(lambda: not workers() and not any(cluster.processing().values()), 5)
    eventually(lambda: not cluster.run_on_scheduler(what_we_hold), 5)
    assert cluster.submit(abs, -1).result(5) == 1


def on_cluster(function, *arguments, **keywords):
    with joblib.parallel_config(backend="dask"):
        return function(*arguments, **keywords)


def test_a_race_with_many_seeds(client):
    result = on_cluster(portfolio.solve, planted(), solvers="dmm")
    assert result.verified and satisfies(result.model, planted())
    assert [engine["worker"] for engine in result.engines] == [1, 2]


def test_parameters_reach_the_cluster(client):
    options = {"formula": cdc(150, 6, seed=1)[0], "jobs": 1, "solvers": "dmm", "preset": "paper"}
    [there] = on_cluster(portfolio.solve, parameters={"beta": 10}, **options).engines
    [here] = portfolio.solve(parameters={"beta": 10}, **options).engines
    [unchanged] = portfolio.solve(**options).engines
    assert there["worker"] == 1 and there["steps"] == here["steps"] != unchanged["steps"]


def test_a_hint_arrives(client):
    team = {"formula": uniform(3000, 4.5), "solvers": ("dmm", "cadical195")}
    seen = on_cluster(race_until, lambda engines: engines["cadical195"]["hints"] > 0, **team)
    assert seen["dmm"]["worker"] != seen["cadical195"]["worker"]


def test_lemmas_cross_the_cluster(client):
    def both_have_taken(engines):
        return all(report.get("lemmas_taken") for report in engines.values())

    team = {"formula": checked_formula(endless())[0], "solvers": ("glucose4", "cadical195")}
    assert len(on_cluster(race_until, both_have_taken, **team)) == 2


def test_a_loser_that_holds_the_gil_stops(client, tmp_path):
    path = write(tmp_path / "f.cnf", planted())
    done = run(RACE, path, "--dask", client.scheduler.address, "--json")
    assert done.returncode == 10 and json.loads(done.stdout)["winner"] == "dmm"


def test_workers_stay_responsive_and_stop_when_the_caller_is_killed(client, tmp_path):
    command = [*RACE, write(tmp_path / "f.cnf", endless()), "--dask", client.scheduler.address]
    with subprocess.Popen(command, env=environment(), stdout=subprocess.DEVNULL) as caller:
        try:
            children = [x for x in busy_workers(3) if x.pid != caller.pid]
            assert list(client.run(abs, -1).values()) == [1, 1]
        finally:
            caller.kill()
    eventually(lambda: gone(children), 2)


@contextlib.contextmanager
def occupied(client, threads):
    """Other work holds so many of the cluster's threads."""
    over = Event(client=client)
    addresses = list(client.nthreads())[:threads]
    tasks = [client.submit(over.wait, workers=[address], pure=False) for address in addresses]
    eventually(lambda: len(client.call_stack()) == threads)
    try:
        yield
    finally:
        over.set()
        client.gather(tasks)


def test_solve_works_inside_tasks_that_hold_every_thread(client):
    def inside():
        with joblib.parallel_config(backend="dask"):
            return portfolio.solve([[1], [-1]], solvers="glucose4", timeout=60).status

    tasks = [client.submit(inside, workers=[address], pure=False) for address in client.nthreads()]
    assert client.gather(tasks) == ["UNSAT"] * 2


def test_every_engine_runs_on_the_one_free_thread(client):
    with occupied(client, 1):
        result = on_cluster(portfolio.solve, pigeons(4), solvers="walk,walk,g4", jobs=3, timeout=60)
    assert (result.status, result.winner) == ("UNSAT", "glucose4")


def test_a_batch_gives_no_formula_to_a_feeder_that_waits(client):
    with occupied(client, 1):
        results = on_cluster(portfolio.solve_many, [[[n]] for n in range(1, 6)], timeout=60)
    assert [result.status for result in results] == ["SAT"] * 5


def test_a_timeout_holds_while_every_thread_is_busy(client, monkeypatch):
    monkeypatch.setattr(_batch, "_PATIENCE", 0.1)
    with occupied(client, 2):
        [many] = on_cluster(portfolio.solve_many, [endless()], timeout=0.1)
        one = on_cluster(portfolio.solve, endless(), solvers="g4", timeout=0.1)
    assert (many.status, many.error, one.status) == ("UNKNOWN", None, "UNKNOWN")


def kill_a_dask_worker(jobs):
    eventually(lambda: len(found := workers()) == jobs and found)[0].parent().kill()


def test_a_lost_worker_costs_a_batch_only_its_own_work(client):
    formulas = [endless(), endless(), pigeons(4), [[1]]]
    with concurrent.futures.ThreadPoolExecutor() as pool:
        future = pool.submit(on_cluster, portfolio.solve_many, formulas, timeout=2)
        kill_a_dask_worker(2)
        results = future.result(60)
    assert [result.status for result in results] == ["UNKNOWN", "UNKNOWN", "UNSAT", "SAT"]
    assert not any(result.error for result in results)


def test_a_lost_worker_is_named_in_a_race_and_takes_no_formula_with_it(client):
    def one_lost_and_one_working(engines):
        held.extend(key for keys in client.has_what().values() for key in keys)
        lost = [engine for engine in engines.values() if engine["error"]]
        return lost and any(e.get("conflicts") and not e["error"] for e in engines.values())

    held, team = [], {"formula": uniform(3000, 4.4), "solvers": ("glucose4", "cadical195")}
    with concurrent.futures.ThreadPoolExecutor() as pool:
        race = pool.submit(on_cluster, race_until, one_lost_and_one_working, **team)
        kill_a_dask_worker(2)
        errors = [engine["error"] for engine in race.result(90).values()]
    assert errors.count(None) == 1 and "is gone" in "".join(filter(None, errors)) and not held


@pytest.fixture
def own_cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with (
        config.set({"distributed.comm.timeouts.connect": "1s"}),
        LocalCluster(n_workers=1, threads_per_worker=4, processes=False, **options) as local,
    ):
        yield local


def test_more_jobs_than_the_client_has_connections(own_cluster):
    with Client(own_cluster.scheduler_address, connection_limit=2):
        result = on_cluster(
            portfolio.solve, pigeons(4), solvers="walk,walk,g4", jobs=30, timeout=60
        )
    assert result.status == "UNSAT" and len(result.engines) == 30


@pytest.mark.parametrize("lost", ["scheduler", "workers"])
def test_a_batch_ends_with_its_rows_when_the_cluster_goes(own_cluster, lost, tmp_path, monkeypatch):
    monkeypatch.setattr(dask, "_CONNECT_SECONDS", 0.5)
    output, formulas = tmp_path / "rows", [[[1]], *[endless()] * 20]
    with (
        Client(own_cluster.scheduler_address, timeout=1),
        concurrent.futures.ThreadPoolExecutor() as pool,
    ):
        future = pool.submit(on_cluster, portfolio.solve_many, formulas, jobs=1, output=output)
        eventually(lambda: output.exists() and output.read_text())
        if lost == "scheduler":
            own_cluster.sync(own_cluster.scheduler.close)
        else:
            own_cluster.scale(0)
        first, *others = future.result(60)
    cause = "scheduler at tcp://127.0.0.1" if lost == "scheduler" else "no workers left"
    assert first.verified and all(cause in result.error for result in others) and len(others) == 20
    assert [json.loads(row)["status"] for row in output.read_text().splitlines()] == ["SAT"]
    eventually(lambda: not workers())


HASTY = """if True:
    import portfolio._cli.solve as command, portfolio._workers.dask as dask
    dask._CONNECT_SECONDS = 0.2
    command.run()
"""


def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as closed:  # bound, so that it is ours, but not listening
        closed.bind(("127.0.0.1", 0))
        done = script(HASTY, "--dask", f"tcp://127.0.0.1:{closed.getsockname()[1]}", input="1 0\n")
    assert done.returncode == 1 and done.stderr.startswith("cannot reach a Dask scheduler")


def test_an_outside_solver_runs_on_the_cluster_and_a_loser_is_ended(cluster, tmp_path):
    notes = tmp_path / "notes"
    with joblib.parallel_config(backend="dask"):
        assert portfolio.solve(endless(), external=outsider("right")).winner == outsider("right")
        race_until(
            lambda _: notes.exists(),
            checked_formula(endless())[0],
            external=external_solvers(outsider("hang", notes)),
        )
    eventually(lambda: is_cleared(notes))
