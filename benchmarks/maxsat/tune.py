"""Tunes one of the DMM's schedules, or one of the walk's policies, by CMA-ES. It needs `cma`.

python -m benchmarks.maxsat.tune xor xor:2000 xor:3000 --work 1000
"""

import argparse
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.maxsat import families
from pysat_dmm._dmm import schedules
from pysat_dmm._dmm.weighted import Schedule
from pysat_dmm._engines.maxsat.dense import Dense
from pysat_dmm._engines.maxsat.dmm import Runs
from pysat_dmm._engines.maxsat.walk import POLICIES, Policy, Walk

Trial = Callable[[Any], float]  # the cost that a run with these constants reaches

_SIGNED = {"gain": 0.15, "momentum": 0.2}  # these move by so much, and the others by a factor
_BY_FACTOR = {"balance": 0.25, "dt": 0.5}  # the exponent of that factor, if it is not 1
_MOST_CONSTANTS = 100
_FALSE_HARD = 0.03  # the share of the cost that each false hard clause adds


def moved(constants: Any, changes: Iterator[float], name: str = "") -> Any:
    """Return nested tuples of constants, with each number changed by the next of `changes`."""
    if constants is Schedule._field_defaults["hard"] or constants == 0:
        return constants
    if hasattr(constants, "_fields"):
        pairs = zip(constants, constants._fields, strict=True)
        return type(constants)(*(moved(each, changes, field) for each, field in pairs))
    if isinstance(constants, tuple):
        return tuple(moved(each, changes, name) for each in constants)
    if name in _SIGNED:
        return round(constants + _SIGNED[name] * float(next(changes)), 3)
    return float(f"{constants * math.exp(_BY_FACTOR.get(name, 1) * next(changes)):.3g}")


def dmm_trial(problem: Dense, steps: int) -> Trial:
    runs = Runs(problem, seed=0)

    def trial(schedule: Any) -> float:
        runs.start(schedule)
        runs.machine.advance(np.arange(1, steps + 1) / steps)
        false, cost = runs.finish()
        return math.log((cost + problem.weights.mean()) * (1 + _FALSE_HARD * false))

    return trial


def walk_trial(problem: Dense, millions_of_visits: int) -> Trial:
    walk = Walk(problem, seed=0)

    def trial(policy: Policy) -> float:
        whole = {name: math.ceil(getattr(policy, name)) for name in ("samples", "patience")}
        walk.start(policy._replace(**whole), walk.wishes())
        walk.advance(millions_of_visits * 10**6)
        return math.log(min(walk.cost, problem.weights.sum()) + problem.weights.mean())

    return trial


def tuned(first: Any, trials: list[Trial], seconds: float, spread: float) -> Any:
    """Return the constants at the mean of CMA-ES's last generation."""
    import cma

    zeros = iter([0.0] * _MOST_CONSTANTS)
    moved(first, zeros)
    size = _MOST_CONSTANTS - len(list(zeros))
    strategy = cma.CMAEvolutionStrategy(np.zeros(size), spread, {"popsize": 24, "verbose": -9})
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        points = strategy.ask()
        losses = [np.mean([trial(moved(first, iter(x))) for trial in trials]) for x in points]
        strategy.tell(points, losses)
    return moved(first, iter(strategy.mean))


def main() -> None:
    table = schedules.ALL_SOFT | schedules.WITH_HARD | POLICIES
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("start", choices=table, help="the row to start from")
    parser.add_argument("sources", nargs="+", help=families.HELP)
    parser.add_argument("--work", type=int, default=500, help="steps, or millions of visits")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--spread", type=float, default=0.4)
    parser.add_argument("--no-memories", action="store_true", help="hold xs and xl still")
    options = parser.parse_args()
    first, trials = table[options.start], []
    for source in options.sources:
        problem = Dense(families.problem_of(source, seed=1))
        problem.simplify()
        new_trial = walk_trial if isinstance(first, Policy) else dmm_trial
        trials.append(new_trial(problem, options.work))
    start = first
    if options.no_memories and isinstance(first, Schedule):
        start = first._replace(soft=first.soft._replace(beta=0, alpha=0, cap=2))
    best = tuned(start, trials, options.seconds, options.spread)
    for label, constants in ("before", first), ("after", best):
        costs = (math.exp(np.mean([trial(constants) for _ in range(5)])) for trial in trials)
        print(label, *(f"{cost:.1f}" for cost in costs))
    print(best)


if __name__ == "__main__":
    main()
