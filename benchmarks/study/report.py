"""The study's tables and plots."""

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.study.plan import Planned
from portfolio._study.fits import quantile
from portfolio._study.records import table
from portfolio._study.report import FIT_HEADER, SPAN, draw, fitted
from portfolio._study.runs import Runs, censored
from pysat_dmm._files import write_whole

Results = dict[str, dict[Planned, Runs]]  # by group

_CURVES = {"ratio": "DMM", "walksat": "WalkSAT", "sid": "SID", "large": "DMM, h = 5"}
_QUANTITIES = {"steps": "steps", "dt": "mean Δt", "time": "integration time", "long": "largest xl"}
_LATE = 1000  # at ratio 4.3, the paper fits xl a second time from this N up


def tables(results: Results) -> Iterator[str]:
    header = ["formulas", "method", *FIT_HEADER, "paper"]
    whole = ("ratio", "large", "p0", "step rule", "walksat", "sid", "yalsat")
    for group, span in [("ratio", SPAN), *((group, np.inf) for group in whole)]:
        rows = [
            [*_name(each), *fitted(censored(runs), span=span), each.paper, _unsolved(runs)]
            for each, runs in results[group].items()
        ]
        yield f"## {group}: median steps\n\n" + table([*header, "unsolved, by N"], rows)
    others = [(name, key, 0.5) for key, name in _QUANTITIES.items()]
    others += [(f"steps, {level:.0%}", "steps", level) for level in (0.1, 0.9)]
    rows = [
        [*_name(each), name, *fitted(censored(runs, key), level)]
        for each, runs in (results["ratio"] | results["large"]).items()
        for name, key, level in others
    ]
    rows += [
        [*_name(each), "integration time", *fitted(censored(runs, "time"))]
        for each, runs in results["step rule"].items()
    ]
    for each, runs in [*results["ratio"].items()][:1]:
        late = {size: some for size, some in runs.items() if size >= _LATE}
        rows += [
            [*_name(each), name, *fitted(censored(late, x))] for x, name in _QUANTITIES.items()
        ]
    yield "## other quantities\n\n" + table([*header[:2], "quantity", *FIT_HEADER], rows)
    rows = [
        [_name(each)[0], name, *fitted(censored(runs, "cpu"), level), each.paper]
        for each, runs in results["uniform"].items()
        for name, level in (("longest CPU time", 1.0), ("median CPU time", 0.5))
    ]
    yield "## uniform: time\n\n" + table(header, rows)
    rows = [
        [*_name(each), size, f"{np.isfinite(steps).sum()} of {len(steps)}"]
        + [f"{quantile(steps, level):,.0f}" for level in (0.1, 0.5, 0.9)]
        for group in ("ratio", "large", "p0", "competition", "yalsat", "soundness")
        for each, runs in results[group].items()
        for size, steps in censored(runs).items()
    ]
    columns = ["N", "solved", "10th percentile", "median", "90th"]
    yield "## single sizes\n\n" + table([*header[:2], *columns], rows)


def plots(results: Results, folder: Path) -> None:
    figure = Figure(figsize=(12, 7), layout="constrained")
    *panels, last = figure.subplots(2, 3).ravel()
    by_ratio = {f"ratio {x}": axes for x, axes in zip((4.3, 5, 6, 7, 8), panels, strict=True)}
    for group, label in _CURVES.items():
        for each, runs in results[group].items():
            draw(axes := by_ratio[_ratio(each)], runs, label)
            axes.set(title=_ratio(each), ylabel="steps")
    for each, runs in [*[*results["ratio"].items()][:1], *results["p0"].items()]:
        draw(last, runs, f"p0 = {[*each.series.family.split(':'), 0.08][3]}")
    last.set(title="DMM at ratio 4.3", ylabel="steps")
    _legends(panels[-1], last)
    figure.suptitle(
        "The median, and the 10th to 90th percentile. A triangle: the median lies past the cap."
    )
    _save(figure, folder / "study-steps.png")

    figure = Figure(figsize=(12, 7), layout="constrained")
    *panels, steps, seconds = figure.subplots(2, 3).ravel()
    for axes, (key, name) in zip(panels, _QUANTITIES.items(), strict=True):
        for each, runs in results["ratio"].items():
            draw(axes, runs, _ratio(each), key)
        axes.set(title=f"CDC: {name}")
    for axes, key, name in ((steps, "steps", "steps"), (seconds, "cpu", "CPU time")):
        for each, runs in results["uniform"].items():
            draw(axes, runs, _ratio(each), key)
        axes.set(title=f"uniform: {name}")
    panels[1].set_yscale("log", base=2)
    _legends(panels[0], steps)
    _save(figure, folder / "study-quantities.png")


def _legends(*panels: Axes) -> None:
    """A panel is empty if its groups were left out."""
    for axes in panels:
        if axes.has_data():
            axes.legend()


def _save(figure: Figure, path: Path) -> None:
    figure.savefig(picture := io.BytesIO(), format="png", dpi=80)
    write_whole(str(path), [picture.getvalue()])


def _name(planned: Planned) -> list[object]:
    return [planned.series.family.format("N"), planned.series.method]


def _ratio(planned: Planned) -> str:
    return f"ratio {planned.series.family.split(':')[2]}"


def _unsolved(runs: Runs) -> str:
    counts = {size: sum(not row["solved"] for row in rows) for size, rows in runs.items()}
    return ", ".join(f"{size}: {count}" for size, count in counts.items() if count) or "none"
