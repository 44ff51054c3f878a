"""Quantiles of censored runs, and how they grow."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Points = dict[int, NDArray[np.float64]]  # the runs at each size; infinity for an unsolved one

_RESAMPLES = 2000
_BENDS = np.linspace(-1, 2, 61)


class Fit(NamedTuple):
    """How a quantile of the runs grows with N, by three laws."""

    sizes: list[int]
    exponent: tuple[float, float, float]  # a in N^a, and its 95% interval
    rate: tuple[float, float, float]  # b in exp(bN)
    bend: tuple[float, float, float]  # c in exp(bN^c): 0 for a power law, 1 for an exponential
    power_wins: float  # the part of the resamples in which the power law fits better

    @property
    def verdict(self) -> str:
        if 0.05 < self.power_wins < 0.95:
            return "cannot tell"
        return "power law" if self.power_wins > 0.5 else "exponential"


def quantile(runs: NDArray[np.float64], level: float) -> NDArray[np.float64]:
    """Return an order statistic, which is infinite exactly when it falls on an unsolved run."""
    return np.asarray(np.quantile(runs, level, axis=-1, method="higher"))


def fit(points: Points, level: float = 0.5, span: float = np.inf) -> Fit | None:
    """Fit the sizes at which the quantile is known, down to `span` times below the largest.

    Return None if there are fewer than three. In a resample whose quantile is unknown, the largest
    solved run stands in for it, so the interval errs low where many runs are unsolved.
    """
    sizes = [n for n, runs in points.items() if 0 < quantile(runs, level) < np.inf]
    lowest = max([n for n in sizes if n * span <= max(sizes)], default=0)
    sizes = [n for n in sizes if n >= lowest]
    if len(sizes) < 3:
        return None
    rng, columns = np.random.default_rng(0), []
    for runs in (points[n] for n in sizes):
        resamples = np.vstack((runs, rng.choice(runs, (_RESAMPLES, len(runs)))))
        known = runs[np.isfinite(runs) & (runs > 0)]
        columns.append(np.log(quantile(resamples, level).clip(known.min(), known.max())))
    logs, x = np.array(columns), np.array(sizes, float)
    exponents, off_power = _lines(np.log(x), logs)
    rates, off_exponential = _lines(x, logs)
    residuals = [_lines((x / x[-1]) ** c if abs(c) > 1e-9 else np.log(x), logs)[1] for c in _BENDS]
    bends = _BENDS[np.argmin(residuals, axis=0)]
    wins = np.mean((off_power < off_exponential)[1:])
    return Fit(sizes, _interval(exponents), _interval(rates), _interval(bends), float(wins))


def _lines(x: NDArray[np.float64], columns: NDArray[np.float64]) -> tuple[NDArray, NDArray]:
    """Fit a line to each column, and return the slopes and the residuals."""
    (slopes, _), residuals, *_ = np.polyfit(x, columns, 1, full=True)
    return slopes, residuals


def _interval(values: NDArray[np.float64]) -> tuple[float, float, float]:
    """Return the first value, the sample's, and the 95% interval of the resamples after it."""
    low, high = np.quantile(values[1:], [0.025, 0.975])
    return float(values[0]), float(low), float(high)
