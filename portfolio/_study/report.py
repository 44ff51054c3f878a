"""A series as tables and as a curve."""

import math
from collections import Counter
from typing import Any

import numpy as np

from .fits import Points, fit, quantile
from .records import table
from .runs import Runs, censored

FIT_HEADER = ["N fitted", "a in N^a", "b in exp(bN)", "c in exp(bN^c)", "favours"]
SPAN = 10.0  # the top tenfold range of N, where the effects of small sizes are least
_LEVELS = {"10th percentile": 0.1, "median": 0.5, "90th percentile": 0.9}


def all_tables(by_method: dict[str, Runs]) -> str:
    """Return the tables of each series, under its method if there are several."""
    if len(by_method) == 1:
        return tables(*by_method.values())
    return "\n".join(f"## {method}\n\n{tables(runs)}" for method, runs in by_method.items())


def tables(runs: Runs) -> str:
    """Return a table of the steps by size, and one of how they grow."""
    steps, seconds, rows = censored(runs), censored(runs, "cpu"), []
    for size, some in runs.items():
        levels = [_shown(quantile(steps[size], level), ",.0f") for level in _LEVELS.values()]
        solved = f"{sum(row['solved'] for row in some)} of {len(some)}"
        rows.append([f"{size:,}", solved, *levels, _shown(quantile(seconds[size], 0.5), ".3g")])
    fits = [[name, *fitted(steps, level, SPAN)] for name, level in _LEVELS.items()]
    header = ["N", "solved", "steps: 10th percentile", "median", "90th", "median seconds"]
    return f"{table(header, rows)}\n{table(['steps', *FIT_HEADER], fits)}"


def fitted(points: Points, level: float = 0.5, span: float = math.inf) -> list[str]:
    """Return the cells under `FIT_HEADER` for one quantile."""
    found = fit(points, level, span)
    if not found:
        return ["under three sizes", *[""] * (len(FIT_HEADER) - 1)]
    exponent, rate = "{:.2f} ({:.2f} to {:.2f})", "{:.2g} ({:.2g} to {:.2g})"
    sizes = f"{found.sizes[0]:,}–{found.sizes[-1]:,}"
    a, b = exponent.format(*found.exponent), rate.format(*found.rate)
    return [sizes, a, b, exponent.format(*found.bend), found.verdict]


def draw_all(figure: Any, by_method: dict[str, Runs]) -> None:
    """Draw each series twice: where a power law is straight, and where an exponential is."""
    laws = {"log": "A power law", "linear": "An exponential"}
    # What all series have in common goes below, or long labels would crowd the curves out.
    words = Counter(word for method in by_method for word in method.split())
    common = [word for word, count in words.items() if count == len(by_method)]
    figure.supxlabel(" ".join(common), fontsize="small")
    for axes, (scale, law) in zip(figure.subplots(1, 2), laws.items(), strict=True):
        for method, runs in by_method.items():
            draw(axes, runs, " ".join(x for x in method.split() if x not in common) or "dmm")
        axes.set(xscale=scale, ylabel="steps", title=f"{law} is a straight line here")
        axes.tick_params(which="minor", labelbottom=True, labelleft=True)  # shown in a narrow range
        axes.legend(title="the median, and the 10th to 90th percentile")


def draw(axes: Any, runs: Runs, label: str, key: str = "steps") -> None:
    """Draw the median and the 10th to 90th percentile, and a triangle for a median past the cap."""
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
