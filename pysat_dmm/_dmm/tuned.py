"""The tuned sets of parameters, and which of them the replicas get on which formula.

No one set wins everywhere, and sixteen replicas cost little more than five single ones. So the
default search runs a mix.
"""

import csv
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pysat_dmm._dmm.parameters import NAMES, Parameters
from pysat_dmm._formula.clauses import Clauses, is_overconstrained, is_random_like

REPLICAS = 16  # in a mix

# Each set comes from `python -m benchmarks.tune` on the family named, except that "cdc 4.6" and
# "cdc 6" lie between their neighbours, and "large cdc 7" is a variation.
_TABLE = """\
name             beta gamma delta  epsilon zeta    rigidity stride min_dt  max_dt alpha period
"cdc 4.3"        25   0.311 0.122  0.0045  0.0047  0.3      3.97   0.002   0.94   27    17
"large cdc 4.3"  17.5 0.31  0.129  0.0029  0.0033  0.23     4.9    0.002   0.91   9.3   24
"small cdc"      11.6 0.304 0.108  0.015   0.00932 0.252    3.04   0.001   1      19.9  41.2
"cdc 4.6"        20   0.33  0.122  0.0065  0.0065  0.36     4.3    0.002   0.85   12    12.5
"cdc 5"          17.7 0.36  0.137  0.0077  0.006   0.322    4.3    0.002   0.81   8     9.2
"cdc 6"          7.5  0.378 0.129  0.035   0.0117  0.37     4.15   0.002   0.886  25    30
"cdc 7"          3.41 0.411 0.133  0.114   0.00988 0.403    3.85   0.002   0.876  55.5  82.8
"large cdc 7"    3.41 0.411 0.133  0.114   0.00988 0.403    4.3    0.002   0.876  20    82.8
"qhid"           18.6 0.319 0.0386 0.00248 0.00207 0.421    1.79   0.00336 0.709  119   235
"uniform3"       20.4 0.258 0.0465 0.00738 0.0141  1.05     2.83   0.0016  0.982  23.7  219
"cdc p0 0.2"     17   0.254 0.0496 0.00545 0.0147  1.11     2.08   0.0016  0.857  9     165
"planted4"       55   0.325 0.108  0.037   0.0086  1.31     1.42   0.003   0.345  1.1   610
"planted5"       90   0.287 0.13   0.0506  0.0064  1.08     0.85   0.003   0.54   1.05  1070
"large uniform3" 7.91 0.253 0.184  0.0165  0.0046  0.917    2.43   0.0005  1      19.1  91
"uniform5"       16.6 0.27  0.145  0.0291  0.00551 1.28     1      0.00292 0.376  4.12  183
"colouring"      8.78 0.266 0.0668 0.0223  0.0143  1.07     1.66   0.00884 0.325  46.9  222
"""
TUNED = {
    row["name"]: Parameters(**{name: float(row[name]) for name in NAMES})
    for row in csv.DictReader(_TABLE.splitlines(), delimiter=" ", skipinitialspace=True)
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


class Mix(NamedTuple):
    """How many replicas get each set, the likeliest first, and the formulas that this is for."""

    replicas: dict[str, int]
    length_above: float = 0  # the mean literals in a clause
    needs_planting: bool = False  # there are too many clauses for a uniform formula's model
    ratio_below: float = math.inf
    variables_up_to: float = math.inf

    def suits(self, clauses: Clauses) -> bool:
        return (
            len(clauses.literals) > self.length_above * clauses.size
            and (is_overconstrained(clauses) or not self.needs_planting)
            and ratio_of(clauses) < self.ratio_below
            and clauses.variables <= self.variables_up_to
        )


_THRESHOLD, _NEAR_THRESHOLD = 4.28, 4.7  # ratios of 3-SAT
_MOST_UNPLANTED = 499  # variables. Above the threshold, a larger formula falls only if planted.
_MOST_FOR_COLD = 1200  # variables; see `later_mix`
_MOST_FOR_QUICK = 149_999  # variables. Quick long memories push a fainter planted solution back.

_STRUCTURED = {"qhid": 3, "colouring": 3, "uniform3": 3, "uniform5": 3, "small cdc": 2, "cdc 6": 2}
_COLD = {"uniform3": 7, "large uniform3": 7, "cdc p0 0.2": 2}
_RANDOM = [  # a formula gets the first that suits it
    Mix(
        {"planted5": 10, "uniform5": 4, "planted4": 1, "colouring": 1},
        length_above=4.5,
        needs_planting=True,
    ),
    Mix({"uniform5": 12, "planted5": 2, "qhid": 1, "colouring": 1}, length_above=4.5),
    Mix(
        {"planted4": 10, "planted5": 2, "colouring": 2, "uniform5": 1, "cdc p0 0.2": 1},
        length_above=3.5,
        needs_planting=True,
    ),
    Mix(
        {"uniform5": 8, "cdc p0 0.2": 5, "planted4": 1, "qhid": 1, "colouring": 1}, length_above=3.5
    ),
    Mix(
        {
            "large uniform3": 5,
            "uniform3": 4,
            "cdc p0 0.2": 2,
            "uniform5": 2,
            "small cdc": 2,
            "qhid": 1,
        },
        ratio_below=_THRESHOLD,
    ),
    Mix(
        {"cdc 4.6": 6, "uniform3": 4, "large uniform3": 3, "small cdc": 2, "cdc 4.3": 1},
        ratio_below=_NEAR_THRESHOLD,
        variables_up_to=_MOST_UNPLANTED,
    ),
    Mix(
        {"cdc 4.3": 7, "cdc 4.6": 6, "uniform3": 1, "small cdc": 1, "cdc 5": 1},
        ratio_below=_NEAR_THRESHOLD,
        variables_up_to=_MOST_FOR_COLD,
    ),
    Mix({"large cdc 4.3": 13, "cdc 4.6": 2, "cdc 4.3": 1}, ratio_below=4.55),
    Mix({"cdc 4.6": 11, "large cdc 4.3": 4, "cdc 5": 1}, ratio_below=_NEAR_THRESHOLD),
    Mix({"cdc 5": 7, "cdc 4.3": 3, "cdc 4.6": 2, "cdc 6": 3, "uniform3": 1}, ratio_below=5.6),
    Mix({"cdc 6": 6, "cdc 5": 5, "cdc 4.3": 3, "cdc 7": 1, "uniform3": 1}, ratio_below=6.4),
    Mix(
        {"cdc 7": 7, "cdc 6": 5, "cdc 5": 2, "cdc 4.3": 1, "uniform3": 1},
        variables_up_to=_MOST_FOR_QUICK,
    ),
    Mix({"large cdc 7": 1, "cdc 7": 6, "cdc 6": 5, "cdc 5": 2, "cdc 4.3": 1, "uniform3": 1}),
]

# From this many variables up, runs differ so little that one trajectory beats the best of sixteen.
_ONE_TRAJECTORY = {_NEAR_THRESHOLD: 6000, 5.6: 2500, math.inf: 1500}  # by the ratio it holds below
_MOST_CLAUSES_FOR_REPLICAS = 400_000
_VARIED = {"alpha": (1, 500), "delta": (0.01, 0.2), "zeta": (1e-4, 0.2), "stride": (0.5, 7)}


def replica_count(clauses: Clauses) -> int:
    """Return how many replicas the search should run on this formula."""
    if clauses.size > _MOST_CLAUSES_FOR_REPLICAS:
        return 1
    if is_random_like(clauses) and len(clauses.literals) <= 3 * clauses.size:
        limit = next(limit for below, limit in _ONE_TRAJECTORY.items() if ratio_of(clauses) < below)
        if clauses.variables >= limit:
            return 1
    return REPLICAS


def mix(clauses: Clauses, rng: np.random.Generator) -> list[Parameters]:
    """Return sixteen sets for this formula, the likeliest first."""
    if not is_random_like(clauses):
        return _sets(clauses, _STRUCTURED, rng)
    chosen = next(candidate for candidate in _RANDOM if candidate.suits(clauses))
    return _sets(clauses, chosen.replicas, rng)


def later_mix(clauses: Clauses, rng: np.random.Generator) -> list[Parameters]:
    """Return the sets for replicas that have failed a few times. If none, they keep their own.

    A small formula near the threshold of 3-SAT that has not drawn a run in probably has no planted
    solution. The sets that search without one take several times fewer steps there.
    """
    is_three_sat = is_random_like(clauses) and len(clauses.literals) <= 3.5 * clauses.size
    is_near_threshold = _THRESHOLD <= ratio_of(clauses) < _NEAR_THRESHOLD
    if is_three_sat and is_near_threshold and clauses.variables <= _MOST_FOR_COLD:
        return _sets(clauses, _COLD, rng)
    return []


def varied(parameters: Parameters, spread: float, rng: np.random.Generator) -> Parameters:
    """Return a random neighbour of these parameters, within the bounds where the equations work."""
    changes = {}
    for name, (low, high) in _VARIED.items():
        value = getattr(parameters, name) * rng.lognormal(0, spread)
        changes[name] = min(max(value, low), high)
    return replace(parameters, **changes)


def _sets(clauses: Clauses, replicas: dict[str, int], rng: np.random.Generator) -> list[Parameters]:
    """Return each named set once, and then its repeats, which are varied a little."""
    is_random = is_random_like(clauses)
    firsts, repeats = [], []
    for name, count in replicas.items():
        parameters = _sized(name, clauses.variables) if is_random else TUNED[name]
        firsts.append(parameters)
        if not is_random:  # most structured formulas do better with the paper's period
            parameters = replace(parameters, period=Parameters.period)
        repeats += [varied(parameters, 0.1, rng) for _ in range(count - 1)]
    return firsts + repeats


def _sized(name: str, variables: int) -> Parameters:
    """Return a tuned set, with the stride for a formula of this size."""
    if name not in _STRIDES:
        return TUNED[name]
    sizes, strides = zip(*_STRIDES[name].items(), strict=True)
    stride = np.interp(np.log(max(variables, 1)), np.log(sizes), strides)
    return replace(TUNED[name], stride=stride)


def ratio_of(clauses: Clauses) -> float:
    """Return the clauses per variable."""
    return clauses.size / max(clauses.variables, 1)
