"""Which parameters the lanes start with. No one set wins everywhere, and lanes are free."""

from dataclasses import fields, replace

import numpy as np

from pysat_dmm._dynamics.layout import Clauses
from pysat_dmm._dynamics.parameters import Parameters
from pysat_dmm._native.lanes import WIDTH


def _row(*values: float) -> Parameters:
    return Parameters(**{f.name: x for f, x in zip(fields(Parameters), values, strict=True)})


# Each row comes from `python -m benchmarks.tune` on the family named. The columns are β, γ, δ, ε,
# ζ, rigidity, stride, least and greatest Δt, α, and the first period of α's adaptation.
TUNED = {
    "cdc 4.3": _row(22.9, 0.306, 0.105, 0.00558, 0.00716, 0.398, 4.28, 0.002, 0.9, 17.4, 17),
    "small cdc": _row(11.6, 0.304, 0.108, 0.015, 0.00932, 0.252, 3.04, 0.001, 1, 19.9, 41.2),
    "cdc 5": _row(14.7, 0.343, 0.118, 0.011, 0.0096, 0.32, 4.69, 0.002, 1, 8.53, 13),
    "cdc 6": _row(18.8, 0.346, 0.111, 0.00605, 0.0104, 0.454, 4.1, 0.000785, 1, 42.7, 830),
    "cdc 7": _row(3.86, 0.412, 0.129, 0.108, 0.0117, 0.421, 3.65, 0.002, 0.886, 60.2, 225),
    "qhid": _row(18.6, 0.319, 0.0386, 0.00248, 0.00207, 0.421, 1.79, 0.00336, 0.709, 119, 235),
    "uniform3": _row(22.3, 0.231, 0.0548, 0.00579, 0.00944, 1.08, 2.29, 0.0016, 1, 13, 138),
    "large uniform3": _row(7.91, 0.253, 0.184, 0.0165, 0.0046, 0.917, 2.43, 5e-4, 1, 19.1, 91),
    "uniform5": _row(16.6, 0.27, 0.145, 0.0291, 0.00551, 1.28, 1, 0.00292, 0.376, 4.12, 183),
    "colouring": _row(8.78, 0.266, 0.0668, 0.0223, 0.0143, 1.07, 1.66, 0.00884, 0.325, 46.9, 222),
}

# From this many variables up, runs differ so little that one trajectory beats the best of sixteen.
_ONE_TRAJECTORY = {4.7: 6000, 5.6: 2500, np.inf: 1500}  # by the ratio that it holds below
_MOST_CLAUSES_IN_LANES = 400_000
_SAMPLE = 2**14  # clauses that stand for a large formula


def is_random_like(clauses: Clauses) -> bool:
    """Nearly all clauses have one length, of three or more."""
    spacing = clauses.size // _SAMPLE + 1
    lengths = clauses.starts[1::spacing] - clauses.starts[:-1:spacing]
    return clauses.size > 0 and bool(lengths.std() < 0.3 and lengths.mean() > 2.9)


def replica_count(clauses: Clauses) -> int:
    if clauses.size > _MOST_CLAUSES_IN_LANES:
        return 1
    if is_random_like(clauses) and len(clauses.literals) <= 3 * clauses.size:
        ratio = clauses.size / clauses.variables
        limit = next(limit for below, limit in _ONE_TRAJECTORY.items() if ratio < below)
        return 1 if clauses.variables >= limit else WIDTH
    return WIDTH


def mix(clauses: Clauses, rng: np.random.Generator) -> list[Parameters]:
    """Sixteen sets, the likeliest first. Repeats are varied a little."""
    ratio = clauses.size / max(clauses.variables, 1)
    if not is_random_like(clauses):
        shares = dict.fromkeys(["qhid", "colouring", "uniform3", "uniform5"], 3)
        shares |= {"small cdc": 2, "cdc 6": 2}
    elif len(clauses.literals) > 3.5 * clauses.size:
        shares = {"uniform5": 12, "qhid": 2, "colouring": 2}
    elif ratio < 4.28:
        shares = {"large uniform3": 5, "uniform3": 5, "uniform5": 3, "small cdc": 2, "qhid": 1}
    elif ratio < 4.7:
        shares = {"cdc 4.3": 7, "small cdc": 4, "uniform3": 3, "cdc 5": 1, "uniform5": 1}
    elif ratio < 5.6:
        shares = {"cdc 5": 7, "cdc 4.3": 5, "small cdc": 2, "cdc 6": 1, "uniform3": 1}
    elif ratio < 6.4:
        shares = {"cdc 5": 6, "cdc 6": 5, "cdc 4.3": 3, "cdc 7": 1, "uniform3": 1}
    else:
        shares = {"cdc 7": 7, "cdc 6": 5, "cdc 5": 2, "cdc 4.3": 1, "uniform3": 1}
    repeats = [TUNED[name] for name, count in shares.items() for _ in range(count - 1)]
    if not is_random_like(clauses):  # most structured formulas do better with the paper's period
        repeats = [replace(each, period=Parameters.period) for each in repeats]
    return [TUNED[name] for name in shares] + [varied(each, 0.1, rng) for each in repeats]


def varied(parameters: Parameters, spread: float, rng: np.random.Generator) -> Parameters:
    """A neighbour, within the bounds in which the equations work."""
    bounds = {"alpha": (1, 500), "delta": (0.01, 0.2), "zeta": (1e-4, 0.2), "stride": (0.5, 6)}
    return replace(
        parameters,
        **{
            name: min(max(getattr(parameters, name) * float(rng.lognormal(0, spread)), low), high)
            for name, (low, high) in bounds.items()
        },
    )
