"""Tunes the parameters on one family by the cross-entropy method, with a candidate in each lane.

    python -m benchmarks.tune cdc:500:4.3 --steps 6000

Prints a line for `pysat_dmm/_dynamics/mixes.py`. Tuning uses seeds from 1,000,000 up, which no
other benchmark does.
"""

import argparse
import math
import time
from dataclasses import astuple, fields

import numpy as np
from numpy.typing import NDArray

from benchmarks import families
from pysat_dmm._dynamics.layout import Clauses
from pysat_dmm._dynamics.parameters import Parameters
from pysat_dmm._dynamics.replicas import Replicas
from pysat_dmm._native.lanes import WIDTH

NAMES = [field.name for field in fields(Parameters)]
START = Parameters(
    gamma=0.3, epsilon=3e-3, zeta=5e-3, stride=3.5, min_dt=2e-3, max_dt=0.5, alpha=30, period=300
)
SPREAD = dict.fromkeys(NAMES, 1.0) | {"beta": 0.6, "gamma": 0.25, "delta": 0.5, "stride": 0.4}


def candidate(logarithms: NDArray[np.float64]) -> Parameters:
    values = {name: float(f"{x:.3g}") for name, x in zip(NAMES, np.exp(logarithms), strict=True)}
    values["gamma"] = min(values["gamma"], 0.49)
    values["max_dt"] = max(values["max_dt"], values["min_dt"])
    values["period"] = max(values["period"], 5)  # adapting more often costs more than the steps
    return Parameters(**values)


def costs(
    clauses: Clauses, lanes: list[Parameters], steps: int, rng: np.random.Generator
) -> NDArray[np.float64]:
    """The logarithm of each lane's steps. Unsolved lanes are ranked by how close they came."""
    replicas = Replicas(clauses, lanes, forward=False)
    for lane in range(WIDTH):
        replicas.start(lane, rng.uniform(-1, 1, clauses.variables))
    solved = np.zeros(WIDTH)
    while replicas.steps < steps and np.count_nonzero(solved) < WIDTH * 3 // 4:
        replicas.advance(steps - replicas.steps)
        for lane in np.flatnonzero(replicas.progress.unsatisfied == 0).tolist():
            solved[lane] = solved[lane] or replicas.steps
            replicas.start(lane, rng.uniform(-1, 1, clauses.variables), Parameters(stride=1e-6))
    unsolved = replicas.steps * (1.5 + np.log1p(replicas.progress.fewest.clip(0, clauses.size)))
    result: NDArray[np.float64] = np.log(np.where(solved > 0, solved, unsolved))
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("family", nargs="+", help=families.HELP)
    parser.add_argument("--steps", type=int, default=5000, help="cap on each run")
    parser.add_argument("--formulas", type=int, default=8, help="in each generation")
    parser.add_argument("--seconds", type=float, default=120, help="of processor time")
    parser.add_argument("--start", type=float, nargs=len(NAMES), help=" ".join(NAMES))
    options = parser.parse_args()
    rng = np.random.default_rng(0)
    mean = np.log(options.start or astuple(START))
    spread = np.array([SPREAD[name] for name in NAMES])
    covariance = np.diag((spread / (2 if options.start else 1)) ** 2)
    seed = 1_000_000
    while time.process_time() < options.seconds:
        points = rng.multivariate_normal(mean, covariance, 3 * WIDTH)
        total = np.zeros(len(points))
        for _ in range(options.formulas):
            seed += 1
            family = options.family[seed % len(options.family)]
            clauses = families.as_clauses(families.generate(family, seed))
            for batch in rng.permutation(len(points)).reshape(-1, WIDTH):
                lanes = [candidate(point) for point in points[batch]]
                total[batch] += costs(clauses, lanes, options.steps, rng) / options.formulas
        elite = points[np.argsort(total)[: len(points) // 4]] - mean
        covariance = 0.7 * covariance + 0.3 * elite.T @ elite / len(elite)
        mean = np.log(astuple(candidate(mean + elite.mean(axis=0))))
        print(f"{math.exp(np.median(total)):8.0f} steps  {astuple(candidate(mean))}", flush=True)


if __name__ == "__main__":
    main()
