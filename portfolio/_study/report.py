"""A series as tables and as a curve."""

import math
from typing import Any

import numpy as np

from .fits import Points, fit, quantile
from .records import table
from .runs import Runs, censored

FIT_HEADER = ["N fitted", "a in N^a", "b in exp(bN)", "c in exp(bN^c)", "favours"]
SPAN = 10.0  # the top tenfold range of N, where the effects of small sizes are least
_LEVELS = {"10th percentile": 0.1, "median": 0.5, "90th percentile": 0.9}


def tables(runs: Runs) -> str:
    steps, seconds, rows = censored(runs), censored(runs, "cpu"), []
    for size, some in runs.items():
        levels = [_shown(quantile(steps[size], level), ",.0f") for level in _LEVELS.values()]
        solved = f"{sum(row['solved'] for row in some)} of {len(some)}"
        rows.append([f"{size:,}", solved, *levels, _shown(quantile(seconds[size], 0.5), ".3g")])
    fits = [[name, *fitted(steps, level, SPAN)] for name, level in _LEVELS.items()]
    header = ["N", "solved", "steps: 10th percentile", "median", "90th", "median seconds"]
    return f"{table(header, rows)}\n{table(['steps', *FIT_HEADER], fits)}"


def fitted(points: Points, level: float = 0.5, span: float = math.inf) -> list[str]:
    if not (found := fit(points, level, span)):
        return ["under three sizes", *[""] * (len(FIT_HEADER) - 1)]
    exponent, rate = "{:.2f} ({:.2f} to {:.2f})", "{:.2g} ({:.2g} to {:.2g})"
    sizes = f"{found.sizes[0]:,}–{found.sizes[-1]:,}"
    a, b, c = (
        exponent.format(*found.exponent),
        rate.format(*found.rate),
        exponent.format(*found.bend),
    )
    return [sizes, a, b, c, found.verdict]


def draw(axes: Any, runs: Runs, label: str, key: str = "steps") -> None:
    """The median, and the 10th to 90th percentile. A triangle: the median lies past the cap."""
    sizes, points = np.array(list(runs)), censored(runs, key).values()
    low, median, high = (np.array([quantile(x, at) for x in points]) for at in _LEVELS.values())
    caps, known = np.array([max(row[key] for row in x) for x in runs.values()]), np.isfinite(median)
    axes.set(xscale="log", yscale="log", xlabel="N")
    [line] = axes.plot(sizes[known], median[known], "o-", label=label, markersize=4)
    colour = line.get_color()
    axes.fill_between(sizes, np.fmin(low, caps), np.fmin(high, caps), color=colour, alpha=0.15)
    axes.plot(sizes[~known], caps[~known], "^", color=colour)
    axes.tick_params(which="minor", labelbottom=False, labelleft=False)


def _shown(value: Any, form: str) -> str:
    return format(float(value), form) if np.isfinite(value) else "past the cap"
