"""The kernel, the reader, memory, start-up, and growth with size."""

import argparse
import compileall
import json
import subprocess
import sys
import tempfile
import tracemalloc
from array import array
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from numba import njit
from pysat.formula import CNF

import portfolio
import pysat_dmm
from benchmarks import contenders
from benchmarks.families import as_clauses
from benchmarks.records import table
from benchmarks.timing import best_times, seconds
from pysat_dmm import DMMSolver, read_dimacs
from pysat_dmm._dimacs.output import write_whole
from pysat_dmm._dimacs.writer import formula_text
from pysat_dmm._dynamics.fixed import FixedReplicas
from pysat_dmm._dynamics.parameters import Parameters
from pysat_dmm._formula import Formula, Store, Verifier
from pysat_dmm.generators import cdc, uniform

Lines = Iterator[list[str]]

PLAIN_SCRIPT = """import sys
from pysat.formula import CNF
from pysat.solvers import Solver
with Solver("cadical195", CNF(from_file=sys.argv[1])) as solver:
    print(solver.solve(), solver.get_model())
"""
MEASURED_RUN = """import json, sys, portfolio
result = portfolio.solve(sys.argv[1], solvers="dmm", beliefs=False, jobs=int(sys.argv[2]))
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
print(json.dumps([result.status, result.seconds, result.engines[0]["steps"], peak / 2**20]))
"""


@njit(error_model="numpy")
def scalar_steps(index: np.ndarray, q: np.ndarray, v: np.ndarray, steps: int) -> int:
    """The equations as one would first write them, for three literals a clause."""
    short, long = np.full(len(index), 0.5), np.ones(len(index))
    flow, value = np.zeros(len(v)), np.zeros(len(index))
    for _ in range(steps):
        flow[:] = 0
        for m in range(len(index)):
            i, j, k = index[m, 0], index[m, 1], index[m, 2]
            a, b, c = 1 - q[m, 0] * v[i], 1 - q[m, 1] * v[j], 1 - q[m, 2] * v[k]
            least = min(a, b, c)
            gradient, rigid = long[m] * short[m] / 2, (1 + 1e-3 * long[m]) * (1 - short[m]) / 2
            flow[i] += gradient * q[m, 0] * min(b, c) + rigid * (q[m, 0] - v[i]) * (a == least)
            flow[j] += gradient * q[m, 1] * min(a, c) + rigid * (q[m, 1] - v[j]) * (b == least)
            flow[k] += gradient * q[m, 2] * min(a, b) + rigid * (q[m, 2] - v[k]) * (c == least)
            value[m] = least / 2
        dt = min(max(2 / np.abs(flow).max(), 2**-7), 1)
        for n in range(len(v)):
            v[n] = min(max(v[n] + dt * flow[n], -1), 1)
        unsatisfied = 0
        for m in range(len(index)):
            short[m] = min(max(short[m] + dt * 20 * (short[m] + 1e-3) * (value[m] - 0.25), 0), 1)
            long[m] = min(max(long[m] + dt * 5 * (value[m] - 0.05), 1), 1e4 * len(index))
            unsatisfied += value[m] >= 0.5
    return unsatisfied


def _stepper(formula: Formula, count: int, steps: int) -> partial[None]:
    replicas, rng = FixedReplicas(as_clauses(formula), [Parameters()] * count), _rng()
    for replica in range(count):
        replicas.start(replica, rng.uniform(-1, 1, formula.nv))

    def advance(steps: int) -> None:
        end = replicas.steps + steps
        while replicas.steps < end:
            replicas.advance(end - replicas.steps)

    return partial(advance, steps)


def _rng() -> np.random.Generator:
    return np.random.default_rng(0)


def _saved(formula: Formula, folder: Path) -> str:
    (folder / f"{len(formula)}.cnf").unlink(missing_ok=True)  # no output replaces a formula
    write_whole(path := str(folder / f"{len(formula)}.cnf"), formula_text(formula))
    return path


def kernel(folder: Path) -> Lines:
    formula, steps = cdc(1000, 4.3)[0], 200
    rows = np.array(formula.clauses)
    scalar = partial(scalar_steps, np.abs(rows), np.sign(rows) * 1.0, _rng().uniform(-1, 1, 1001))
    runs = partial(scalar, steps), _stepper(formula, 16, steps), _stepper(formula, 1, steps)
    plain, lanes, one = (1e9 * time / steps / len(formula) for time in best_times(60, *runs))
    yield ["plain scalar loop, N = 1,000", f"{plain:.2f} ns a clause, step and replica"]
    yield ["16 replicas in lanes", f"{lanes / 16:.2f} ns: {plain * 16 / lanes:.1f}× as fast"]
    yield ["one trajectory", f"{one:.2f} ns: {plain / one:.1f}× as fast"]


def reader(folder: Path) -> Lines:
    path = _saved(uniform(250_000, 4), folder)
    ours, theirs = best_times(4, partial(read_dimacs, path), partial(CNF, from_file=path))
    yield ["reading a million clauses", f"{ours:.3f} s: {theirs / ours:.1f}× as fast as CNF()"]


def memory(folder: Path) -> Lines:
    for variables, beliefs in ((4000, False), (4000, True), (200_000, False), (200_000, True)):
        formula = cdc(variables, 4.3, p0=0.2)[0]
        tracemalloc.start()
        DMMSolver(formula, fallback=None, max_steps=150, beliefs=beliefs).solve()
        peak = tracemalloc.get_traced_memory()[1] / len(formula)
        tracemalloc.stop()
        yield [f"search's peak, N = {variables:,}, beliefs {beliefs}", f"{peak:.0f} bytes a clause"]


def start(folder: Path) -> Lines:
    for package in (portfolio, pysat_dmm):  # as pip does, and did for PySAT
        compileall.compile_dir(package.__path__[0], quiet=1)
    path = _saved(uniform(100, 3), folder)
    race = ["-m", "portfolio"]
    commands = (["-c", PLAIN_SCRIPT], race, [*race, "--solvers", "dmm"])
    runs = (partial(subprocess.run, [sys.executable, *c, path], stdout=-1) for c in commands)
    plain, ours, alone = best_times(10, *runs)
    yield ["an easy file by command", f"{ours:.3f} s: {ours / plain:.1f}× a plain PySAT script"]
    yield ["the same with --solvers dmm", f"{alone:.2f} s"]


def growth(folder: Path) -> Lines:
    for clauses in (10**6, 10**7):
        made = seconds(partial(cdc, clauses // 5, 5))
        formula, hidden = cdc(clauses // 5, 5)
        written = seconds(partial(_saved, formula, folder))
        store = Store()
        store.extend(formula)
        stages = {
            "read": partial(read_dimacs, folder / f"{clauses}.cnf"),
            "load the DMM": lambda f=formula: DMMSolver(f, fallback=None, max_steps=1).solve(),
            "verify": partial(Verifier(store).check, np.array(hidden, np.int32), array("i")),
        }
        yield [f"generate, write {clauses:,} clauses", f"{made:.2f} s, {written:.2f} s"]
        for name, stage in stages.items():
            [time] = best_times(2, stage)  # type: ignore[arg-type]
            tracemalloc.start()
            stage()  # type: ignore[operator]
            peak = tracemalloc.get_traced_memory()[1] / 2**20
            tracemalloc.stop()
            yield [f"{name} {clauses:,} clauses", f"{time:.2f} s, {peak:.0f} MiB"]
        cdcl = seconds(partial(portfolio.PortfolioSolver(formula, jobs=1).add_clause, [1], False))
        yield [f"load CaDiCaL {clauses:,} clauses", f"{cdcl:.1f} s"]


def million(folder: Path) -> Lines:
    small, large = cdc(10**4, 7)[0], cdc(10**6, 7)[0]
    times = best_times(8, _stepper(small, 1, 300), _stepper(large, 1, 3))
    near, far = (1e9 * time / (3 * len(large)) for time in times)
    yield ["a clause-step at N = 10⁴ and 10⁶", f"{near:.1f} and {far:.1f} ns: {far / near:.1f}×"]
    command = [sys.executable, "-c", MEASURED_RUN, _saved(large, folder), "1"]
    status, time, steps, peak = json.loads(subprocess.check_output(command))
    yield ["N = 10⁶, ratio 7, one core", f"{status} in {time:.0f} s, {steps} steps, {peak:.2f} GiB"]


PARTS = {part.__name__: part for part in (kernel, reader, memory, start, growth, million)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    options = parser.parse_args()
    contenders.warm_up()
    with tempfile.TemporaryDirectory() as folder:
        lines = [line for name in options.parts for line in PARTS[name](Path(folder))]
    print(table(["what", "measured"], lines))


if __name__ == "__main__":
    main()
