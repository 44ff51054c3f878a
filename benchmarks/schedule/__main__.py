"""Records single engines, replays the schedule on them, and takes each of its numbers away in turn.

    python -m benchmarks.schedule FOLDER... cdc:1000:4.3 FILE+cdc:2000:5

Every third source is set aside, and reported apart: tune on the first column only. A score is the
geometric mean of the simulated seconds: on one core, on two, and as calls of one solver.
"""

import argparse
import contextlib
import math
import statistics
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any
from unittest import mock

from benchmarks import families
from benchmarks.schedule.recording import record
from benchmarks.schedule.replay import START, replay
from portfolio._study.records import Records, Row, table
from pysat_dmm._engines import cubes, focus, incomplete, local
from pysat_dmm._engines.local import surveys
from pysat_dmm._schedule import pace, shares

# Each number that a replay can judge, and the value that takes it away.
NUMBERS: list[tuple[Any, str, float]] = [
    (shares, "HINTED_WEIGHT", 1),
    (shares, "FLOOR", 1e-9),
    (shares, "SETUP", 1),
    (shares, "SETUP_PER_LITERAL", 0),
    (shares, "MEMORY", 1e9),
    (shares, "MEMORY", 1e-9),
    (pace, "TO_START", math.inf),
    (incomplete, "_USUAL_CLAUSES", 1e-9),
    (local, "_NEAR", 1e9),
    (local, "_GRACE", 0),
    (local, "_PATIENCE", 1e30),
    (local, "_DENSE", 0),
    (local, "_WHEN_DENSE", 1),
    (surveys, "_LEAST_VARIABLES", 0),
    (surveys, "_LEAST_DENSITY", 0),
    (focus, "_LOOKING", 1),
    (focus, "_WITHOUT_CORE", 1),
    (focus, "SEARCH", 1e30),
    (cubes, "SAMPLE", 0),
    (cubes, "_GUESS", 1e30),
    (cubes, "_FEW_VARIABLES", 1e9),
    (cubes, "_LONG_ODDS", 1),
]


def times(rows: list[Row]) -> list[list[float]]:
    alone = [[START + replay([row], jobs)[0] for row in rows] for jobs in (1, 2)]
    return [*alone, [START / 10 + seconds for seconds in replay(rows, 1)]]


def changes() -> Iterator[tuple[str, Any]]:
    yield "nothing", contextlib.nullcontext()
    for name, row in shares.ENGINES.items():
        for kind in ("structured", "random"):
            for value in {0, 1} - {getattr(row, kind)}:
                changed = row._replace(**{kind: value})  # type: ignore[arg-type]
                yield f"{name}, {kind} = {value}", mock.patch.dict(shares.ENGINES, {name: changed})
    for module, name, away in NUMBERS:
        label = f"{module.__name__.rpartition('.')[2]}.{name} = {away:g}"
        yield label, mock.patch.object(module, name, away)


def cells(rows: list[Row], usual: list[list[float]]) -> list[str]:
    """The three scores over the usual ones, and the most that a single formula loses."""
    pairs = zip(times(rows), usual, strict=True)
    ratios = [[a / b for a, b in zip(*pair, strict=True)] for pair in pairs]
    means = ", ".join(f"{statistics.geometric_mean(each):.2f}" for each in ratios)
    return [means, f"{max(map(max, ratios)):.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="+", help=families.HELP)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--timeout", type=float, default=4, help="for one engine on one formula")
    parser.add_argument("--records", type=Path, default=Path("results/schedule.jsonl"))
    options = parser.parse_args()
    sources, records = families.listed(options.sources), Records(options.records)
    keys = [(source, seed) for source in sources for seed in range(1, options.seeds + 1)]
    missing = [key for key in keys if not records.get(*key)]
    engines = ["cadical195", *shares.ENGINES, "kissat404"]
    with ProcessPoolExecutor() as pool:
        jobs = {key: pool.submit(record, *key, engines, options.timeout) for key in missing}
        for key, job in jobs.items():
            records.put(job.result(), *key)
    halves = [
        [row for key in keys if (key[0] in sources[1::3]) == aside and (row := records.get(*key))]
        for aside in (False, True)
    ]
    usual, lines = list(map(times, halves)), []
    for label, change in changes():
        with change:
            both = map(cells, halves, usual)
            lines.append([label, *(cell for pair in both for cell in pair)])
    print(table(["changed", "tuning", "worst", "set aside", "worst"], lines), end="")


if __name__ == "__main__":
    main()
