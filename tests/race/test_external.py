"""Outside solvers in the race."""

import json
import os
import pickle
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from pysat.formula import CNFPlus

import portfolio
from portfolio._race.plan import external_solvers
from pysat_dmm._engines import Options
from pysat_dmm._formula import Shape, checked_formula
from pysat_dmm._schedule import Settings, lineup
from pysat_dmm.generators import uniform
from tests.helpers import (
    ONE_SHOT,
    RACE,
    TOOLS,
    endless,
    environment,
    eventually,
    gone,
    pigeons,
    race_until,
    run,
    satisfies,
    workers,
    write,
)


def outsider(*words):
    return shlex.join(
        [sys.executable, str(Path(__file__).with_name("outsider.py")), *map(str, words)]
    )


def is_cleared(notes):
    seen = json.loads(notes.read_text())
    return (
        not any(map(psutil.pid_exists, seen["processes"]))
        and not Path(seen["path"]).parent.exists()
    )


def test_its_refutation_counts_and_it_is_named(tmp_path):
    notes, odd = tmp_path / "notes", "two words; $(echo) *"
    command = outsider("litter", notes, odd)
    done = run(RACE, write(tmp_path / "f.cnf", endless()), "--external", command, "--json")
    answer = json.loads(done.stdout)
    assert (done.returncode, answer["winner"]) == (20, command)
    assert json.loads(notes.read_text())["words"] == [odd]
    assert is_cleared(notes)


def test_its_model_is_verified_under_assumptions_and_sparse_numbers(tmp_path):
    clauses = [[x + 10**7 if x > 0 else x - 10**7 for x in c] for c in uniform(30, 3)]
    notes, assumed = tmp_path / "notes", [-(10**7) - 1, 5]
    options = {"solvers": "symmetry", "external": outsider("solve", notes)}
    result = portfolio.solve(clauses, assumptions=assumed, **options)
    assert result.verified and result.winner == options["external"]
    assert result.model[4] == 5 and result.model[10**7] == assumed[0]
    assert satisfies(result.model[10**7 :], clauses)
    assert json.loads(notes.read_text())["header"] == "p cnf 31 92"


def test_its_core_is_all_the_assumptions(tmp_path):
    notes = tmp_path / "notes"
    result = portfolio.solve(endless(), assumptions=[1, -2], external=outsider("right", notes))
    assert (result.status, result.core) == ("UNSAT", [1, -2])
    assert json.loads(notes.read_text())["last"] == [[1], [-2]]


@pytest.mark.parametrize(
    ("behaviour", "said"),
    [
        ("lie", "gave a wrong model: clause 1 is false"),
        ("cut", 'cannot be read: line 2: the "v" lines do not end in 0'),
        ("silent", 'exit status 0, and its output cannot be read: line 1: no "s" line'),
        ("crash", "was killed by SIGTERM"),
        ("crash", r"x \x1b[31mno licence"),
        ("refute-and-fail", "it said UNSATISFIABLE, but it ended with exit status 3"),
    ],
)
def test_a_fault_is_reported_and_the_race_goes_on(behaviour, said):
    command, failed = outsider(behaviour), []

    def goes_on(seen):
        if seen[command]["error"]:
            failed.append(seen["cadical195"]["conflicts"])
        return len(set(failed)) > 1

    formula = checked_formula(endless())[0]
    seen = race_until(goes_on, formula, jobs=2, external=external_solvers(command))
    assert said in seen[command]["error"] and len(seen[command]["error"]) < 1000


def test_giving_up_is_no_fault_and_a_refutation_is_no_proof():
    commands = [outsider("give-up"), outsider("right")]

    def both_have_ended(seen):
        return all("note" in seen[command] for command in commands)

    formula = checked_formula(endless())[0]
    seen = race_until(both_have_ended, formula, proof=True, external=external_solvers(commands))
    notes = [(seen[command]["note"], seen[command]["error"]) for command in commands]
    assert notes == [("it gave up", None), ("it refuted the formula, but gives no proof", None)]


@pytest.mark.parametrize("is_batch", [False, True])
def test_a_loser_is_ended_with_its_children(tmp_path, is_batch):
    notes = tmp_path / "notes"
    waits = f"import os, time\nwhile not os.path.exists({str(notes)!r}): time.sleep(0.01)\n"
    winner = shlex.join([sys.executable, "-c", waits + "print('s UNSATISFIABLE')"])
    options = {"external": [outsider("hang", notes), winner], "jobs": 3}
    solve = portfolio.solve_many if is_batch else portfolio.solve
    result = solve([endless()], **options)[0] if is_batch else solve(endless(), **options)
    assert result.status == "UNSAT" and "\n" not in result.winner
    assert is_cleared(notes) and not workers()


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.parametrize("more", [[], ["--output", "-"]])
def test_nothing_outlives_the_caller(tmp_path, number, more):
    notes = tmp_path / "notes"
    words = [*RACE, write(tmp_path / "f.cnf", endless()), "--external", outsider("hang", notes)]
    with subprocess.Popen([*words, *more], env=environment(), stdout=subprocess.DEVNULL) as process:
        eventually(notes.exists)
        below = workers(process.pid)
        process.send_signal(number)
    eventually(lambda: gone(below) and is_cleared(notes))


def test_a_batch_gives_it_the_callers_folder_and_environment(tmp_path):
    notes, command = tmp_path / "notes", outsider("right", "notes")
    files = [write(tmp_path / f"{n}.cnf", pigeons(n)) for n in (13, 14)]
    done = run(RACE, *files, "--json", "--external", command, "--jobs", 2, cwd=tmp_path)
    assert [json.loads(line)["winner"] for line in done.stdout.splitlines()] == [command] * 2
    seen = json.loads(notes.read_text())
    assert (seen["folder"], seen["search"]) == (str(tmp_path), environment()["PYTHONPATH"])


def test_a_solver_class_and_its_pickle_use_it_only_for_hard_calls():
    command = outsider("right")
    guarded = [[*clause, -1000] for clause in endless()]
    with portfolio.PortfolioSolver(guarded, external=command, jobs=2) as solver:
        assert solver.solve([-1000]) and solver.winner == "cadical195"
        for each in (solver, solver, pickle.loads(pickle.dumps(solver))):
            assert (each.solve([1000]), each.get_core(), each.winner) == (False, [1000], command)
        assert [x["runs"] for x in solver.engines if x["name"] == command] == [2]
        assert b"_engines" not in pickle.dumps(solver)
    with pytest.raises(NotImplementedError, match="keeps no budget"):
        portfolio.PortfolioSolver(solvers="dmm", external=command).conf_budget(5)


def test_it_helps_an_accelerated_script(tmp_path):
    (tmp_path / "s.py").write_text(
        f"from pysat.solvers import Glucose4\nassert Glucose4({endless()}).solve() is False"
    )
    command = outsider("right")
    done = run(TOOLS, "accelerate", "--stats", "--external", command, tmp_path / "s.py")
    assert done.returncode == 0 and command in done.stderr


def test_a_solver_in_a_worker_is_started_beside_it():
    result = portfolio.solve(pigeons(5), solvers=ONE_SHOT, external=outsider("hang"), timeout=30)
    assert result.winner == ONE_SHOT


@pytest.mark.parametrize("kind", ["race", "incremental", "helper", "batch", "cluster"])
def test_it_takes_a_job(kind):
    shape, commands = Shape(1000, 100, 2500, 1.0), external_solvers([outsider("right")] * 2)
    for jobs, left in ((5, 3), (3, 1), (1, 1)):
        plan = lineup(kind, Settings(Options(), jobs, external=commands), jobs, shape)
        alone = lineup(kind, Settings(Options(), left), left, shape)
        assert [x for x in plan.entries if not x.command] == alone.entries
        assert len(plan.entries) == len(alone.entries) + 2


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("no-such-solver -q", "the external solver no-such-solver was not found"),
        (__file__, "is not a program that may be run"),
        ("solver 'open", "no closing quotation"),
        (" ", "is no command"),
    ],
)
def test_a_bad_command_is_refused_before_the_race(command, said):
    done = run(RACE, "--external", command, input="1 0")
    assert (done.returncode, done.stdout) == (1, "") and said in done.stderr
    for call in (portfolio.solve, portfolio.solve_many, portfolio.PortfolioSolver):
        with pytest.raises(ValueError, match=said):
            call([[1]], external=command)


def test_it_never_has_the_name_of_our_engine(tmp_path, monkeypatch):
    program = tmp_path / "dmm"
    program.write_text("#!/bin/sh\necho s UNSATISFIABLE\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    assert portfolio.solve(endless(), external="dmm").winner == str(program)


def test_it_is_refused_where_it_would_miss_constraints(tmp_path):
    formula, command = CNFPlus(), outsider("right")
    formula.append([[1, 2, 3], 1], is_atmost=True)
    with pytest.raises(NotImplementedError, match="takes no atmost"):
        portfolio.solve(formula, external=command)
    done = run(RACE, "--external", command, "--maxsat", input="1 0")
    assert done.returncode == 1 and "--external is for SAT" in done.stderr
