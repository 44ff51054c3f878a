"""The command as wrappers, shells and job limits call it."""

import gzip
import json
import os
import resource
import subprocess
import sys

import pytest

from pysat_dmm import read_dimacs
from pysat_dmm._files.proofs.checker import check_proof
from pysat_dmm.generators import uniform
from tests.cli.test_command import started
from tests.helpers import ONE_SHOT, RACE, TOOLS, endless, pigeons, run, script, write


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "sat.cnf", [[1, 2], [-1]])
    write(tmp_path / "unsat.cnf", pigeons(3))


def test_short_flags_and_nothing_from_the_current_folder(tmp_path):
    for name in ("argparse", "numpy", "signal", "json", "pysat", "org"):
        (tmp_path / f"{name}.py").write_text("open('ran', 'w')")
    done = run(RACE, "-q", "-n", "-t", 50, "--time=60", "sat.cnf")
    assert (done.returncode, done.stdout, os.path.exists("ran")) == (10, "s SATISFIABLE\n", False)


def test_the_second_name_is_a_proof_only_by_its_suffix(tmp_path):
    assert run(RACE, "unsat.cnf", "p.drat").returncode == 20
    assert (tmp_path / "p.drat").read_text().endswith("0\n")
    done = run(RACE, "unsat.cnf", "p.txt", "--jobs", 1)
    assert done.returncode == 1 and "p.txt: No such file" in done.stderr


def test_a_proof_replaces_neither_a_formula_nor_standard_input(tmp_path):
    before = (tmp_path / "sat.cnf").read_text()
    assert "overwrite a formula" in run(RACE, "--proof", "sat.cnf", "unsat.cnf").stderr
    (tmp_path / "in.proof").write_text("1 0\n-1 0\n")
    with open("in.proof") as file:
        assert "another of the files" in run(RACE, "--proof", "in.proof", stdin=file).stderr
    assert (tmp_path / "sat.cnf").read_text() == before


def test_a_proof_on_standard_output_keeps_the_log(tmp_path):
    (log := tmp_path / "log").write_text("before\n")
    for name in ("-", "/dev/stdout", "log"):
        with open(log, "a") as file:
            run(RACE, "unsat.cnf", "-q", "--proof", name, capture_output=False, stdout=file)
    text = log.read_text()
    assert text.startswith("before\n") and text.count("0\ns UNSATISFIABLE\n") == 3


def test_a_pipe_for_the_proof_is_closed_after_an_error():
    os.mkfifo("pipe")
    with subprocess.Popen(["cat", "pipe"]) as reader:
        try:
            assert run(RACE, "missing.cnf", "--proof", "pipe").returncode == 1
            assert reader.wait(10) == 0
        finally:
            reader.kill()


def test_results_on_standard_output_are_only_json():
    done = run(RACE, "sat.cnf", "unsat.cnf", "--jobs", 1, "--output", "-")
    assert [json.loads(row)["status"] for row in done.stdout.splitlines()] == ["SAT", "UNSAT"]


def test_generate_packs_by_the_name(tmp_path):
    run(TOOLS, "generate", "uniform", "--variables", 5, "--ratio", 1, "-o", "made.cnf.gz")
    assert gzip.decompress((tmp_path / "made.cnf.gz").read_bytes()).startswith(b"p cnf 5 5\n")


def test_icnf_without_a_query_asks_about_its_clauses():
    assert run(RACE, "-q", input="p inccnf\n1 0\n-1 0\n").stdout == "s UNSATISFIABLE\n"


def test_icnf_on_an_open_pipe_is_a_dialogue():
    with started([*RACE, "--json", "-t", "50"], stdin=subprocess.PIPE) as process:
        for text, model in [
            ("p inccnf\n1 2 0\na -1 0\n-2", [-1, 2]),
            (" 0\na -1 0\n3 0\n-4\n", None),
            ("0\na 0\n", [1, -2, 3, -4]),
        ]:
            process.stdin.write(text)
            process.stdin.flush()
            assert json.loads(process.stdout.readline())["model"] == model
        assert process.communicate() == ("", "") and process.returncode == 10


@pytest.mark.parametrize(
    "limits, solvers",
    [((1, 1), "cadical195"), ((1, 100), "glucose4"), ((1, 1), ONE_SHOT)],
    ids=["hard", "soft", "worker"],
)
def test_a_limit_on_processor_time_ends_like_a_timeout(tmp_path, limits, solvers):
    path = write(tmp_path / "f.cnf", endless())
    limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_CPU, limits)}
    done = run(RACE, path, "-q", "--solvers", solvers, **limit)
    assert (done.returncode, done.stdout, done.stderr) == (0, "s UNKNOWN\n", "")


def test_best_is_never_printed_as_a_model(tmp_path):
    done = run(RACE, "unsat.cnf", "--solvers", "dmm", "-t", 1, "-q", "--best")
    counted, status, *best = done.stdout.splitlines()
    true = {int(x) for line in best for x in line.removeprefix("c best ").split()}
    left = sum(not true.intersection(clause) for clause in pigeons(3))
    assert (done.returncode, status) == (0, "s UNKNOWN") and counted.endswith(f": {left}")


def test_cubes_keep_a_checkpoint_and_stream_a_proof(tmp_path):
    cubes = [*RACE, "-q", "--solvers", "cubes", "--jobs", "1"]
    assert run(cubes, "unsat.cnf", "--checkpoint", "kept").returncode == 20
    assert "another formula" in run(cubes, "sat.cnf", "--checkpoint", "kept").stderr
    assert run(cubes, "unsat.cnf", "--proof", "p.gz").returncode == 20
    check_proof(read_dimacs("unsat.cnf"), "p.gz")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
@pytest.mark.parametrize("room", [4, 12, 20, 28, 44, 84, 156])
def test_a_limit_on_memory_never_crashes_the_command(tmp_path, room):
    program = f"""if True:
        import os, resource
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        import portfolio._cli.answering, portfolio._cli.solve
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + {room} * 2**20,) * 2)
        portfolio._cli.solve.run()
    """
    done = script(program, write(tmp_path / "f.cnf", uniform(300, 4.6)), "--timeout", 0.8)
    assert done.returncode in (0, 1, 20) and done.stderr.count("\n") <= 1, done.stderr
