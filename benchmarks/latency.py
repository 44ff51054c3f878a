"""How long a user waits for a whole process, beside another installation of this package.

    python -m benchmarks.latency --against OTHER/bin/python --corpus FOLDER

The yardstick is `python -c "import numpy, pysat.solvers"`. Commands take turns, and each keeps its
median. Measure installed packages: pip compiles their bytecode, and the kernels.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.records import table
from benchmarks.timing import seconds
from portfolio._batch.sources import expand
from pysat_dmm._dimacs import formula_text, write_whole
from pysat_dmm.generators import cdc

_THREE_CLAUSES = """from pysat_dmm import DMMSolver
with DMMSolver(bootstrap_with=[[1, 2], [-1, 3], [-2, -3]]) as solver:
    assert solver.solve()
"""
_ANSWERED = (10, 20)


def wait(command: list[str], folder: str, environment: dict[str, str] | None = None) -> float:
    run = partial(subprocess.run, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    statuses = []
    time = seconds(lambda: statuses.append(run(command).returncode))
    if statuses[0] not in (0, *_ANSWERED):
        raise AssertionError(f"{command} failed")
    return time


def race(python: str, *arguments: object) -> list[str]:
    return [str(Path(python).with_name("dmm-portfolio")), *map(str, arguments)]


def starts(pythons: list[str], folder: str, rounds: int) -> Iterator[list[str]]:
    write_whole(path := os.path.join(folder, "cdc.cnf"), formula_text(cdc(3000, 5)[0]))
    commands = {
        "dmm-portfolio on CDC, N = 3,000, ratio 5": [race(python, path) for python in pythons],
        "three clauses with DMMSolver": [[python, "-c", _THREE_CLAUSES] for python in pythons],
    }
    yardstick = [pythons[0], "-c", "import numpy, pysat.solvers"]
    for title, each in commands.items():
        times = [[wait(c, folder) for c in (yardstick, *each)] for _ in range(rounds)]
        unit, *medians = map(statistics.median, zip(*times, strict=True))
        yield [title, *(f"{time:.3f} s, {time / unit:.1f} yardsticks" for time in medians)]


def first_run(python: str, folder: str) -> list[str]:
    """With a home that does not exist and cannot be made, which stops even root from writing."""
    write_whole(path := os.path.join(folder, "first.cnf"), formula_text(cdc(3000, 5)[0]))
    homeless = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME"], os.devnull)
    first, *later = (wait(race(python, path), folder, homeless) for _ in range(6))
    return ["the first run", f"{first:.3f} s, {first / statistics.median(later):.2f}× a later one"]


def corpus(pythons: list[str], paths: list[str], timeout: float) -> Iterator[list[str]]:
    def score(python: str, path: str) -> float:
        command, statuses = race(python, path, "--timeout", timeout), []
        run = partial(subprocess.run, command, stdout=subprocess.DEVNULL)
        time = seconds(lambda: statuses.append(run().returncode))
        return time if statuses[0] in _ANSWERED else 2 * timeout

    rows = []
    for path in paths:
        rows.append([score(python, path) for python in pythons])
        print(Path(path).name, *(f"{time:.2f}" for time in rows[-1]), file=sys.stderr)
    columns = list(zip(*rows, strict=True))
    summaries: dict[str, Callable[[Iterable[float]], float]] = {
        "median": statistics.median,
        "geometric mean": statistics.geometric_mean,
        "PAR-2": statistics.mean,
    }
    for title, summary in summaries.items():
        yield [f"{len(paths)} files, {title}", *(f"{summary(column):.3f} s" for column in columns)]
    yield ["solved", *(str(sum(time < 2 * timeout for time in column)) for column in columns)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--python", default=sys.executable, help="of the installation to measure")
    add("--against", nargs="+", default=[], metavar="PYTHON", help="of other installations")
    add("--first", action="store_true", help="begin with the first run; install afresh for this")
    add("--rounds", type=int, default=9, help="0 leaves the two short commands out")
    add("--corpus", nargs="+", default=[], metavar="FOLDER", help="race on each file, too")
    add("--timeout", type=float, default=20)
    options = parser.parse_args()
    pythons = [os.path.abspath(python) for python in (options.python, *options.against)]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        if options.first:
            rows.append(first_run(pythons[0], folder) + [""] * len(options.against))
        rows += starts(pythons, folder, options.rounds) if options.rounds else []
    if options.corpus:
        rows += corpus(pythons, [str(path) for path in expand(options.corpus)], options.timeout)
    print(table(["whole process", "this", *("other" for _ in options.against)], rows))


if __name__ == "__main__":
    main()
