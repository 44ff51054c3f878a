import contextlib
import gzip
import json
import os
import pty
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import portfolio
from portfolio._cli.live import LiveRace
from portfolio._race.printing import worth_showing
from pysat_dmm.generators import cdc, uniform
from tests.helpers import (
    ONE_SHOT,
    RACE,
    TOOLS,
    busy_workers,
    endless,
    environment,
    eventually,
    gone,
    pigeons,
    planted,
    run,
    satisfies,
    write,
)


@contextlib.contextmanager
def started(command, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen(command, env=environment(), start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_model_in_the_competitions_form(tmp_path):
    path = write(tmp_path / "f.cnf", planted())
    done = run(RACE, path, "--jobs", 2)
    lines = done.stdout.splitlines()
    assert (done.returncode, done.stderr) == (10, "")
    assert {line[:2] for line in lines} == {"c ", "s ", "v "} and "s SATISFIABLE" in lines
    *model, zero = [int(x) for line in lines if line[0] == "v" for x in line.split()[1:]]
    assert zero == 0 and len(model) == 1500 and satisfies(model, planted())
    assert run(TOOLS, "check", path, "-", input=done.stdout).returncode == 0


def test_only_the_engines_that_worked_are_printed_and_json_has_all():
    def named(done):
        return re.findall(r"^c (\w+) \(worker", done.stdout, re.MULTILINE)

    answer = json.loads(run(RACE, "--jobs", 1, "--json", input="1 0\n").stdout)
    assert named(run(RACE, "--jobs", 1, input="1 0\n")) == [answer["winner"]]
    assert len(answer["engines"]) > 5


def test_an_engine_that_failed_or_cannot_count_is_shown():
    def report(name, **more):
        return {"name": name, "worker": 0, "hints": 0, "error": None} | more

    idle = [report("dmm", steps=0, fewest_unsatisfied=None), report("walk")]
    busy = [report("kissat404", conflicts=None), report("focus", error="was killed")]
    busy += [report("surveys", flips=0, sweeps=3), report("dmm", steps=5)]
    assert worth_showing(idle + busy, "dmm") == busy
    assert worth_showing(idle + busy, "walk") == [*busy, idle[1]]


def test_parameters_give_the_same_run_in_a_file_a_batch_and_a_query(tmp_path):
    def steps_of_the_command(*arguments):
        flags = ["--json", "--jobs", 1, "--solvers", "dmm", "--preset", "paper"]
        done = run(RACE, *flags, "--set", "beta=10", "--set", "stride=1", *arguments)
        return json.loads(done.stdout)["engines"][0]["steps"]

    formula, changes = cdc(150, 6, seed=1)[0], {"beta": 10, "stride": 1}
    options = {"jobs": 1, "solvers": "dmm", "preset": "paper"}
    path = write(tmp_path / "f.cnf", formula)
    queries = tmp_path / "f.icnf"
    queries.write_text(re.sub("p cnf.*", "p inccnf", (tmp_path / "f.cnf").read_text()) + "a 0\n")
    steps = portfolio.solve(formula, parameters=changes, **options).engines[0]["steps"]
    assert steps != portfolio.solve(formula, **options).engines[0]["steps"]
    [result] = portfolio.solve_many([formula], parameters=changes, **options)
    assert result.engines[0]["steps"] == steps
    assert [steps_of_the_command(name) for name in (path, tmp_path, queries)] == [steps] * 3


def test_json_from_packed_standard_input_lists_declared_variables():
    done = run(RACE, "--json", input=gzip.compress(b"p cnf 3 1\n2 0\n"), text=False)
    answer = json.loads(done.stdout)
    assert done.returncode == 10 and answer["verified"] and answer["model"][1:] == [2, -3]


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (["missing.cnf"], "missing.cnf: No such file"),
        (["--solvers", "dmm,x"], "unknown solver 'x'"),
        (["--jobs", "0"], "jobs must be at least 1"),
        (["--timeout", "nan"], "timeout"),
        (["--nonsense"], "--nonsense"),
        (["--set", "alpha=-1"], "alpha must lie between"),
        (["--set", "alfa=1"], "'alfa' is no parameter"),
        (["--set", "alpha"], "'alpha' must be NAME=NUMBER"),
        (["--set", "min_dt=2", "--set", "max_dt=1"], "min_dt (2.0) must not be above"),
        (["--set", "alpha=1", "--set", "alpha=5"], "twice; to sweep a parameter, use pysat-dmm"),
        (["--set", "alpha=1", "beta=5"], "each parameter needs its own --set"),
        (["--solvers", "dmm", "--proof", "p"], "a proof needs"),
        (["--checkpoint", "-"], "must be a regular file"),
        (["--proof", "no/folder/p"], "its folder does not exist"),
        ([], '<stdin>:2: expected a literal, found "x"'),
    ],
)
def test_bad_input_is_one_line_and_status_1(tmp_path, arguments, cause):
    done = run(RACE, *arguments, input="1 0\n2 x 0\n", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (1, "")
    assert cause in done.stderr and done.stderr.count("\n") == 1


def test_icnf_gets_an_answer_for_each_query():
    done = run(RACE, "--quiet", input="p inccnf\n1 2 0\na -1 0\n-2 0\na -1 0\na 0\n-1 0\n")
    assert done.stdout.split("\n") == [
        *["s SATISFIABLE", "v -1 2", "v 0", "s UNSATISFIABLE"],
        *["s SATISFIABLE", "v 1 -2", "v 0", ""],
    ]


@pytest.mark.parametrize("flags", [["--jobs", "1"], ["--jobs", "2", "--solvers", "dmm,cadical195"]])
def test_a_proof_passes_the_checker(tmp_path, flags):
    path, proof = write(tmp_path / "f.cnf", pigeons(6)), tmp_path / "proof"
    done = run(RACE, path, "--proof", proof, *flags)
    assert done.returncode == 20
    assert run(TOOLS, "check", path, "-", "--proof", proof, input=done.stdout).returncode == 0
    assert sorted(os.listdir(tmp_path)) == ["f.cnf", "proof"]


def test_no_proof_file_without_a_whole_proof(tmp_path):
    import resource

    def full_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    path, proof = write(tmp_path / "f.cnf", pigeons(6)), tmp_path / "proof"
    assert run(RACE, path, "--proof", proof, "--timeout", 0).returncode == 0
    done = run(RACE, path, "--proof", proof, preexec_fn=full_disk)
    assert done.returncode == 1 and "proof" in done.stderr and done.stderr.count("\n") == 1
    assert run(RACE, path, "--proof", path).returncode == 1
    assert os.listdir(tmp_path) == ["f.cnf"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_prints_unknown_and_the_statistics(tmp_path, number):
    with started([*RACE, write(tmp_path / "f.cnf", endless()), "--jobs", "2"]) as process:
        children = busy_workers(1, process.pid)
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        output, errors = process.communicate(timeout=60)
    assert (process.returncode, errors) == (0, "") and gone(children)
    assert output.endswith("s UNKNOWN\n") and "c cadical195 (worker 0)" in output


WITH_A_GUARD = """if True:
    import pysat_dmm._system.processes as p, portfolio._cli.solve as c
    import pysat_dmm._system.programs as s
    p.NEEDS_GUARD = True
    s._START = "import ctypes;ctypes.CDLL.prctl=lambda*_:0;" + s._START  # only the guard ends it
    c.run()
"""


@pytest.mark.parametrize("guard", [False, True], ids=["linux", "guard"])
def test_no_worker_outlives_a_killed_parent(tmp_path, guard):
    command = [sys.executable, "-c", WITH_A_GUARD] if guard else RACE
    path = write(tmp_path / "f.cnf", endless())
    with started([*command, path, "--solvers", ONE_SHOT]) as process:
        children = busy_workers(1, process.pid)
        process.kill()
        eventually(lambda: gone(children))


def work_in(checkpoint):
    text = checkpoint.read_bytes() if checkpoint.exists() else b""
    return json.loads(text)["state"]["work"] if text else 0


@pytest.mark.parametrize("name", ["HUP", "QUIT", "USR1", "USR2", "ALRM"])
def test_a_schedulers_signal_saves_the_checkpoint(tmp_path, name):
    program = """if True:
        import os, signal, sys, portfolio._cli.solve as c, portfolio._race.cubes_checkpoint as k
        number = signal.Signals[sys.argv.pop(1)]
        signal.signal(number, signal.SIG_DFL)
        k.Checkpoint.save_if_due = lambda _, ledger: ledger.spent and os.killpg(0, number)
        c.run()
    """
    path, state = write(tmp_path / "f.cnf", uniform(600, 4.4)), tmp_path / "state"
    command = [sys.executable, "-c", program, f"SIG{name}", path, "--checkpoint", state, "-q"]
    with started(command) as process:
        assert process.communicate(timeout=60) == ("s UNKNOWN\n", "")
    assert process.returncode == 0 and work_in(state)


def test_a_checkpoint_has_one_owner_until_that_dies_and_nohup_holds(tmp_path):
    path, state = write(tmp_path / "f.cnf", uniform(600, 4.4)), tmp_path / "state"
    (tmp_path / "link").symlink_to(state)
    flags = [path, "--solvers", "cubes", "--jobs", "1", "--checkpoint"]
    with started(["nohup", *RACE, *flags, state]) as first:
        eventually(state.exists)
        first.send_signal(signal.SIGHUP)
        eventually(lambda: work_in(state))  # so the file has been replaced
        second = run(RACE, *flags, tmp_path / "link", "--timeout", 30)
        assert second.returncode == 1 and "link: another run is writing" in second.stderr
    assert sorted(os.listdir(tmp_path)) == ["f.cnf", "link", "state"]
    assert run(RACE, *flags, state, "--timeout", 0.5).returncode == 0


def test_the_timeout_covers_a_pipe_that_stays_silent():
    with started([*RACE, "--timeout", "0.2", "--quiet"], stdin=subprocess.PIPE) as process:
        assert process.wait(60) == 0 and process.stdout.read() == "s UNKNOWN\n"


def test_a_closed_pipe_and_a_full_output(tmp_path):
    path = write(tmp_path / "f.cnf", [[1, 10**6]])
    with started([*RACE, path]) as process:
        process.stdout.close()
        assert process.wait(60) == 10 and process.stderr.read() == ""
    if os.path.exists("/dev/full"):
        with open("/dev/full", "w") as full, started([*RACE, path], stdout=full) as process:
            assert process.wait(60) == 1 and "No space left" in process.stderr.read()


def test_it_needs_no_temporary_folder(tmp_path):
    program = """if True:
        import tempfile
        def refuse(*arguments, **keywords):
            raise PermissionError(30, "Read-only file system")
        tempfile.TemporaryFile = tempfile.mkdtemp = tempfile.mkstemp = refuse
        import portfolio
        print(portfolio.solve([[1, 2]], solvers="walk").status)
        print(portfolio.solve([[1, 2]], solvers="lingeling").status)
    """
    assert run([sys.executable, "-c", program]).stdout == "SAT\nSAT\n"


def test_a_terminal_shows_the_race(tmp_path):
    ours, theirs = pty.openpty()
    command = [*RACE, write(tmp_path / "f.cnf", uniform(2000, 5)), "--jobs", "1"]
    with started(command, stderr=theirs) as process:
        shown = b""
        while b"steps" not in shown:
            shown += os.read(ours, 4096)
        assert b"fewest unsatisfied" in shown and process.poll() is None
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize(
    "left, words",
    [
        (None, ""),
        (0.2, ", about 1 s left"),
        (250, ", about 4 min left"),
        (1e30, ", no end in sight"),
    ],
)
def test_the_display_shows_what_the_cubes_have_refuted(capsys, monkeypatch, left, words):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    report = {"name": "cubes", "worker": 0, "hints": 0, "error": None, "conflicts": 7}
    live = LiveRace()
    live.show([report | {"refuted_share": 0.99999, "seconds_left": left}], 3)
    live.close()
    assert f"3.0 s, cubes 99.9% refuted{words}" in capsys.readouterr().err


def test_a_file_that_is_cut_off_gets_an_answer_only_by_force(tmp_path):
    (path := tmp_path / "f.cnf").write_text("p cnf 2 3\n1 2 0\n-1 0\n")
    (answer := tmp_path / "answer").write_text("s SATISFIABLE\nv -1 2 0\n")
    for command, status in (
        ([*RACE, path], 10),
        ([*RACE, tmp_path], 0),
        ([*TOOLS, "check", path, answer], 0),
        ([*TOOLS, "plot", path, "-o", tmp_path / "f.svg"], 0),
    ):
        done = run(command)
        assert done.returncode == 1 and "f.cnf:1: the header declares 3 clauses" in done.stderr
        assert run(command, "--force").returncode == status
    with pytest.raises(ValueError, match="cut off"):
        portfolio.solve(path)
    assert "cut off" in portfolio.solve_many(path)[0].error
    with pytest.warns(UserWarning, match="declares 3 clauses"):
        results = portfolio.solve(path, force=True), *portfolio.solve_many(path, force=True)
    assert [result.model for result in results] == [[-1, 2]] * 2


@pytest.mark.parametrize(
    "name, content, replaced",
    [
        ("f.out", b"", True),
        ("f.out", b"1 -2 0\nd 1 -2 0\n0\n", True),
        ("f.drat", b"c cut short by a kill\n1 -2 0\nd 1 -", True),
        ("f.drat", b"a\x02\x05\0d\x02\x05\0a\0", True),
        ("f.out", b"a day of measurements\n", False),
        ("f.out", b"c a solver's log\nc 100 conflicts\n", False),
        ("f.out", b"s SATISFIABLE\nv 1 0\n", False),
        ("f.out", b"12", False),
        ("f.proof", b'{"format": 1, "state": {}}', False),
        ("f.drat", b"d 1 0\n" * 400_000 + b"notes below a proof\n", False),
    ],
)
def test_a_proof_by_position_replaces_only_a_proof(tmp_path, name, content, replaced):
    (second := tmp_path / name).write_bytes(content)
    done = run(RACE, write(tmp_path / "f.cnf", [[1], [-1]]), second)
    assert (done.returncode, second.read_bytes() != content) == (20 if replaced else 1, replaced)
    assert replaced or f"{name}: writing the proof here would overwrite" in done.stderr


def test_the_first_worker_is_a_fork_that_holds_nothing_of_the_command(tmp_path):
    path, (other_end, extra) = write(tmp_path / "f.cnf", endless()), os.pipe()
    options = {"env": environment(), "stdout": subprocess.PIPE, "pass_fds": [extra]}
    words = [*RACE, path, "--jobs", "2", "--solvers", ONE_SHOT]  # so that its death ends the run
    with subprocess.Popen(words, **options) as process:
        try:
            [worker] = busy_workers(1, process.pid)
            assert path in worker.cmdline()
            held = {os.readlink(x) for x in Path(f"/proc/{worker.pid}/fd").iterdir()}
            assert os.readlink(f"/proc/self/fd/{extra}") not in held
            assert os.readlink(f"/proc/{worker.pid}/fd/1") == os.devnull
            worker.terminate()  # the command's own handler would only note that
            eventually(lambda: gone([worker]))
            process.wait(60)
        finally:
            process.terminate()
        assert b"was killed by SIGTERM" in process.communicate()[0]
    os.close(other_end)
    os.close(extra)
