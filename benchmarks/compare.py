"""Runs solvers side by side, one run at a time, on folders of files and on generated families.

    python -m benchmarks.compare cdc:1000:4.3 FOLDER --solvers dmm kissat404 --peer yalsat=PATH

It resumes an interrupted run, prints a table, and draws a cactus plot. Ratios are to the first
solver. PAR-2 is the mean time, with twice the timeout for an unsolved formula.
"""

import argparse
import io
import os
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks import contenders, families
from benchmarks.records import Records, Row, table
from portfolio._batch.batch import expand
from pysat_dmm import read_dimacs
from pysat_dmm._dimacs import formula_text, write_whole
from pysat_dmm._engines import policy
from pysat_dmm._formula import Formula

Runs = dict[str, list[Row]]  # by solver, a row for each formula
_SKIPPED = {"status": "SKIPPED"}


def parser() -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=__doc__)
    add = result.add_argument
    add("sources", nargs="+", help=f"files, folders, or {families.HELP}")
    ours = ", ".join(contenders.OURS)
    add("--solvers", nargs="+", default=["dmm", "kissat404", "cadical195"], help=f"{ours}, PySAT's")
    add("--peer", action="append", default=[], metavar="NAME=COMMAND", help="a competition solver")
    add("--sat-only", nargs="+", default=[], metavar="NAME", help="not run on a refuted formula")
    add("--best-of", nargs="+", default=[], metavar="NAME", help="add the best of these, by file")
    add("--median-only", action="store_true", help="stop a solver once its median is a timeout")
    add("--timeout", type=float, default=20)
    add("--formulas", type=int, default=10, help="of each family, with seeds from 0")
    add("--renamings", type=int, default=0, help="run each file so often, with other variables")
    add("--results", type=Path, default=Path("results"), help="a folder")
    add("--plot", default="cactus.png", help="in that folder")
    return result


def measure(source: str, options: argparse.Namespace, records: Records, scratch: Path) -> Runs:
    commands = dict.fromkeys(options.solvers) | dict(peer.split("=", 1) for peer in options.peer)
    cases = _cases(source, options)
    runs: Runs = {name: [] for name in commands}
    for case, make in cases.items():
        scratch.unlink(missing_ok=True)
        statuses: set[str] = set()
        for name, command in commands.items():
            key = (case, name, options.timeout)
            timeouts = sum(row["status"] == "UNKNOWN" for row in runs[name])
            if row := records.get(*key):
                pass
            elif options.median_only and 2 * timeouts > len(cases):
                row = _SKIPPED
            elif name in options.sat_only and "UNSAT" in statuses:
                row = {"status": "UNKNOWN", "seconds": options.timeout}
            else:
                if not scratch.exists():
                    write_whole(str(scratch), formula_text(make()))
                row = records.put(contenders.run(name, command, scratch, options.timeout), *key)
                print(*key[:2], row["status"], f"{row['seconds']:.2f}", file=sys.stderr)
            statuses.add(row["status"])
            runs[name].append(row)
        if {"SAT", "UNSAT"} <= statuses:
            raise AssertionError(f"the solvers disagree on {case}")
    if options.best_of:
        chosen = zip(*(runs[name] for name in options.best_of), strict=True)
        best = [min(rows, key=lambda row: _score(row, options.timeout)) for rows in chosen]
        runs[f"best of {', '.join(options.best_of)}"] = best
    return runs


def summary(source: str, runs: Runs, timeout: float) -> Iterator[list[str]]:
    base: tuple[float, float] | None = None
    for name, rows in runs.items():
        scores = [_score(row, timeout) for row in rows]
        tried = sum(row is not _SKIPPED for row in rows)
        median, par2 = min(statistics.median(scores), timeout), statistics.mean(scores)
        base = base or (median, par2)
        bound = "≥ " * (median >= timeout)
        cells = [source, name, f"{sum(score < timeout for score in scores)} of {tried}"]
        cells += [f"{bound}{median:.3g}", f"{bound}{median / base[0]:.3g}"]
        yield cells + ([f"{par2:.3g}", f"{par2 / base[1]:.3g}"] if tried == len(rows) else ["", ""])


def slowdown(runs: Runs, peer: str, timeout: float) -> str:
    """On the formulas that make the peer work, and that the first solver won by CDCL."""
    first = next(iter(runs))
    ratios = [
        _score(ours, timeout) / theirs["seconds"]
        for ours, theirs in zip(runs[first], runs[peer], strict=True)
        if 2 < _score(theirs, timeout) < timeout and ours.get("winner") not in policy.ROLES
    ]
    if not ratios:
        return ""
    return (
        f"On {len(ratios)} formulas that take {peer} over 2 s and that CDCL wins, "
        f"{first} takes {statistics.geometric_mean(ratios):.2f} times as long (geometric mean)."
    )


def cactus(runs: Runs, timeout: float, path: Path) -> None:
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for name, rows in runs.items():
        times = sorted(time for row in rows if (time := _score(row, timeout)) < timeout)
        label = f"{name} ({len(times)})".replace("$", r"\$")
        axes.step(
            [0, *times, timeout], [*range(len(times) + 1), len(times)], where="post", label=label
        )
    axes.set(xlabel="seconds", ylabel=f"formulas solved, of {len(rows)}", xlim=(0, timeout))
    axes.legend(loc="lower right")
    figure.savefig(picture := io.BytesIO(), format=path.suffix[1:] or "png", dpi=100)
    write_whole(str(path), [picture.getvalue()])


def _cases(source: str, options: argparse.Namespace) -> dict[str, Callable[[], Formula]]:
    """A local search's time on one file is mostly luck, which renamings average out."""
    if not os.path.exists(source):
        seeds = range(options.formulas)
        return {f"{source}#{seed}": partial(families.generate, source, seed) for seed in seeds}
    if not options.renamings:
        return {path: partial(read_dimacs, path) for path in expand([source])}
    return {
        f"{path}#{seed}": partial(_renamed, path, seed)
        for path in expand([source])
        for seed in range(options.renamings)
    }


def _renamed(path: str, seed: int) -> Formula:
    return families.shuffled(read_dimacs(path), seed)


def _score(row: Row, timeout: float) -> float:
    return float(row["seconds"]) if row["status"] in ("SAT", "UNSAT") else 2 * timeout


def main() -> None:
    options = parser().parse_args()
    records = Records(options.results / "compare.jsonl")
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder, "formula.cnf")
        results = {source: measure(source, options, records, scratch) for source in options.sources}
    names = next(iter(results.values()))
    together = {name: [row for runs in results.values() for row in runs[name]] for name in names}
    if len(results) > 1:
        results["all"] = together
    rows = [
        row
        for source, runs in results.items()
        for row in summary(Path(source).name, runs, options.timeout)
    ]
    print(table(["formulas", "solver", "solved", "median s", "ratio", "PAR-2", "ratio"], rows))
    if "kissat404" in together:
        print(slowdown(together, "kissat404", options.timeout))
    cactus(together, options.timeout, options.results / options.plot)


if __name__ == "__main__":
    main()
