"""What single runs of the paper's method look like: how they end, and how two near ones part.

python -m benchmarks.study.trajectories
"""

import statistics

import numpy as np

from portfolio._study.families import generate
from portfolio._study.records import table
from pysat_dmm.machine import Machine, Parameters

_RUNS, _CAP, _EVERY = 11, 10**6, 20
_RELATED = 0.65  # the share of variables that agree with the hidden assignment; chance gives 0.5
_NUDGE, _APART, _LATEST = 1e-6, 0.1, 1000


def ending(family: str, seed: int) -> list[float]:
    """Its steps, and those since it was last unrelated to the hidden assignment. Until then, the
    median share of agreeing variables, of false clauses, and of variables that flip in a step."""
    formula, hidden = generate(family, seed)
    machine, signs = Machine(formula, Parameters(period=np.inf), seed=seed), np.sign(hidden)
    last, samples = 0, []
    while not machine.run(_EVERY - 1) and machine.steps < _CAP:
        before = machine.voltages > 0
        machine.step()
        if (agreeing := np.mean(machine.voltages * signs > 0)) < _RELATED:
            flips = np.mean(before != (machine.voltages > 0))
            samples.append((agreeing, machine.unsatisfied / len(formula), flips))
            last = machine.steps
    return [machine.steps, machine.steps - last, *np.median(np.array(samples), axis=0)]


def parting(family: str, dt: float, seed: int) -> float:
    """The time until the voltages of two runs that began a millionth apart differ by 0.1."""
    formula, rng = generate(family, seed)[0], np.random.default_rng(seed)
    start = rng.uniform(-0.99, 0.99, formula.nv)
    one, other = (
        Machine(formula, Parameters(period=np.inf, min_dt=dt, max_dt=dt), voltages=voltages)
        for voltages in (start, start + rng.uniform(-_NUDGE, _NUDGE, formula.nv))
    )
    while np.abs(one.voltages - other.voltages).mean() < _APART:
        if one.time > _LATEST:
            return np.inf
        for machine in (one, other):
            machine.step(round(0.25 / dt))
    return one.time


def main() -> None:
    rows: list[list[object]] = []
    for family in ("cdc:4000:5", "cdc:10000:6", "cdc:25000:8"):
        steps, falling, *shares = np.median([ending(family, x) for x in range(_RUNS)], axis=0)
        rows.append([family, f"{steps:,.0f}", f"{falling:,.0f}", *(f"{x:.1%}" for x in shares)])
    print(table(["formulas", "steps", "related for", "agreeing", "false", "flipping"], rows))
    rows = []
    for power in (4, 7, 10, 13):
        times = [parting("cdc:1000:4.3", 2.0**-power, seed) for seed in range(_RUNS)]
        rows.append([f"2^-{power}", statistics.median(times), min(times), max(times)])
    print(table(["Δt", "median time to part", "least", "most"], rows), end="")


if __name__ == "__main__":
    main()
