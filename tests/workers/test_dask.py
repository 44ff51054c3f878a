import concurrent.futures
import json
import socket
import subprocess

import joblib
import pytest
from distributed import Client, LocalCluster

import portfolio
from pysat_dmm.generators import uniform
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
    workers,
    write,
)


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as local, Client(local) as client:
        yield client


@pytest.fixture
def client(cluster):
    cluster.wait_for_workers(2)
    yield cluster
    eventually(lambda: not workers() and not any(cluster.processing().values()), 5)
    assert cluster.submit(abs, -1).result(5) == 1


def on_cluster(function, *arguments, **keywords):
    with joblib.parallel_config(backend="dask"):
        return function(*arguments, **keywords)


def test_a_race_with_many_seeds(client):
    result = on_cluster(portfolio.solve, planted(), solvers="dmm")
    assert result.verified and satisfies(result.model, planted())
    assert [engine["worker"] for engine in result.engines] == [1, 2]


def test_a_hint_arrives(client):
    team = {"formula": uniform(3000, 4.5), "solvers": ("dmm", "cadical195")}
    seen = on_cluster(race_until, lambda engines: engines["cadical195"]["hints"] > 0, **team)
    assert seen["dmm"]["worker"] != seen["cadical195"]["worker"]


def test_a_loser_that_holds_the_gil_stops(client, tmp_path):
    path = write(tmp_path / "f.cnf", planted())
    done = run(RACE, path, "--dask", client.scheduler.address, "--json")
    assert done.returncode == 10 and json.loads(done.stdout)["winner"] == "dmm"


def test_workers_stay_responsive_and_stop_when_the_caller_is_killed(client, tmp_path):
    command = [*RACE, write(tmp_path / "f.cnf", endless()), "--dask", client.scheduler.address]
    with subprocess.Popen(command, env=environment(), stdout=subprocess.DEVNULL) as caller:
        try:
            children = busy_workers(2)
            assert list(client.run(abs, -1).values()) == [1, 1]
        finally:
            caller.kill()
    eventually(lambda: gone(children), 2)


def test_a_lost_worker_costs_a_batch_only_its_own_work(client):
    formulas = [endless(), endless(), pigeons(4), [[1]]]
    with concurrent.futures.ThreadPoolExecutor() as pool:
        batch = pool.submit(on_cluster, portfolio.solve_many, formulas, timeout=4)
        busy_workers(2)[0].parent().kill()
        results = batch.result(60)
    assert [result.status for result in results] == ["UNKNOWN", "UNKNOWN", "UNSAT", "SAT"]
    assert not any(result.error for result in results)


def test_a_lost_worker_is_named_in_a_race(client):
    with concurrent.futures.ThreadPoolExecutor() as pool:
        race = pool.submit(on_cluster, portfolio.solve, endless(), solvers="g4,cd19", timeout=5)
        busy_workers(2)[0].parent().kill()
        errors = [engine["error"] for engine in race.result(60).engines]
    assert errors.count(None) == 1 and "is gone" in "".join(filter(None, errors))


def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as closed:  # bound, so that it is ours, but not listening
        closed.bind(("127.0.0.1", 0))
        done = run(RACE, "--dask", f"tcp://127.0.0.1:{closed.getsockname()[1]}", input="1 0\n")
    assert done.returncode == 1 and done.stderr.startswith("cannot reach a Dask scheduler")
