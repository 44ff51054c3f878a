"""The DMM alone, without beliefs, beside another installed version of it, on CDC formulas.

    python -m benchmarks.versions OTHER/bin/python 1000:4.3 10000:5 --seeds 40 --timeout 2

The two take turns on the same formulas. The clock runs from giving the solver the formula to its
verified answer, with the kernels loaded. A run that times out counts as the timeout, so a median
holds while most runs end. The interval is the 95% one, from resampling the seeds.
"""

import argparse
import json
import subprocess
import sys
from contextlib import ExitStack
from typing import Any

import numpy as np

from benchmarks.records import table

# It uses only names that every version has.
WORKER = """
import json, resource, sys, time
from pysat_dmm import DMMSolver
from pysat_dmm.generators import cdc
for variables in (300, 3000):
    DMMSolver(cdc(variables, 7)[0], fallback=None, beliefs=False).solve()
for line in sys.stdin:
    variables, ratio, seed, timeout = json.loads(line)
    formula = cdc(variables, ratio, seed=seed)[0]
    began = time.perf_counter()
    with DMMSolver(formula, fallback=None, beliefs=False, timeout=timeout) as solver:
        solved = bool(solver.solve())
        seconds, steps = time.perf_counter() - began, solver.accum_stats()["steps"]
    del formula, solver
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
    print(json.dumps([seconds if solved else timeout, solved, steps, peak]), flush=True)
"""


def row(pythons: list[str], point: str, seeds: range, timeout: float) -> list[str]:
    variables, ratio = point.split(":")
    with ExitStack() as stack:
        workers = [stack.enter_context(_start(python)) for python in pythons]
        for worker in workers:  # neither is timed while the other still starts
            _ask(worker, [100, 7, 0, 100])
        jobs = ([int(variables), float(ratio), seed, timeout] for seed in seeds)
        runs = np.array([[_ask(worker, job) for worker in workers] for job in jobs])
    seconds, solved, steps, peak = runs.transpose(2, 1, 0)
    draws = np.random.default_rng(0).integers(len(seeds), size=(4000, len(seeds)))
    low, high = np.quantile(np.divide(*np.median(seconds[:, draws], axis=2)), (0.025, 0.975))
    cells = [
        f"{np.median(seconds[i]):.3g} s, {np.median(steps[i]):,.0f} steps, "
        f"{peak[i].max():.0f} MiB ({solved[i].sum():.0f} of {len(seeds)})"
        for i in range(2)
    ]
    gain = np.divide(*np.median(seconds, axis=1))
    return [f"{int(variables):,}", ratio, *cells, f"{gain:.1f}× ({low:.1f} to {high:.1f})"]


def _start(python: str) -> "subprocess.Popen[str]":
    command = [python, "-I", "-c", WORKER]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def _ask(worker: Any, job: list[float]) -> Any:
    print(json.dumps(job), file=worker.stdin, flush=True)
    return json.loads(worker.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="the Python that has the other version")
    parser.add_argument("points", nargs="+", metavar="N:RATIO")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--timeout", type=float, default=200)
    options = parser.parse_args()
    pythons, seeds = [options.other, sys.executable], range(options.seeds)
    rows = [row(pythons, point, seeds, options.timeout) for point in options.points]
    print(table(["N", "ratio", "the other", "this one", "gain"], rows))


if __name__ == "__main__":
    main()
