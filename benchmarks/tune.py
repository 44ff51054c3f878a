"""Tunes the parameters on one family by the cross-entropy method, with a candidate in each lane.

    python -m benchmarks.tune cdc:1000:4.3 --steps 4000 --start "cdc 4.3"

Prints a row for `pysat_dmm/_dmm/tuned.py`. Tuning uses seeds from 1,000,000 up, which no
other benchmark does.
"""

import argparse
import itertools
import time
from dataclasses import astuple

import numpy as np
from numpy.typing import NDArray

from benchmarks import families
from pysat_dmm._dmm import backends, tuned
from pysat_dmm._dmm.backend import Backend
from pysat_dmm._dmm.parameters import NAMES, Parameters
from pysat_dmm._native.lanes import WIDTH

# Of the logarithms, at the start. The bounds on Δt seldom bind.
SPREAD = [0.4, 0.08, 0.2, 0.4, 0.35, 0.4, 0.12, 0.01, 0.2, 0.5, 0.6]
BOUNDS = {"gamma": (0, 0.49), "delta": (0, 0.45), "max_dt": (0.1, 1), "alpha": (1, 500)}
BOUNDS |= {"period": (3, 1e4), "epsilon": (0, 0.9), "zeta": (0, 0.9)}
POPULATION, ELITE = 8 * WIDTH, 2 * WIDTH
FROZEN = Parameters(stride=1e-6, min_dt=1e-9, zeta=1e-3)


def candidate(logarithms: NDArray[np.float64]) -> Parameters:
    values = dict(zip(NAMES, np.exp(logarithms), strict=True))
    values |= {name: np.clip(values[name], *bounds) for name, bounds in BOUNDS.items()}
    return Parameters(**{name: float(f"{x:.3g}") for name, x in values.items()})


def steps_to_solve(
    replicas: Backend, lanes: list[Parameters], cap: int, enough: int, rng: np.random.Generator
) -> tuple[NDArray[np.int64], int]:
    """Each lane's steps, or 0 if `enough` others or the cap came first; and the steps taken."""
    for lane, parameters in enumerate(lanes):
        replicas.set_parameters(lane, parameters)
        replicas.start(lane, rng.uniform(-1, 1, replicas.variables))
    solved, first = np.zeros(len(lanes), np.int64), replicas.steps
    while replicas.steps - first < cap and np.count_nonzero(solved) < enough:
        replicas.advance(first + cap - replicas.steps)
        for lane in np.flatnonzero(replicas.read("unsatisfied") == 0).tolist():
            solved[lane] = solved[lane] or replicas.steps - first
            replicas.set_parameters(lane, FROZEN)
            replicas.start(lane, rng.uniform(-1, 1, replicas.variables))
    return solved, replicas.steps - first


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("family", nargs="+", help=families.HELP)
    parser.add_argument("--start", required=True, help="a row's name, or its numbers")
    parser.add_argument("--steps", type=int, default=5000, help="cap on each run")
    parser.add_argument("--seconds", type=float, default=120, help="of processor time")
    options = parser.parse_args()
    known = tuned.TUNED.get(options.start)
    mean = np.log(astuple(known) if known else [float(x) for x in options.start.split()])
    covariance, rng = np.diag(SPREAD) ** 2, np.random.default_rng()
    seeds = itertools.count(int(rng.integers(10**6, 10**9)))
    while time.process_time() < options.seconds:
        points, costs, taken = rng.multivariate_normal(mean, covariance, POPULATION), [], []
        for batch in points.reshape(-1, WIDTH, len(mean)):
            seed, lanes = next(seeds), [candidate(point) for point in batch]
            family = options.family[seed % len(options.family)]
            clauses = families.as_clauses(families.generate(family, seed))
            replicas = backends.fixed_point(clauses, lanes)
            solved, steps = steps_to_solve(replicas, lanes, options.steps, WIDTH // 3, rng)
            cost = np.log(np.where(solved, solved, 1.5 * steps))
            costs.append(cost - cost.mean())  # formulas differ more than candidates do
            taken.append(steps)
        # Candidates that did not beat their batch say nothing, and must not move the mean.
        order = np.argsort(ranked := np.concatenate(costs))[:ELITE]
        elite = points[order[ranked[order] < -1e-9]] - mean
        share = len(elite) / ELITE
        covariance = (1 - 0.1 * share) * covariance + 0.1 * elite.T @ elite / ELITE
        mean = np.log(astuple(candidate(mean + elite.sum(axis=0) / ELITE)))
        row = " ".join(f"{x:g}" for x in astuple(candidate(mean)))
        print(f"{np.exp(np.log(taken).mean()):8.0f} steps  {row}", flush=True)


if __name__ == "__main__":
    main()
