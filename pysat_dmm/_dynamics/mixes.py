"""Which parameters the lanes start with. No one set wins everywhere, and lanes are free."""

from dataclasses import fields, replace

import numpy as np

from pysat_dmm._dynamics.layout import Clauses
from pysat_dmm._dynamics.parameters import Parameters
from pysat_dmm._native.lanes import WIDTH


def _row(*values: float) -> Parameters:
    return Parameters(**{f.name: x for f, x in zip(fields(Parameters), values, strict=True)})


# Each row comes from `python -m benchmarks.tune` on the family named, except that "cdc 6" lies
# between its neighbours and "large cdc 7" is a variation.
# The columns are β, γ, δ, ε, ζ, rigidity,
# stride, least and greatest Δt, α, and the first period of α's adaptation.
TUNED = {
    "cdc 4.3": _row(22.9, 0.306, 0.105, 0.00558, 0.00716, 0.398, 4.28, 0.002, 0.9, 17.4, 17),
    "small cdc": _row(11.6, 0.304, 0.108, 0.015, 0.00932, 0.252, 3.04, 0.001, 1, 19.9, 41.2),
    "cdc 5": _row(19.2, 0.341, 0.128, 0.00944, 0.0098, 0.35, 4.95, 0.002, 0.881, 8.27, 12.7),
    "cdc 6": _row(7.5, 0.378, 0.129, 0.035, 0.0117, 0.37, 4.15, 0.002, 0.886, 25, 30),
    "cdc 7": _row(3.41, 0.411, 0.133, 0.114, 0.00988, 0.403, 3.85, 0.002, 0.876, 55.5, 82.8),
    "large cdc 7": _row(3.41, 0.411, 0.133, 0.114, 0.00988, 0.403, 4.3, 0.002, 0.876, 20, 82.8),
    "qhid": _row(18.6, 0.319, 0.0386, 0.00248, 0.00207, 0.421, 1.79, 0.00336, 0.709, 119, 235),
    "uniform3": _row(20.4, 0.258, 0.0465, 0.00738, 0.0141, 1.05, 2.83, 0.0016, 0.982, 23.7, 219),
    "cdc p0 0.2": _row(17, 0.254, 0.0496, 0.00545, 0.0147, 1.11, 2.08, 0.0016, 0.857, 9, 165),
    "planted5": _row(17.1, 0.267, 0.133, 0.0307, 0.00419, 1.27, 0.913, 0.0029, 0.391, 2.55, 169),
    "large uniform3": _row(7.91, 0.253, 0.184, 0.0165, 0.0046, 0.917, 2.43, 5e-4, 1, 19.1, 91),
    "uniform5": _row(16.6, 0.27, 0.145, 0.0291, 0.00551, 1.28, 1, 0.00292, 0.376, 4.12, 183),
    "colouring": _row(8.78, 0.266, 0.0668, 0.0223, 0.0143, 1.07, 1.66, 0.00884, 0.325, 46.9, 222),
}

# From this many variables up, runs differ so little that one trajectory beats the best of sixteen.
_ONE_TRAJECTORY = {4.7: 6000, 5.6: 2500, np.inf: 1500}  # by the ratio that it holds below
_MOST_CLAUSES_IN_LANES = 400_000
# Above the threshold, a larger formula falls only if its planted solution draws the run in.
_TOO_MANY_UNPLANTED = 500  # variables
# A planted solution starts fainter in a larger formula, and quick long memories push it back.
_SLOW_MEMORY_FROM = 150_000  # variables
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
    elif len(clauses.literals) > 4.5 * clauses.size:
        shares = {"planted5": 8, "uniform5": 6, "qhid": 1, "colouring": 1}
    elif len(clauses.literals) > 3.5 * clauses.size:
        shares = {"uniform5": 6, "cdc p0 0.2": 5, "planted5": 3, "qhid": 1, "colouring": 1}
    elif ratio < 4.28:
        shares = {"large uniform3": 5, "uniform3": 4, "cdc p0 0.2": 2, "uniform5": 2}
        shares |= {"small cdc": 2, "qhid": 1}
    elif ratio < 4.7 and clauses.variables < _TOO_MANY_UNPLANTED:
        shares = {"uniform3": 6, "cdc 4.3": 4, "small cdc": 3, "cdc p0 0.2": 2, "uniform5": 1}
    elif ratio < 4.7:
        shares = {"cdc 4.3": 11, "uniform3": 3, "small cdc": 1, "cdc 5": 1}
    elif ratio < 5.6:
        shares = {"cdc 5": 7, "cdc 4.3": 5, "small cdc": 2, "cdc 6": 1, "uniform3": 1}
    elif ratio < 6.4:
        shares = {"cdc 6": 6, "cdc 5": 5, "cdc 4.3": 3, "cdc 7": 1, "uniform3": 1}
    else:
        shares = {"cdc 7": 7, "cdc 6": 5, "cdc 5": 2, "cdc 4.3": 1, "uniform3": 1}
    if "cdc 7" in shares and ratio >= 6.4 and clauses.variables >= _SLOW_MEMORY_FROM:
        shares = {"large cdc 7": 1} | shares | {"cdc 7": 6}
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
