"""The optimising DMM alone, on one core: what its memories are worth, and how it scales.

python -m benchmarks.maxsat.machine ablation sat:5000:8:3 xor:5000
python -m benchmarks.maxsat.machine scaling sat:5000:8:3 sat:50000:8:3

Each variant of the ablation gets the schedule that suits it best, but none is tuned for it.
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable

import numpy as np

from benchmarks.maxsat import families
from pysat_dmm._dmm import schedules
from pysat_dmm._dmm.weighted import Memory, Schedule
from pysat_dmm._engines.maxsat.dense import Dense
from pysat_dmm._engines.maxsat.dmm import Runs

VARIANTS: dict[str, Callable[[Memory], Memory]] = {
    "both memories": lambda k: k,
    "no long memory": lambda k: k._replace(cap=1),
    "no short memory": lambda k: k._replace(beta=0),
    "neither": lambda k: k._replace(cap=1, beta=0),
}


def cost_of(runs: Runs, schedule: Schedule, steps: int) -> float:
    runs.start(schedule)
    runs.machine.advance(np.arange(1, steps + 1) / steps)
    false, cost = runs.finish()
    return np.inf if false else cost


def ablation(problem: Dense, steps: int) -> str:
    """Return for each variant the mean cost of three runs."""
    runs, cells = Runs(problem, seed=0), []
    table = schedules.WITH_HARD if problem.hard.size else schedules.ALL_SOFT
    for name, change in VARIANTS.items():
        changed = [x._replace(soft=change(x.soft), hard=change(x.hard)) for x in table.values()]
        best = min(changed, key=lambda schedule: cost_of(runs, schedule, steps // 3))
        mean = np.mean([cost_of(runs, best, steps) for _ in range(3)])
        cells.append(f"{name} {problem.constant + mean:.0f}")
    return " | ".join(cells)


def scaling(problem: Dense, steps: int) -> str:
    """Return the least time for a step, of five runs, and the peak of the machine's memory."""
    tracemalloc.start()
    runs, schedule = Runs(problem, seed=0), schedules.ALL_SOFT["sat"]
    runs.start(schedule)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    seconds = []
    for _ in range(5):
        started = time.perf_counter()
        runs.machine.advance(np.linspace(0, 1, steps))
        seconds.append((time.perf_counter() - started) / steps)
    return f"{1e6 * min(seconds):.1f} µs a step | {peak / 1e6:.1f} MB"


def main() -> None:
    measures = {"ablation": (ablation, 6000), "scaling": (scaling, 100)}  # with their steps
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("sources", nargs="+", help=families.HELP)
    parser.add_argument("--seed", type=int, default=0, help="for the generated problems")
    options = parser.parse_args()
    measure, steps = measures[options.measure]
    for source in families.expanded(options.sources):
        problem = Dense(families.problem_of(source, options.seed))
        problem.simplify()
        print(source, measure(problem, steps), sep=" | ", flush=True)


if __name__ == "__main__":
    main()
