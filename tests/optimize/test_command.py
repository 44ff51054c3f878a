"""`dmm-portfolio` as a solver of the MaxSAT Evaluation, and `pysat-dmm check`."""

import gzip
import json
import os
import pty
import signal
import subprocess

import pytest

from pysat_dmm._files import check, check_solution, read
from tests.helpers import RACE, TOOLS, busy_workers, environment, gone, run
from tests.optimize.common import cost_of, endless, write

NEW = "c a comment\nh 1 2 0\nh -1 -2 0\n3 1 0\n5 2 0\n2 -2 3 0\n"


def lines(done):
    return [line for line in done.stdout.splitlines() if not line.startswith("c ")]


@pytest.mark.parametrize(
    "text, flags, status, last_lines",
    [
        (NEW, [], 30, ["o 3", "s OPTIMUM FOUND", "v 011"]),
        ("p wcnf 3 2 9\n9 1 0\n4 -1 0\n", [], 30, ["o 4", "s OPTIMUM FOUND", "v 100"]),
        ("p cnf 1 3\n1 0\n-1 0\n1 0\n", ["--maxsat"], 30, ["o 1", "s OPTIMUM FOUND", "v 1"]),
        ("c nothing\n", ["--maxsat"], 30, ["o 0", "s OPTIMUM FOUND", "v"]),
        ("h 0\n1 1 0\n", [], 20, ["s UNSATISFIABLE"]),
        (NEW, ["--timeout", 0], 0, ["s UNKNOWN"]),
    ],
)
def test_lines_and_exit_status(text, flags, status, last_lines):
    done = run(RACE, *flags, input=text)
    assert (done.returncode, lines(done)[-3:], done.stderr) == (status, last_lines, "")


@pytest.mark.parametrize(
    "flags", [["--proof", "p.drat"], ["--set", "alpha=1"], ["--solvers", "g4"]]
)
def test_flags_that_are_for_sat_are_refused(tmp_path, flags):
    done = run(RACE, *flags, input=NEW, cwd=tmp_path)
    assert done.returncode == 1 and "MaxSAT" in done.stderr and not os.listdir(tmp_path)


def test_sigterm_to_the_children_and_then_the_parent_gives_the_best(tmp_path):
    formula = endless()
    command = [*RACE, write(tmp_path / "f.wcnf", formula), "--jobs", "2"]
    ours, theirs = pty.openpty()
    options = {"stdout": subprocess.PIPE, "stderr": theirs, "text": True, "env": environment()}
    with subprocess.Popen(command, **options) as process:
        shown = b""
        while b", lower bound" not in shown:  # a terminal shows them as they close
            shown += os.read(ours, 4096)
        children = busy_workers(1, process.pid)
        for each in (*children, process):
            each.send_signal(signal.SIGTERM)
        *found, status, digits = [x for x in process.stdout.read().splitlines() if x[0] != "c"]
    os.close(ours)
    os.close(theirs)
    model = [v if digit == "1" else -v for v, digit in enumerate(digits[2:], 1)]
    costs = [int(line.removeprefix("o ")) for line in found]
    assert (process.returncode, status) == (10, "s SATISFIABLE") and gone(children)
    assert costs == sorted(set(costs), reverse=True) and costs[-1] == cost_of(formula, model)


def test_a_batch_its_rows_and_their_check(tmp_path):
    folder, output = tmp_path / "in", tmp_path / "rows.jsonl"
    folder.mkdir()
    (folder / "a.wcnf.gz").write_bytes(gzip.compress(NEW.encode()))
    (folder / "b.cnf").write_text("1 0\n-1 0\n")
    (folder / "c.wcnf").write_text("h 1 0\n2 -1")
    done = run(RACE, folder, "--output", output, "--jobs", 1)
    assert done.returncode == 1 and "c.wcnf:2: the file ends inside a clause" in done.stderr
    assert "lower bound" in done.stdout and "1 OPTIMUM, 0 SAT, 1 UNSAT" in done.stdout
    row = json.loads(output.read_text().splitlines()[0])
    assert (row["format"], row["status"], row["cost"], row["lower_bound"]) == (1, "OPTIMUM", 3, 3)
    done = run(RACE, folder / "b.cnf", "--maxsat", "--output", output)  # UNSAT settles no MaxSAT
    assert (done.returncode, lines(done)[:2]) == (30, ["o 1", "s OPTIMUM FOUND"])
    assert "costs 1" in run(TOOLS, "check", folder / "b.cnf", output, "--maxsat").stdout
    assert "costs 3" in run(TOOLS, "check", folder / "a.wcnf.gz", output).stdout


def checked(tmp_path, answer):
    (tmp_path / "f.wcnf").write_text(NEW)
    (tmp_path / "answer").write_bytes(answer.encode())
    problem = read(tmp_path / "f.wcnf", question="any").weighted
    return check_solution(problem, str(tmp_path / "answer"), None)


@pytest.mark.parametrize(
    "answer, words",
    [
        ("o 5\no 3\ns OPTIMUM FOUND\nv 011\n", "costs 3; that this is optimal was not checked"),
        ("s SATISFIABLE\r\nv 01011\r\n", "costs 5"),
        ("o 5\ns SATISFIABLE\nv 1 -2\nv 3 0\n", "costs 5"),
        ('{"status": "SAT", "cost": 3, "lower_bound": 0, "model": [-1, 2, 3]}', "costs 3"),
    ],
)
def test_check_takes_any_solvers_answer(tmp_path, answer, words):
    assert checked(tmp_path, answer).endswith(words)


@pytest.mark.parametrize(
    "answer, words",
    [
        ("o 2\ns OPTIMUM FOUND\nv 011\n", "states a cost of 2, but its model costs 3"),
        ("o 0\ns SATISFIABLE\nv 111\n", "does not satisfy hard clause 2"),
        ("o 3\ns SATISFIABLE\nv 01", "answer:3: 2 digits for 3 variables"),
        ("o 3\ns SATISFIABLE\n", 'no "v" line'),
        ("o three\n", "answer:1: expected a cost"),
        ("s UNSATISFIABLE\n", "only with --proof"),
    ],
)
def test_check_names_the_fault(tmp_path, answer, words):
    with pytest.raises(ValueError, match=words):
        checked(tmp_path, answer)


def test_an_optimum_is_no_answer_to_sat(tmp_path):
    (tmp_path / "f.cnf").write_text("1 0\n")
    (tmp_path / "answer").write_text("o 0\ns OPTIMUM FOUND\nv 1\n")
    with pytest.raises(ValueError, match="--maxsat"):
        check(read(tmp_path / "f.cnf").formula, str(tmp_path / "answer"), None)
