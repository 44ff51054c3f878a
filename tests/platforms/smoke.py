"""The README's examples and the main job, as a user runs them. It needs only the package.

`smoke.py` runs every check, and `smoke.py WORD...` those with such a word in their name.
`--extras` adds those that need the extras, and leaves out the slow ones.
"""

import faulthandler
import gzip
import json
import os
import random
import subprocess
import sys
import sysconfig
import tempfile
import time
import traceback
from pathlib import Path

import joblib
from pysat.card import CardEnc
from pysat.examples.genhard import PHP
from pysat.formula import WCNF
from pysat.solvers import Cadical195, Glucose4, Minisat22, SolverNames

import portfolio
from pysat_dmm import DMMSolver, ipasir
from pysat_dmm.generators import cdc, uniform

PLANTED = cdc(3000, 5)[0]
SLOW = ("check_checkpoint", "check_lemmas")
XORS = [[s * x, s * (x % 9 + 1)] for x in range(1, 10) for s in (1, -1)]


def holds(model, clauses=PLANTED):
    return all(map(set(model).intersection, clauses))


def start(name, *arguments):
    program = os.path.join(sysconfig.get_path("scripts"), name)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([program, *map(str, arguments)], **pipes)


def command(status, name, *arguments, given=b""):
    output, errors = (process := start(name, *arguments)).communicate(given, 120)
    assert process.returncode == status, (process.returncode, errors)
    return output, errors.decode()


def write(name, clauses):
    Path(name).write_text("".join(f"{' '.join(map(str, clause))} 0\n" for clause in clauses))


def check_dmm_alone():
    with DMMSolver(PLANTED, fallback=None, timeout=900) as solver:
        assert solver.solve() and holds(solver.get_model()) and solver.winner == "dmm"


def check_dmm_in_a_worker_beside_cdcl():
    has_kissat = os.name != "nt" and hasattr(SolverNames, "kissat404")
    one_shot = "kissat404" if has_kissat else "lingeling"  # each crashes on some platform
    result = portfolio.solve(PLANTED, solvers=f"{one_shot},glucose4,dmm", jobs=3, timeout=120)
    assert (result.status, result.winner, result.verified) == ("SAT", "dmm", True), result
    result = portfolio.solve(PHP(6), solvers=f"dmm,{one_shot}", timeout=120)
    assert result.status == "UNSAT" and not any(x["error"] for x in result.engines), result


def check_dmm_under_accelerate():
    with portfolio.accelerate(solvers="dmm") as counts:
        for kind in (Minisat22, Glucose4, Cadical195):
            with kind(bootstrap_with=PLANTED) as solver:
                assert solver.solve() and holds(solver.get_model())
    assert (counts.wins, counts.faults) == ({"dmm": 3}, [])


def check_lemmas():
    result = portfolio.solve(PHP(13), solvers="cadical195,cadical300", jobs=2, timeout=8)
    traded = {engine["name"] for engine in result.engines if engine.get("lemmas_taken")}
    assert (result.status, traded) == ("UNKNOWN", {"cadical195", "cadical300"}), result.engines


def check_solver_classes():
    for kind in (DMMSolver, portfolio.PortfolioSolver):
        with kind([[1, 2], [-1]]) as solver:
            assert solver.solve() and solver.get_model() == [-1, 2]
            assert not solver.solve([-2]) and solver.get_core() == [-2]
        with kind([[1, 2, 3], [12, -11]]) as solver:
            assert sum(1 for _ in solver.enum_models([4])) == 7 * 3 * 2**6
        with kind(bootstrap_with=PLANTED) as solver:
            assert solver.solve() and holds(solver.get_model())
        with kind(PHP(4), with_proof=True) as solver:
            assert solver.solve() is False and solver.get_proof()[-1] == "0"


def check_every_engine():
    easy, hard = uniform(2000, 4.1), uniform(150, 5)
    for name, formula in {"walk": easy, "transfer": easy, "surveys": easy, "cubes": hard}.items():
        result = portfolio.solve(formula, solvers=name, jobs=2, timeout=120)
        assert (result.status, result.winner) == ("UNSAT" if formula is hard else "SAT", name)


def check_parity_counting_and_symmetry():
    for name, formula in {"parity": XORS, "counting": PHP(15), "symmetry": PHP(15)}.items():
        result = portfolio.solve(formula, solvers=name, timeout=120)
        assert (result.status, result.winner) == ("UNSAT", name) and result.reason, result


def check_noted_encodings_and_long_xors():
    with portfolio.accelerate(solvers="counting") as counts:
        most = CardEnc.atmost(range(1, 81), 39, encoding=6)
        least = CardEnc.atleast([7 * x % 81 for x in range(1, 81)], 40, most.nv, encoding=2)
        assert not Glucose4(most.clauses + least.clauses).solve()
    assert counts.wins == {"counting": 1} and "allows 39" in counts.reasons[0], counts
    rng = random.Random(0)
    rows = "".join(f"x{' '.join(map(str, rng.sample(range(1, 61), 30)))} 0\n" for _ in range(12))
    clauses = "".join(f"{a} {b} {c} 0\n" for a, b, c in uniform(60, 2))
    Path("xors.cnf").write_text(clauses + rows)
    result = portfolio.solve("xors.cnf", solvers="parity", timeout=120)
    assert result.status == "SAT" and result.engines[0]["search"] == "cryptominisat", result.engines


def check_race():
    result = portfolio.solve(PLANTED, timeout=60)
    assert result.status == "SAT" and result.verified and holds(result.model)
    result = portfolio.solve(uniform(250, 4.6), jobs=2, timeout=120)  # its worker gets to search
    assert result.status == "UNSAT" and not any(x["error"] for x in result.engines), result


def check_commands():
    command(0, "pysat-dmm", "generate", "cdc", "--variables", 3000, "--ratio", 5, "-o", "f.cnf.xz")
    Path("answer").write_bytes(command(10, "dmm-portfolio", "f.cnf.xz", "--timeout", 60)[0])
    assert b"s VERIFIED" in command(0, "pysat-dmm", "check", "f.cnf.xz", "answer")[0]
    packed = gzip.compress(b"p cnf 30 2\r\n26 0\r\n-10 0\r\n", 0)
    assert 26 in json.loads(command(10, "dmm-portfolio", "--json", given=packed)[0])["model"]
    assert b"\r" not in command(0, "pysat-dmm", "generate", "qhid", "--variables", 20)[0]
    assert "missing.cnf" in command(1, "dmm-portfolio", "missing.cnf")[1]
    command(10, "dmm-portfolio", "--demo")


def check_outside_solvers():
    Path("solver.py").write_text("print('s UNSATISFIABLE')")
    Path("sleeper.py").write_text(
        "import sys, time\nopen('told', 'w').write(sys.argv[1])\ntime.sleep(300)"
    )
    solver, sleeper = (f'"{sys.executable}" {name}.py' for name in ("solver", "sleeper"))
    assert portfolio.solve(PHP(20), solvers="dmm", external=solver, timeout=60).winner == solver
    assert portfolio.solve(PHP(20), solvers="dmm", external=sleeper, timeout=15).winner is None
    assert not Path(Path("told").read_text()).parent.exists()


def check_maxsat():
    write("f.cnf", uniform(1000, 8))
    answer = command(10, "dmm-portfolio", "f.cnf", "--maxsat", "--jobs", 2, "--timeout", 20)[0]
    Path("answer").write_bytes(answer)
    assert b"from dmm" in answer and b"failed" not in answer, answer
    assert b"s VERIFIED" in command(0, "pysat-dmm", "check", "f.cnf", "answer", "--maxsat")[0]
    formula = WCNF()
    formula.extend(uniform(40, 3).clauses)
    formula.extend([[-v] for v in range(1, 41)], weights=[2**60 + v for v in range(40)])
    optimum = portfolio.optimize(formula, solvers="rc2")
    assert optimum.status == "OPTIMUM", optimum
    for name in ("walk", "cdcl"):
        result = portfolio.optimize(formula, solvers=name, callback=lambda _: True, timeout=120)
        assert result.winner == name and result.cost >= optimum.cost, result


def check_batch():
    os.mkdir("formulas")
    write("formulas/a.cnf", PLANTED)
    write("formulas/b.cnf", PHP(5))
    for _ in range(2):
        table = command(0, "dmm-portfolio", "formulas/", "--output", "results.jsonl")[0]
    rows = map(json.loads, Path("results.jsonl").read_text().splitlines())
    assert sorted(row["status"] for row in rows) == ["SAT", "UNSAT"] and b"earlier run" in table
    assert sorted(os.listdir()) == ["formulas", "results.jsonl"]


def check_proofs():
    write("f.cnf", uniform(150, 5))
    for solvers in ("cadical195", "glucose4", "cubes"):
        flags = "--solvers", solvers, "--proof", "proof.drat.gz"
        Path("answer").write_bytes(command(20, "dmm-portfolio", "f.cnf", *flags)[0])
        command(0, "pysat-dmm", "check", "f.cnf", "answer", "--proof", "proof.drat.gz")


def check_checkpoint():
    write("f.cnf", uniform(600, 4.4))
    flags = "f.cnf", "--solvers", "cubes", "--checkpoint", "state.json"

    def work():
        try:
            return json.loads(Path("state.json").read_bytes())["state"]["work"]
        except (OSError, ValueError):
            return 0

    with start("dmm-portfolio", *flags, "--timeout", 20) as first:
        while not work():
            assert first.poll() is None
            time.sleep(0.2)
        assert "another run" in command(1, "dmm-portfolio", *flags, "--timeout", 1)[1]
        first.communicate()
    before = work()
    command(0, "dmm-portfolio", *flags, "--timeout", 8)
    assert work() > before
    assert sorted(os.listdir()) == ["f.cnf", "state.json"]


def check_launchers():
    write("f.cnf", PLANTED)
    Path("script.py").write_text(
        "from pysat.formula import CNF; from pysat.solvers import Cadical153\n"
        "print(Cadical153(CNF('f.cnf')).solve()); raise SystemExit(7)"
    )
    output, errors = command(7, "pysat-dmm", "accelerate", "--stats", "script.py")
    assert output.strip() == b"True" and "1 call, 1 hard; won: 1 by" in errors, errors
    assert command(7, "pysat-dmm", "run", "script.py")[0].strip() == b"True"


def check_ipasir():
    solver = ipasir.init()
    for literal in (1, 2, 0, -1, 0):
        ipasir.add(solver, literal)
    assert ipasir.solve(solver) == 10 and ipasir.val(solver, 2) == 2


def check_timeouts():
    """Each of these would search for hours. Windows gives the MiniSat family no budgets."""
    formula = uniform(700, 4.4)
    for fallback in ("cadical195", "minisat22", "glucose4"):
        with DMMSolver(formula, timeout=1, fallback=fallback) as solver:
            assert solver.solve() is None
    for solvers in (None, "focus,cubes"):
        assert portfolio.solve(formula, solvers=solvers, jobs=1, timeout=1).status == "UNKNOWN"


def check_many_races():
    """Each opens a stream of C's, of which Windows allows 512."""
    for _ in range(520):
        assert portfolio.solve([[1], [-1]], solvers="glucose4", with_proof=True).proof


def check_joblib():
    os.chdir(sys.prefix)  # loky's processes stay, and Windows removes no folder that is in use
    with joblib.parallel_config("loky", n_jobs=2):
        results = portfolio.solve_many([PLANTED, PHP(5)], timeout=120)
    assert [result.status for result in results] == ["SAT", "UNSAT"], results


def extra_dask():
    from distributed import Client

    options = {"n_workers": 1, "threads_per_worker": 2, "processes": False, "protocol": "tcp"}
    options |= {"host": "127.0.0.1", "dashboard_address": None}
    with Client(**options), joblib.parallel_config(backend="dask"):
        results = portfolio.solve_many([PLANTED, PHP(5)], timeout=120)
    assert [result.status for result in results] == ["SAT", "UNSAT"], results


def extra_plot():
    words = "study", "cdc", "--ratio", 6, "--sizes", 50, 100, "--samples", 3, "--plot", "a.png"
    command(0, "pysat-dmm", *words)
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def extra_c_library():
    subprocess.run([sys.executable, "-m", "pysat_dmm._embedding", "."], check=True)
    source = Path(__file__).resolve().parents[1] / "embedding" / "signals.c"
    subprocess.run(["cc", source, "-L.", "-lipasirdmm", "-Wl,-rpath,.", "-o", "client"], check=True)
    assert subprocess.run(["./client"], capture_output=True).stdout == b"10"


def is_chosen(name, words):
    if words == ["--extras"]:
        return name.startswith(("check_", "extra_")) and name not in SLOW
    return name.startswith("check_") and (not words or set(words) & set(name.split("_")))


def main(words):
    failed, home = 0, os.getcwd()
    for name, check in list(globals().items()):
        if is_chosen(name, words):
            faulthandler.dump_traceback_later(1000 if "alone" in name else 200, exit=True)
            began, outcome = time.monotonic(), "ok"
            with tempfile.TemporaryDirectory() as folder:
                os.chdir(folder)
                try:
                    check()
                except Exception:
                    failed, outcome = failed + 1, f"FAILED\n{traceback.format_exc()}"
                os.chdir(home)
            print(f"  {name[6:]} ({time.monotonic() - began:.0f} s): {outcome}", flush=True)
    print(f"  {failed} checks failed" if failed else "  all checks hold")
    return failed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
