"""How the steps to a solution are distributed, and what restarts at a fixed interval would gain.

    python -m benchmarks.distributions cdc:1000:4.3 uniform3:500:4.2 --steps 32000

Each formula gets sixteen runs without restarts. The column "every T" is the expected steps to a
solution if a run began afresh after T steps, in the geometric mean over the formulas.
"""

import argparse

import numpy as np

from benchmarks import families
from benchmarks.records import table
from benchmarks.tune import steps_to_solve
from pysat_dmm._dynamics import mixes
from pysat_dmm._dynamics.fixed import FixedReplicas
from pysat_dmm._native.lanes import WIDTH

FRACTIONS = (16, 8, 4, 2, 1)  # of the cap


def row(family: str, formulas: int, cap: int) -> list[str]:
    rng, runs = np.random.default_rng(0), []
    for seed in range(formulas):
        clauses = families.as_clauses(families.generate(family, seed))
        lanes = mixes.mix(clauses, rng)[:1] * WIDTH
        solved, _ = steps_to_solve(FixedReplicas(clauses, lanes), lanes, cap, WIDTH, rng)
        if solved.any():
            runs.append(np.where(solved, solved, np.inf))
    steps = np.array(runs).reshape(-1, WIDTH)
    cells = [family, f"{len(steps)} of {formulas}"]
    for quantile in np.quantile(steps, (0.1, 0.5, 0.9), method="lower") if runs else [np.inf] * 3:
        cells.append(f"{quantile:,.0f}" if quantile <= cap else "over the cap")
    for cutoff in (cap // fraction for fraction in FRACTIONS):
        # Half a success more for each cap keeps the cost finite where no run ended that early.
        successes = (steps <= cutoff).sum(axis=1) + 0.5 * cutoff / cap
        each = np.minimum(steps, cutoff).sum(axis=1) / successes
        cells.append(f"{np.exp(np.log(each).mean()):,.0f}" if (steps <= cutoff).any() else "never")
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("family", nargs="+", help=families.HELP)
    parser.add_argument("--steps", type=int, default=32_000, help="cap on each run")
    parser.add_argument("--formulas", type=int, default=10)
    options = parser.parse_args()
    header = ["family", "solved", "10%", "median", "90%"]
    header += [f"every {options.steps // fraction:,}" for fraction in FRACTIONS]
    print(
        table(header, [row(family, options.formulas, options.steps) for family in options.family])
    )


if __name__ == "__main__":
    main()
