"""Which parameters the lanes start with. No one set wins everywhere, and lanes are free."""

from dataclasses import fields, replace

import numpy as np

from pysat_dmm._dmm.parameters import Parameters
from pysat_dmm._formula.clauses import Clauses, is_overconstrained, is_random_like
from pysat_dmm._native.lanes import WIDTH


def _row(*values: float) -> Parameters:
    return Parameters(**{f.name: x for f, x in zip(fields(Parameters), values, strict=True)})


# Each row comes from `python -m benchmarks.tune` on the family named, except that "cdc 4.6" and
# "cdc 6" lie between their neighbours and "large cdc 7" is a variation.
# The columns are β, γ, δ, ε, ζ, rigidity,
# stride, least and greatest Δt, α, and the first period of α's adaptation.
TUNED = {
    "cdc 4.3": _row(25, 0.311, 0.122, 0.0045, 0.0047, 0.3, 3.97, 0.002, 0.94, 27, 17),
    "large cdc 4.3": _row(17.5, 0.31, 0.129, 0.0029, 0.0033, 0.23, 4.9, 0.002, 0.91, 9.3, 24),
    "small cdc": _row(11.6, 0.304, 0.108, 0.015, 0.00932, 0.252, 3.04, 0.001, 1, 19.9, 41.2),
    "cdc 4.6": _row(20, 0.33, 0.122, 0.0065, 0.0065, 0.36, 4.3, 0.002, 0.85, 12, 12.5),
    "cdc 5": _row(17.7, 0.36, 0.137, 0.0077, 0.006, 0.322, 4.3, 0.002, 0.81, 8, 9.2),
    "cdc 6": _row(7.5, 0.378, 0.129, 0.035, 0.0117, 0.37, 4.15, 0.002, 0.886, 25, 30),
    "cdc 7": _row(3.41, 0.411, 0.133, 0.114, 0.00988, 0.403, 3.85, 0.002, 0.876, 55.5, 82.8),
    "large cdc 7": _row(3.41, 0.411, 0.133, 0.114, 0.00988, 0.403, 4.3, 0.002, 0.876, 20, 82.8),
    "qhid": _row(18.6, 0.319, 0.0386, 0.00248, 0.00207, 0.421, 1.79, 0.00336, 0.709, 119, 235),
    "uniform3": _row(20.4, 0.258, 0.0465, 0.00738, 0.0141, 1.05, 2.83, 0.0016, 0.982, 23.7, 219),
    "cdc p0 0.2": _row(17, 0.254, 0.0496, 0.00545, 0.0147, 1.11, 2.08, 0.0016, 0.857, 9, 165),
    "planted4": _row(55, 0.325, 0.108, 0.037, 0.0086, 1.31, 1.42, 0.003, 0.345, 1.1, 610),
    "planted5": _row(90, 0.287, 0.13, 0.0506, 0.0064, 1.08, 0.85, 0.003, 0.54, 1.05, 1070),
    "large uniform3": _row(7.91, 0.253, 0.184, 0.0165, 0.0046, 0.917, 2.43, 5e-4, 1, 19.1, 91),
    "uniform5": _row(16.6, 0.27, 0.145, 0.0291, 0.00551, 1.28, 1, 0.00292, 0.376, 4.12, 183),
    "colouring": _row(8.78, 0.266, 0.0668, 0.0223, 0.0143, 1.07, 1.66, 0.00884, 0.325, 46.9, 222),
}
# The largest of N flows grows with N, so one stride would give a large formula ever smaller steps.
# A planted solution draws a run in only within about a tenth of the best stride, which is, by N:
_STRIDES = {
    "cdc 4.3": {500: 3.3, 1200: 3.97, 5000: 5.2},
    "large cdc 4.3": {1200: 3.97, 5000: 5.2},
    "cdc 4.6": {500: 3.15, 1500: 4.3, 5000: 5.3},
    "cdc 5": {600: 3.0, 2500: 3.6, 12_000: 4.65, 50_000: 5.5, 120_000: 6.05},
    "cdc 6": {2000: 3.1, 30_000: 4.3},
    "cdc 7": {2000: 2.7, 30_000: 4.2},
}

# From this many variables up, runs differ so little that one trajectory beats the best of sixteen.
_ONE_TRAJECTORY = {4.7: 6000, 5.6: 2500, np.inf: 1500}  # by the ratio that it holds below
_MOST_CLAUSES_IN_LANES = 400_000
# Above the threshold, a larger formula falls only if its planted solution draws the run in.
_TOO_MANY_UNPLANTED = 500  # variables
# A planted solution starts fainter in a larger formula, and quick long memories push it back.
_SLOW_MEMORY_FROM = 150_000  # variables
_MOST_FOR_A_COLD_SEARCH = 1200  # variables; see `later_mix`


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
    is_dense = is_overconstrained(clauses)
    if not is_random_like(clauses):
        shares = dict.fromkeys(["qhid", "colouring", "uniform3", "uniform5"], 3)
        shares |= {"small cdc": 2, "cdc 6": 2}
    elif len(clauses.literals) > 4.5 * clauses.size:
        shares = (
            {"planted5": 10, "uniform5": 4, "planted4": 1, "colouring": 1}
            if is_dense
            else {"uniform5": 12, "planted5": 2, "qhid": 1, "colouring": 1}
        )
    elif len(clauses.literals) > 3.5 * clauses.size:
        shares = {"uniform5": 8, "cdc p0 0.2": 5, "planted4": 1, "qhid": 1, "colouring": 1}
        if is_dense:
            shares = {"planted4": 10, "planted5": 2, "colouring": 2, "uniform5": 1, "cdc p0 0.2": 1}
    elif ratio < 4.28:
        shares = {"large uniform3": 5, "uniform3": 4, "cdc p0 0.2": 2, "uniform5": 2}
        shares |= {"small cdc": 2, "qhid": 1}
    elif ratio < 4.7 and clauses.variables < _TOO_MANY_UNPLANTED:
        shares = {"cdc 4.6": 6, "uniform3": 4, "large uniform3": 3, "small cdc": 2, "cdc 4.3": 1}
    elif ratio < 4.7 and clauses.variables <= _MOST_FOR_A_COLD_SEARCH:
        shares = {"cdc 4.3": 7, "cdc 4.6": 6, "uniform3": 1, "small cdc": 1, "cdc 5": 1}
    elif ratio < 4.55:
        shares = {"large cdc 4.3": 13, "cdc 4.6": 2, "cdc 4.3": 1}
    elif ratio < 4.7:
        shares = {"cdc 4.6": 11, "large cdc 4.3": 4, "cdc 5": 1}
    elif ratio < 5.6:
        shares = {"cdc 5": 7, "cdc 4.3": 3, "cdc 4.6": 2, "cdc 6": 3, "uniform3": 1}
    elif ratio < 6.4:
        shares = {"cdc 6": 6, "cdc 5": 5, "cdc 4.3": 3, "cdc 7": 1, "uniform3": 1}
    else:
        shares = {"cdc 7": 7, "cdc 6": 5, "cdc 5": 2, "cdc 4.3": 1, "uniform3": 1}
    if "cdc 7" in shares and ratio >= 6.4 and clauses.variables >= _SLOW_MEMORY_FROM:
        shares = {"large cdc 7": 1} | shares | {"cdc 7": 6}
    return _lanes(clauses, shares, rng)


def later_mix(clauses: Clauses, rng: np.random.Generator) -> list[Parameters] | None:
    """For a formula near the threshold of 3-SAT that has not drawn a run in: it probably has no
    pull. The sets that search without one take several times fewer steps there."""
    ratio = clauses.size / max(clauses.variables, 1)
    is_three = is_random_like(clauses) and len(clauses.literals) <= 3.5 * clauses.size
    if not (is_three and 4.28 <= ratio < 4.7 and clauses.variables <= _MOST_FOR_A_COLD_SEARCH):
        return None
    return _lanes(clauses, {"uniform3": 7, "large uniform3": 7, "cdc p0 0.2": 2}, rng)


def _lanes(clauses: Clauses, shares: dict[str, int], rng: np.random.Generator) -> list[Parameters]:
    is_random = is_random_like(clauses)
    rows = {name: _sized(name, clauses.variables) if is_random else TUNED[name] for name in shares}
    repeats = [rows[name] for name, count in shares.items() for _ in range(count - 1)]
    if not is_random:  # most structured formulas do better with the paper's period
        repeats = [replace(each, period=Parameters.period) for each in repeats]
    return [*rows.values(), *(varied(each, 0.1, rng) for each in repeats)]


def _sized(name: str, variables: int) -> Parameters:
    if not (known := _STRIDES.get(name)):
        return TUNED[name]
    stride = np.interp(np.log(max(variables, 1)), np.log(list(known)), list(known.values()))
    return replace(TUNED[name], stride=float(stride))


def varied(parameters: Parameters, spread: float, rng: np.random.Generator) -> Parameters:
    """A neighbour, within the bounds in which the equations work."""
    bounds = {"alpha": (1, 500), "delta": (0.01, 0.2), "zeta": (1e-4, 0.2), "stride": (0.5, 7)}
    return replace(
        parameters,
        **{
            name: min(max(getattr(parameters, name) * float(rng.lognormal(0, spread)), low), high)
            for name, (low, high) in bounds.items()
        },
    )
