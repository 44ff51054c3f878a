"""The DMM on a GPU, or without one in numba's simulator. `test_backends.py` has its steps."""

import ctypes
import json
import pickle
import re
import subprocess
import sys
from array import array

import numpy as np
import pytest
from pysat.formula import WCNF

import portfolio
from pysat_dmm import DMMSolver
from pysat_dmm._dmm.backends.cuda import card, compiling, tables
from pysat_dmm._dmm.parameters import Parameters
from pysat_dmm._engines import CARD, Call, Options
from pysat_dmm._formula import Shape, Store, checked_formula
from pysat_dmm._schedule import Entry, Gate, Settings, build_worker, lineup
from pysat_dmm.generators import cdc, uniform
from pysat_dmm.machine import Equations, Machine
from tests.dmm.common import CONTRADICTION, needs_a_card, needs_cuda, prepared
from tests.helpers import RACE, TOOLS, eventually, run, satisfies, script, write

pytestmark = [needs_cuda, pytest.mark.usefixtures("quick_threads")]

SMALL = cdc(8, 5, seed=1)[0]
WITHOUT_SIMULATOR = {"NUMBA_ENABLE_CUDASIM": "0"}


def test_every_kernel_compiles_to_ptx():
    done = script("from tests.dmm.ptx import main; main()", env=WITHOUT_SIMULATOR, timeout=240)
    assert done.returncode == 0, done.stderr[-3000:]
    ptx = json.loads(done.stdout)
    assert list(ptx) == ["side_by_side", "one_large", "optimise"]
    assert ["cudaCGSynchronize" in code for code in ptx.values()] == [False, True, True]
    for code in ptx.values():  # Sums of floats would depend on their order.
        atomics = re.findall(r"\b(?:atom|red)\.\S+", code)
        assert atomics and not any(".f32" in line or ".f64" in line for line in atomics)


def test_a_machine_follows_the_cpus_and_repeats_itself():
    cpu, gpu, again = (Machine(SMALL, seed=3, device=x) for x in ("cpu", "cuda", "cuda"))
    for machine in (cpu, gpu):
        machine.step(4)
    for _ in range(4):
        again.step()
    assert np.allclose(gpu.voltages, cpu.voltages, atol=1e-3) and gpu.time == pytest.approx(
        cpu.time, 1e-3
    )
    assert np.array_equal(gpu.voltages, again.voltages) and np.array_equal(gpu.long, again.long)
    copy = pickle.loads(pickle.dumps(gpu))
    assert copy.run(500) and satisfies(copy.model(), SMALL) and copy.steps >= 4


def test_replicas_stop_together_at_the_first_solution():
    cpu, gpu = (Machine(SMALL, seed=1, replicas=2, device=x) for x in ("cpu", "cuda"))
    for machine in (cpu, gpu):
        machine._backend.advance(12)
    assert gpu.steps == cpu.steps < 12 and gpu.unsatisfied.tolist() == cpu.unsatisfied.tolist()
    assert gpu.unsatisfied.max() > 0 and np.allclose(gpu.time, cpu.time, 1e-3)


def test_replicas_restart_on_the_card_by_lubys_sequence_and_keep_held_literals():
    from pysat_dmm._dmm.backends.cuda.fleet import Fleet

    def restarted(launches):
        sets = [Parameters(zeta=0.1, alpha=alpha) for alpha in (2, 3, 4)]
        fleet = Fleet([prepared([*CONTRADICTION, [4, 5]])], sets, False, seed=7)
        fleet.write("voltages", np.array([0.5, 0.5, 0.5, 1, 0.5]))
        fleet.hold(np.int32([4]))
        fleet.counts[:, tables.PATIENCE] = 1
        for last_step in launches:
            fleet.launch(last_step)
        return fleet

    fleet = restarted([9])  # No run improves, so they take 2, 2, 3 and 2 steps.
    assert fleet.counts[0, tables.RESTARTS] == 4 and (fleet.read("alpha") == 3).all()
    voltages = fleet.read("voltages")
    assert voltages[3] == 1 and len(set(voltages)) == 5 and np.abs(voltages).max() <= 1
    assert np.array_equal(voltages, restarted([2, 3, 9]).read("voltages"))


def test_the_numbers_for_a_restart_are_even():
    from pysat_dmm._dmm.backends.cuda import kernels

    mixed = getattr(kernels._mixed, "py_func", None) or kernels._mixed.fn
    rows = np.array([[mixed(mixed(seed) + mixed(n)) for n in range(2000)] for seed in range(8)])
    assert np.abs(np.histogram(rows, 8, (0, 2**31))[0] - 2000).max() < 200
    assert np.abs(np.corrcoef(rows) - np.eye(8)).max() < 0.1


def alone_on_the_card(formula):
    store = Store()
    store.extend(checked_formula(formula)[0])
    return Gate(store), build_worker([Entry(CARD)], store, Options(preset="paper"), False)


def test_the_engine_finds_verified_models_under_assumptions():
    formula, hidden = cdc(8, 5, seed=1)
    gate, worker = alone_on_the_card(formula)
    for literal in hidden[:2]:
        verdict = gate.solve(worker, Call(array("i", [literal])), 60, bool)
        assert verdict.answer.engine == CARD and verdict.values[abs(literal)] == (literal > 0)
    assert worker.reports()[0]["replicas"] == 2 * card.the_card().processors


def test_the_cpu_searches_while_the_kernels_compile_and_a_timeout_stops_the_card(monkeypatch):
    monkeypatch.setattr(compiling, "are_ready", lambda: False)
    with DMMSolver(cdc(500, 6)[0], fallback=None, device="cuda") as solver:
        assert solver.solve() and solver.winner == "dmm"
    monkeypatch.undo()
    gate, worker = alone_on_the_card(CONTRADICTION)
    assert gate.solve(worker, Call(array("i")), 0.2, bool) is None and not worker.faults
    eventually(lambda: not worker.accounts[0].engine._turn.locked())


def test_the_card_is_one_more_engine_of_a_race(tmp_path):
    shape = Shape(1000, 100, 2500, 1.0)
    without, beside = (
        lineup("race", Settings(Options(device=x), 2), 2, shape) for x in ("cpu", "cuda")
    )
    assert beside.entries == [*without.entries, Entry(CARD)]
    path = write(tmp_path / "f.cnf", SMALL)
    done = run(
        RACE, path, "--device", "cuda", "--solvers", "symmetry", "--json", "--preset", "paper"
    )
    answer = json.loads(done.stdout)
    assert (answer["winner"], answer["verified"]) == (CARD, True)


def test_the_optimiser_uses_it():
    formula = WCNF()
    formula.extend(uniform(6, 8).clauses, weights=[1] * 48)
    result = portfolio.optimize(
        formula, solvers="counting", device="cuda", timeout=60, callback=lambda _: True
    )
    assert (result.winner, result.verified) == (CARD, True)


def test_a_study_has_its_formulas_side_by_side_and_resumes(tmp_path):
    def generator(size, seed):
        return cdc(size + seed, 5, seed=seed)

    options = {"samples": 3, "steps": 6, "name": "cdc"}
    cpu = portfolio.study(generator, [6], **options)
    options |= {"device": "cuda", "output": tmp_path / "runs"}
    gpu = portfolio.study(generator, [6], **options)
    assert [(x["solved"], x["steps"]) for x in gpu] == [(x["solved"], x["steps"]) for x in cpu]
    assert [x["time"] for x in gpu] == pytest.approx([x["time"] for x in cpu], 1e-3)
    assert {x["device"] for x in gpu} == {"cuda"} and portfolio.study(None, [6], **options) == gpu


def test_the_default_imports_nothing_of_cuda():
    done = script(
        "import sys; at_start = set(sys.modules)\n"
        "import portfolio, pysat_dmm.machine as m; from pysat_dmm.generators import cdc\n"
        "portfolio.solve(cdc(500, 6)[0]); m.Machine([[1]]).step()\n"
        "print([x for x in sys.modules if 'cuda' in x and x not in at_start])"
    )
    assert done.stdout == "[]\n"


@pytest.fixture(scope="module")
def driver(tmp_path_factory):
    """A folder with a driver whose answers come from the environment."""
    folder = tmp_path_factory.mktemp("driver")
    source = """#include <stdlib.h>
    #include <string.h>
    int cuInit(int flags) { return atoi(getenv("STATUS")); }
    int cuDeviceGetCount(int *count) { *count = 1; return 0; }
    int cuDeviceGet(int *device, int number) { *device = number; return 0; }
    int cuDeviceGetName(char *name, int size, int device) { strcpy(name, "Tiny"); return 0; }
    int cuDeviceTotalMem_v2(size_t *bytes, int device) { *bytes = 1 << 20; return 0; }
    int cuDeviceGetAttribute(int *value, int which, int device) { *value = which; return 0; }"""
    words = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", folder / "libcuda.so.1"]
    subprocess.run(words, input=source, text=True, check=True)
    return folder


@pytest.mark.parametrize(
    ("status", "said"),
    [
        (100, "the GPU cannot be used: the NVIDIA driver finds no card\n"),
        (803, "the GPU cannot be used: the NVIDIA driver does not start (CUDA error 803)\n"),
        (0, "this formula needs 1.6 MiB on the GPU, and Tiny has 1.0 MiB\n"),
    ],
)
def test_the_command_refuses_in_one_line(driver, tmp_path, status, said):
    environment = WITHOUT_SIMULATOR | {"LD_LIBRARY_PATH": str(driver), "STATUS": str(status)}
    path = write(tmp_path / "f.cnf", uniform(10_000, 5))
    commands = [[*RACE, path, "-q"], [*RACE, path, "-q", "--maxsat"]]
    commands.append([*TOOLS, "study", "cdc", "--ratio", "5", "--sizes", "10000"])
    for command in commands:
        done = run(command, "--device", "cuda", env=environment)
        assert (done.returncode, done.stdout, done.stderr) == (1, "", said)


def test_python_is_refused_with_all_that_is_missing(monkeypatch):
    def no_library(name):
        raise OSError(name)

    monkeypatch.setenv("NUMBA_ENABLE_CUDASIM", "0")
    monkeypatch.setattr(card, "_ask_the_driver", card._ask_the_driver.__wrapped__)
    monkeypatch.setattr(ctypes, "CDLL", no_library)
    monkeypatch.setattr("importlib.util.find_spec", lambda _: None)
    calls = DMMSolver, Machine, portfolio.PortfolioSolver, portfolio.solve, portfolio.solve_many
    for call in (*calls, portfolio.optimize, portfolio.MaxSATSolver):
        with pytest.raises(RuntimeError, match=r"GPU.*driver is missing.*pysat-dmm\[gpu\]"):
            call([[1]], device="cuda")
        with pytest.raises(ValueError, match='device must be "cpu" or "cuda", not \'gpu\''):
            call([[1]], device="gpu")


def test_the_benchmark_runs():
    done = run([sys.executable, "-m", "benchmarks.gpu", "--small", "--rounds", "1"], timeout=200)
    assert done.stdout.count("\n") == 7 and "| the same |" in done.stdout, done.stderr


def test_a_variant_cannot_run_there():
    with pytest.raises(ValueError, match="not on the GPU"):
        Machine(SMALL, equations=Equations(), device="cuda")


def test_a_failure_to_compile_is_reported(driver):
    environment = WITHOUT_SIMULATOR | {"LD_LIBRARY_PATH": str(driver), "STATUS": "0"}
    done = script("from pysat_dmm.machine import *; Machine([[1]], device='cuda')", env=environment)
    assert "RuntimeError: cannot compile for the GPU: " in done.stderr


@needs_a_card
@pytest.mark.parametrize("variables", [300, 5000, 50_000])
def test_on_a_card_each_shape_follows_the_cpu_solves_and_repeats_itself(variables):
    formula = cdc(variables, 7)[0]
    cpu, *gpus = (Machine(formula, device=device) for device in ("cpu", "cuda", "cuda"))
    for machine in (cpu, *gpus):
        machine.step(3)
    assert np.quantile(np.abs(gpus[0].voltages - cpu.voltages), 0.99) < 1e-3
    assert all(gpu.run(10**5) for gpu in gpus) and satisfies(gpus[0].model(), formula)
    assert np.array_equal(gpus[0].long, gpus[1].long)
