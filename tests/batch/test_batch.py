import errno
import gzip
import hashlib
import itertools
import json
import os
import re
import signal
import threading

import numpy as np
import pytest

import portfolio
from portfolio._workers import process as _process
from tests.helpers import RACE, endless, pigeons, run, satisfies, workers, write

# A row as format 1 has it. Every later release must go on reading it.
FORMAT_1 = (
    '{"format": 1, "file": "%s", "sha256": "%s", "status": "SAT", "winner": "first", '
    '"verified": true, "seconds": 0.5, "engines": [], "model": %s}\n'
)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in" / "deeper").mkdir(parents=True)
    write(tmp_path / "in" / "[red]a.cnf", [[1, 2], [-1]])
    write(tmp_path / "in" / "deeper" / "b.CNF", pigeons(3))
    return tmp_path / "in"


def rows(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def test_a_bad_file_gets_a_row_and_the_rest_go_on(folder, tmp_path):
    (folder / "c.cnf").write_text("1 0\n?\n")
    output = tmp_path / "out.jsonl"
    done = run(RACE, folder, "--output", output)
    assert done.returncode == 1 and "c.cnf:2: expected a literal" in done.stderr
    assert "[red]a.cnf" in done.stdout and "1 SAT, 1 UNSAT, 0 UNKNOWN, 1 error" in done.stdout
    good, bad, refuted = sorted(rows(output), key=lambda row: row["file"])
    assert good["model"] == [-1, 2] and good["verified"] and refuted["status"] == "UNSAT"
    assert good["sha256"] == hashlib.sha256((folder / "[red]a.cnf").read_bytes()).hexdigest()
    assert "expected a literal" in bad["error"]
    (folder / "c.cnf").write_text("1 0\n")
    done = run(RACE, folder, "--output", output, "--json")
    assert done.returncode == 0 and len(done.stdout.splitlines()) == 3 and len(rows(output)) == 4


def test_a_folder_gives_its_files_with_xors_and_names_what_it_passes_over(folder, tmp_path):
    for name in ("c.xcnf", "d.XNF", "e.cnf.zst", "f.qdimacs", "notes.txt"):
        (folder / name).write_text("x1 2 0\n")
    (folder / "linked").symlink_to(tmp_path)
    with pytest.warns(UserWarning, match="passed over") as warned:
        results = portfolio.solve_many(folder, jobs=1)
    assert [os.path.basename(x.file) for x in results] == ["[red]a.cnf", "c.xcnf", "d.XNF", "b.CNF"]
    named = [re.findall(r"in/([\w.]+)", str(each.message)) for each in warned]
    assert named == [["linked"], ["e.cnf.zst", "f.qdimacs"], ["notes.txt"]]


def test_workers_are_reused_and_the_timeout_is_for_each_formula(monkeypatch):
    launch, started = _process.ProcessLink._launch, []
    monkeypatch.setattr(_process.ProcessLink, "_launch", lambda s: started.append(s) or launch(s))
    formulas = [[[n], [-1, n + 1]] for n in range(1, 31)]
    first, *results = portfolio.solve_many([endless(), *formulas], jobs=2, timeout=3)
    assert first.status == "UNKNOWN" and len(started) == 2 and not workers()
    assert all(satisfies(r.model, f) for r, f in zip(results, formulas, strict=True))


@pytest.mark.parametrize("kept", [3, 60, -1])
def test_a_run_resumes_after_a_kill_in_mid_line(folder, tmp_path, kept):
    output = tmp_path / "out.jsonl"
    portfolio.solve_many(folder, jobs=1, output=output)
    first, second = output.read_bytes().splitlines(keepends=True)
    output.write_bytes(first + second[:kept])
    results = portfolio.solve_many(folder, jobs=1, output=output)
    assert [result.status for result in results] == [row["status"] for row in rows(output)]
    assert output.read_bytes().startswith(first) and results[0].model == [-1, 2]


@pytest.mark.parametrize("model, winner", [([-1, 2], "first"), ([1, 2], "cadical195")])
def test_a_stored_row_is_used_if_its_model_still_holds(folder, tmp_path, model, winner):
    path, output = folder / "[red]a.cnf", tmp_path / "out.jsonl"
    output.write_text(FORMAT_1 % (path, hashlib.sha256(path.read_bytes()).hexdigest(), model))
    [result] = portfolio.solve_many([path], jobs=1, output=output)
    assert (result.winner, result.model) == (winner, [-1, 2])


@pytest.mark.parametrize("text", ["my notes", "{}\n", FORMAT_1.replace("1", "2") % (0, 0, 0)])
def test_another_kind_of_file_is_left_alone(folder, tmp_path, text):
    (output := tmp_path / "out.jsonl").write_text(text)
    with pytest.raises(ValueError, match=r"out\.jsonl:1: "):
        portfolio.solve_many(folder, output=output)
    assert output.read_text() == text


def test_one_file_with_output_answers_as_ever(folder, tmp_path):
    done = run(RACE, folder / "[red]a.cnf", "--quiet", "--output", tmp_path / "out.jsonl")
    assert (done.returncode, done.stdout) == (10, "s SATISFIABLE\nv -1 2\nv 0\n")
    assert len(rows(tmp_path / "out.jsonl")) == 1


@pytest.mark.parametrize("damage", [{"seconds": None}, {"seconds": "n/a"}, {"engines": [{}]}])
def test_a_damaged_row_is_solved_again(tmp_path, damage):
    output = tmp_path / "results.jsonl"
    portfolio.solve_many([[[1], [-1]]], jobs=1, output=output)
    output.write_text(json.dumps(json.loads(output.read_text()) | damage) + "\n")
    [result] = portfolio.solve_many([[[1], [-1]]], jobs=1, output=output, progress=True)
    assert result.status == "UNSAT" and len(output.read_text().splitlines()) == 2


@pytest.mark.parametrize("kind", [list, np.array])
def test_a_reused_or_lazy_formula_is_copied_before_the_next(kind):
    def refilled():
        formula = kind([[1], [1]])
        for sign in (1, -1, 1):
            formula[1][0] = sign
            yield formula
        for _, group in itertools.groupby([[1], [-1], [2]], lambda clause: abs(clause[0])):
            yield group
        yield [[0]]

    results = portfolio.solve_many(refilled(), jobs=1)
    assert [r.status for r in results] == ["SAT", "UNSAT", "SAT", "UNSAT", "SAT", "UNKNOWN"]
    assert "literal 0" in results[-1].error


@pytest.mark.parametrize("kind", [TimeoutError, ValueError])
@pytest.mark.parametrize("reading", [True, False], ids=["reading", "solving"])
def test_a_signal_handlers_exception_ends_a_batch(kind, reading):
    def expire(*_):
        raise kind(errno.ETIME, "time is up")

    def formula():
        yield from endless()
        send = (os.getpid(), signal.SIGUSR1)
        os.kill(*send) if reading else threading.Timer(0.1, os.kill, send).start()

    before = signal.signal(signal.SIGUSR1, expire)
    try:
        with pytest.raises(kind, match="time is up"):
            portfolio.solve_many([formula()], jobs=1, timeout=60)
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert not workers()


def test_the_results_file_is_no_input_and_may_be_packed(folder, tmp_path):
    (empty := folder / "empty.cnf").touch()
    with pytest.raises(ValueError, match="another of the files"):
        portfolio.solve_many(folder, output=empty)
    for _ in range(2):
        [result] = portfolio.solve_many([[[1]]], output=tmp_path / "out.gz")
    assert result.model == json.loads(gzip.decompress((tmp_path / "out.gz").read_bytes()))["model"]
