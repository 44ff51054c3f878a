"""What restarts could gain: the run lengths of single trajectories, and the best cut-off for them.

    python -m benchmarks.restarts cdc:1000:4.3 cdc:3000:5 --formulas 12 --steps 30000

Each formula gets trajectories with the first of its lanes' parameters, and no restarts. From them
come the steps for each solution if all runs were cut off at c. The best c is chosen on half of a
formula's runs and judged on the other half, or luck would look like a gain. The tail is the share
of runs that outlast four medians: 1/16 if a run has no memory, and more if restarts can pay.
"""

import argparse
import statistics

import numpy as np
from numpy.typing import NDArray

from benchmarks import families
from benchmarks.tune import steps_to_solve
from portfolio._study.records import table
from pysat_dmm._dmm import backends, tuned
from pysat_dmm._native.lanes import WIDTH

Lengths = NDArray[np.float64]  # infinity for a run that met the cap
_ENOUGH = 0.5  # of a formula's runs must be solved


def lengths(source: str, seed: int, runs: int, cap: int) -> Lengths:
    clauses, rng = (
        families.as_clauses(families.formula_of(source, seed)),
        np.random.default_rng(seed),
    )
    lanes, found = [tuned.mix(clauses, rng)[0]] * WIDTH, np.zeros(0)
    while len(found) < runs and (not len(found) or np.count_nonzero(found) > len(found) / 4):
        solved, _ = steps_to_solve(backends.fixed_point(clauses, lanes), lanes, cap, WIDTH, rng)
        found = np.append(found, solved)
    return np.where(found, found, np.inf)


def cost(runs: Lengths, cut: float) -> float:
    """Steps for each solution (Luby, Sinclair and Zuckerman 1993)."""
    return float(np.minimum(runs, cut).sum() / max(np.count_nonzero(runs <= cut), 0.5))


def best_cut(runs: Lengths, cap: int) -> float:
    """None below the lowest quarter of the runs, where a few lucky ones would decide."""
    return min([*np.sort(runs[runs < cap])[len(runs) // 4 :], cap], key=lambda cut: cost(runs, cut))


def row(source: str, formulas: int, runs: int, cap: int) -> list[object]:
    every = [lengths(source, seed, runs, cap) for seed in range(formulas)]
    if not (usable := [each for each in every if np.isfinite(each).mean() > _ENOUGH]):
        return [source, f"0 of {formulas}", *[""] * 5]
    medians = [float(np.median(each)) for each in usable]
    tails = [(x > 4 * m).mean() for x, m in zip(usable, medians, strict=True) if 4 * m < cap]
    halves = [(each[side::2], each[1 - side :: 2]) for each in usable for side in (0, 1)]
    gains = [cost(other, best_cut(one, cap)) / cost(other, cap) for one, other in halves]
    cuts = [best_cut(each, cap) / median for each, median in zip(usable, medians, strict=True)]
    return [
        source,
        f"{len(usable)} of {formulas}",
        f"{statistics.median(medians):,.0f}",
        f"{min(medians):,.0f} to {max(medians):,.0f}",
        f"{statistics.mean(tails):.3f}" if tails else "",
        f"{statistics.median(cuts):.1f}",
        f"{statistics.geometric_mean(gains):.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="+", help=families.HELP)
    parser.add_argument("--formulas", type=int, default=12)
    parser.add_argument("--runs", type=int, default=64, help="on each")
    parser.add_argument("--steps", type=int, default=30_000, help="the cap")
    options = parser.parse_args()
    header = ["family", "formulas mostly solved", "median steps", "range of the formulas' medians"]
    header += ["tail", "best cut-off, in medians", "steps with it, against none"]
    rows = [row(x, options.formulas, options.runs, options.steps) for x in options.sources]
    print(table(header, rows), end="")


if __name__ == "__main__":
    main()
