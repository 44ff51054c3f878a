"""Refutations by cubes: against Kissat, against march_cu with MiniSat, and on more workers.

Times are of whole processes. Each is recorded, so a run that is interrupted goes on.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from benchmarks.records import Records, table
from pysat_dmm._dimacs import formula_text, write_whole
from pysat_dmm._formula import checked_formula
from pysat_dmm.generators import uniform

_OURS = [sys.executable, "-P", "-m", "portfolio", "--quiet"]
_KISSAT = """
import sys
from pysat.formula import CNF
from pysat.solvers import Solver
sys.exit(10 if Solver("kissat404", CNF(sys.argv[1])).solve() else 20)
"""
_MARCH_WITH_MINISAT = """
import subprocess, sys
from pysat.formula import CNF
from pysat.solvers import Solver
march, depth, path = sys.argv[1:]
subprocess.run([march, path, "-d", depth, "-o", path + ".cubes"])
solver = Solver("minisat22", CNF(path))
cubes = ([int(x) for x in line.split()[1:-1]] for line in open(path + ".cubes"))
sys.exit(10 if any(map(solver.solve, cubes)) else 20)
"""
_UNSATISFIABLE = 20  # the exit status


def van_der_waerden(short: int, long: int, size: int) -> list[list[int]]:
    """No progression of `short` numbers has one colour, and none of `long` the other."""
    return [
        [sign * (first + i * step) for i in range(length)]
        for sign, length in ((1, short), (-1, long))
        for step in range(1, size)
        for first in range(1, size - (length - 1) * step + 1)
    ]


FORMULAS: dict[str, Callable[[], Iterable[list[int]]]] = {
    "3-SAT-320": lambda: uniform(320, 4.35),
    "3-SAT-360": lambda: uniform(360, 4.35),
    "3-SAT-420": lambda: uniform(420, 4.5),
    "4-SAT-120": lambda: uniform(120, 10.1, k=4),
    "5-SAT-70": lambda: uniform(70, 21.8, k=5),
    "waerden-5-5-178": lambda: van_der_waerden(5, 5, 178),
    "waerden-3-12-135": lambda: van_der_waerden(3, 12, 135),
}


class Bench:
    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        self.options, self._folder = options, folder
        self._records = Records(options.records)

    def seconds(self, formula: str, contender: str, command: Sequence[str]) -> float:
        """The best of the rounds, or the limit."""
        return min(self._once(formula, contender, command, i) for i in range(self.options.rounds))

    def _once(self, formula: str, contender: str, command: Sequence[str], number: int) -> float:
        key = formula, contender, number, self.options.limit
        if row := self._records.get(*key):
            return float(row["seconds"])
        if not (path := self._folder / f"{formula}.cnf").exists():
            write_whole(path, formula_text(checked_formula(FORMULAS[formula]())[0]))
        began, limit = time.perf_counter(), self.options.limit
        try:
            done = subprocess.run([*command, path], stdout=subprocess.DEVNULL, timeout=limit)
            if done.returncode != _UNSATISFIABLE:
                raise SystemExit(f"{contender} ended with status {done.returncode} on {formula}")
        except subprocess.TimeoutExpired:
            pass
        seconds = min(time.perf_counter() - began, limit)
        return float(self._records.put({"seconds": seconds}, *key)["seconds"])

    def compared(self, header: Sequence[str], pair: Callable[[str], tuple[float, float]]) -> str:
        """A row for each formula: the time to beat, ours, and their ratio."""
        rows, ratios, bounds = [], [], ""
        for formula in self.options.formulas:
            theirs, ours = pair(formula)
            if ours >= self.options.limit:
                raise SystemExit(f"{formula} needs a larger --limit")
            bound = "over " * (theirs >= self.options.limit)
            ratios.append(theirs / ours)
            bounds = bounds or bound
            rows.append(
                [formula, f"{bound}{theirs:.1f}", f"{ours:.1f}", f"{bound}{ratios[-1]:.2f}"]
            )
        mean = ["geometric mean", "", "", f"{bounds}{statistics.geometric_mean(ratios):.2f}"]
        return table(["formula", *header, "ratio"], [*rows, mean])

    def on_cubes(self, formula: str, jobs: int, dask: str | None = None) -> float:
        command = [*_OURS, "--solvers", "cubes", "--jobs", str(jobs)]
        command += ["--dask", dask] if dask else []
        return self.seconds(formula, f"cubes, {jobs} jobs" + ", Dask" * bool(dask), command)


def kissat(bench: Bench) -> str:
    def pair(formula: str) -> tuple[float, float]:
        ours = bench.seconds(formula, "default", [*_OURS, "--jobs", "2"])
        return bench.seconds(formula, "kissat", [sys.executable, "-P", "-c", _KISSAT]), ours

    return bench.compared(["Kissat, s", "default line-up, two jobs, s"], pair)


def march(bench: Bench) -> str:
    """The peer gets its best depth for each formula."""

    def pair(formula: str) -> tuple[float, float]:
        command = [sys.executable, "-P", "-c", _MARCH_WITH_MINISAT, bench.options.march]
        times = [
            bench.seconds(formula, f"march, depth {depth}", [*command, str(depth)])
            for depth in bench.options.depths
        ]
        return min(times), bench.on_cubes(formula, 1)

    if not bench.options.march:
        raise SystemExit("name the march_cu program with --march")
    return bench.compared(["march_cu and MiniSat, s", "cubes, one job, s"], pair)


def processes(bench: Bench, dask: str | None = None) -> str:
    def pair(formula: str) -> tuple[float, float]:
        return bench.on_cubes(formula, 1, dask), bench.on_cubes(formula, 2, dask)

    return bench.compared(["one worker, s", "two workers, s"], pair)


def dask(bench: Bench) -> str:
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        return processes(bench, cluster.scheduler_address)


def main() -> None:
    parts = {part.__name__: part for part in (kissat, march, processes, dask)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--formulas", nargs="+", choices=FORMULAS, default=list(FORMULAS))
    parser.add_argument("--march", help="the march_cu program")
    parser.add_argument("--depths", nargs="+", type=int, default=[10, 14], help="of its cubes")
    parser.add_argument("--limit", type=float, default=30, help="seconds for one run")
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--records", type=Path, default=Path("results/cubes.jsonl"))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        print(parts[options.part](Bench(options, Path(folder))), end="")


if __name__ == "__main__":
    main()
