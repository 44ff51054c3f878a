"""The study's tables and plots."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.records import Row, table
from benchmarks.study.fits import Points, fit, quantile
from benchmarks.study.runs import Series, censored
from pysat_dmm._dimacs import write_whole

Results = dict[str, dict[Series, dict[int, list[Row]]]]  # by group, series and size

_QUANTITIES = {"dt": "mean Δt", "time": "integration time", "cpu": "CPU time", "long": "largest xl"}
_SPAN = 10.0  # fits take the top tenfold range of N, where small-size effects are least


def tables(results: Results) -> Iterator[str]:
    header = ["formulas", "method", "N fitted", "a in N^a", "b in exp(bN)", "favours", "paper"]
    spans = [(group, _SPAN) for group in ("ratio", "p0", "step rule")]
    for group, span in [*spans, *((group, np.inf) for group in ("ratio", "walksat", "sid"))]:
        rows: list[list[Any]] = [
            [*_name(series), *_fitted(_points(runs), span=span), series.paper, _unsolved(runs)]
            for series, runs in results[group].items()
        ]
        yield f"## {group}: median steps\n\n" + table([*header, "unsolved, by N"], rows)
    rows = [
        [_name(series)[0], name, *_fitted(_points(runs, key), span=_SPAN)]
        for series, runs in results["ratio"].items()
        for key, name in _QUANTITIES.items()
    ]
    yield "## other medians\n\n" + table(header[:-1], rows)
    rows = [
        [_name(series)[0], name, *_fitted(_points(runs, "cpu"), level), series.paper]
        for series, runs in results["uniform"].items()
        for name, level in (("longest CPU time", 1.0), ("median CPU time", 0.5))
    ]
    yield "## uniform: time\n\n" + table(header, rows)
    rows = [
        [*_name(series), size, f"{sum(row['solved'] for row in some)} of {len(some)}"]
        + [f"{quantile(censored(some), level):,.0f}" for level in (0.5, 0.9)]
        for group in ("competition", "soundness")
        for series, runs in results[group].items()
        for size, some in runs.items()
    ]
    yield "## single sizes\n\n" + table([*header[:2], "N", "solved", "median", "90th"], rows)


def plots(results: Results, folder: Path) -> None:
    figure = Figure(figsize=(12, 7), layout="constrained")
    *panels, last = figure.subplots(2, 3).ravel()
    for group, label in (("ratio", "DMM"), ("walksat", "WalkSAT"), ("sid", "SID")):
        for axes, (series, runs) in zip(panels, results[group].items(), strict=True):
            _draw(axes, _points(runs), label, series.cap)
            axes.set(title=f"ratio {series.family.split(':')[2]}", ylabel="steps")
    for series, runs in [next(iter(results["ratio"].items())), *results["p0"].items()]:
        _draw(last, _points(runs), f"p0 = {[*series.family.split(':'), 0.08][3]}", series.cap)
    last.set(title="DMM at ratio 4.3", ylabel="steps")
    panels[0].legend()
    last.legend()
    figure.suptitle(
        "Median, and 10th to 90th percentile. A triangle: the median lies past the cap."
    )
    _save(figure, folder / "study-steps.png")

    figure = Figure(figsize=(12, 7), layout="constrained")
    *panels, steps, seconds = figure.subplots(2, 3).ravel()
    for axes, (key, name) in zip(panels, _QUANTITIES.items(), strict=True):
        for series, runs in results["ratio"].items():
            _draw(axes, _points(runs, key), f"ratio {series.family.split(':')[2]}")
        axes.set(title=f"CDC: {name}")
    for axes, key, name in ((steps, "steps", "steps"), (seconds, "cpu", "CPU time")):
        for series, runs in results["uniform"].items():
            _draw(axes, _points(runs, key), f"ratio {series.family.split(':')[2]}")
        axes.set(title=f"uniform: {name}")
    panels[0].set_yscale("log", base=2)
    panels[0].legend()
    steps.legend()
    _save(figure, folder / "study-quantities.png")


def _save(figure: Figure, path: Path) -> None:
    figure.savefig(picture := io.BytesIO(), format="png", dpi=80)
    write_whole(str(path), [picture.getvalue()])


def _points(runs: dict[int, list[Row]], key: str = "steps") -> Points:
    if key == "dt":  # it does not grow with the length of a run, so an unsolved one counts as it is
        return {size: np.array([row[key] for row in rows]) for size, rows in runs.items()}
    return {size: censored(rows, key) for size, rows in runs.items()}


def _name(series: Series) -> list[str]:
    return [series.family.format("N"), series.method]


def _fitted(points: Points, level: float = 0.5, span: float = np.inf) -> list[str]:
    if not (found := fit(points, level, span)):
        return ["under three sizes", "", "", ""]
    exponent, rate = "{:.2f} ({:.2f} to {:.2f})", "{:.2g} ({:.2g} to {:.2g})"
    sizes = f"{found.sizes[0]}–{found.sizes[-1]}"
    return [sizes, exponent.format(*found.exponent), rate.format(*found.rate), found.verdict]


def _unsolved(runs: dict[int, list[Row]]) -> str:
    counts = {size: sum(not row["solved"] for row in rows) for size, rows in runs.items()}
    return ", ".join(f"{size}: {count}" for size, count in counts.items() if count) or "none"


def _draw(axes: Any, points: Points, label: str, cap: float = np.nan) -> None:
    sizes = np.array(list(points))
    low, median, high = (
        np.array([quantile(runs, level) for runs in points.values()]) for level in (0.1, 0.5, 0.9)
    )
    known = np.isfinite(median)
    [line] = axes.loglog(sizes[known], median[known], "o-", label=label, markersize=4)
    colour = line.get_color()
    axes.fill_between(sizes, np.fmin(low, cap), np.fmin(high, cap), color=colour, alpha=0.15)
    axes.plot(sizes[~known], np.full((~known).sum(), cap), "^", color=colour)
    axes.set_xlabel("N")
    axes.tick_params(which="minor", labelbottom=False, labelleft=False)
