"""The walks beside other local searches: the median time to a model over seeds, and flips a second.

    python -m benchmarks.walks FOLDER uniform3:20000:4.2 --peer 'tassat=PATH -v {file} {seed}'

Each run is a whole process, from its start to its checked model. Flips a second leave out what
the process takes on an easy formula. It resumes an interrupted run.
"""

import argparse
import hashlib
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent import futures
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import families
from benchmarks.records import Records, Row, table
from portfolio._batch.batch import expand
from pysat_dmm import read_dimacs
from pysat_dmm._dimacs.answers import read_answer
from pysat_dmm._dimacs.checking import model_fault
from pysat_dmm._dimacs.writer import formula_text
from pysat_dmm._formula import Formula

_OURS = f"{shlex.quote(sys.executable)} -m portfolio {{file}} --seed {{seed}}"
_FLIPS = re.compile(rb"([\d,]+) flips")
_EASY = "uniform3:50:2"


def parser() -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=__doc__)
    add = result.add_argument
    add("sources", nargs="+", help=f"satisfiable files, folders of them, or {families.HELP}")
    add("--solvers", nargs="*", default=["transfer"], help="engines, or portfolio for two cores")
    add("--peer", action="append", default=[], metavar="NAME=COMMAND", help="with {file} {seed}")
    add("--seeds", type=int, default=5, help="fewer are run once the median is a timeout")
    add("--timeout", type=float, default=20)
    add("--jobs", type=int, default=1, help="formulas at a time")
    add("--results", type=Path, default=Path("results"), help="a folder")
    return result


def run(command: str, formula: Formula, path: Path, seed: int, timeout: float) -> Row:
    words = [
        word.replace("{seed}", str(seed)).replace("{file}", str(path))
        for word in shlex.split(command)
    ]
    output = path.with_suffix(".out")
    with output.open("wb") as file:
        began = time.perf_counter()
        process = subprocess.Popen(words, stdout=file, stderr=subprocess.STDOUT)
        with futures.ThreadPoolExecutor(1) as waiter:  # `wait` with a timeout would poll
            try:
                waiter.submit(process.wait).result(timeout)
            except futures.TimeoutError:
                return {"seconds": None}
            finally:
                process.kill()
        seconds = time.perf_counter() - began
    status, model = read_answer(output)
    if status != "SAT":
        return {"seconds": None}
    if fault := model_fault(formula, np.array(model, np.int32)):
        raise AssertionError(f"{words[0]}: {fault}")
    flips = [int(count.replace(b",", b"")) for count in _FLIPS.findall(output.read_bytes())]
    return {"seconds": seconds, "flips": max(flips, default=0)}


def measure(
    commands: dict[str, str], options: argparse.Namespace, records: Records, source: str
) -> dict[str, list[Row]]:
    formula = read_dimacs(source) if Path(source).exists() else families.generate(source, 0)
    text = b"".join(formula_text(formula))
    digest = hashlib.sha256(text).hexdigest()
    runs: dict[str, list[Row]] = {name: [] for name in commands}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "formula.cnf")
        path.write_bytes(text)
        for seed in range(1, options.seeds + 1):
            for name, rows in runs.items():
                if 2 * sum(row["seconds"] is None for row in rows) <= options.seeds:
                    key = (digest, name, seed, options.timeout)
                    row = records.get(*key) or records.put(
                        run(commands[name], formula, path, seed, options.timeout), *key
                    )
                    rows.append(row)
    return runs


def median(rows: list[Row], timeout: float) -> float:
    """A timeout counts twice."""
    return float(statistics.median(row["seconds"] or 2 * timeout for row in rows))


def cell(rows: list[Row], start: float, timeout: float) -> str:
    seconds, solved = median(rows, timeout), [row for row in rows if row["seconds"]]
    text = f"{seconds:.2f} s" if seconds <= timeout else f"over {timeout:g} s"
    searching = sum(row["seconds"] - start for row in solved)
    if (flips := sum(row["flips"] for row in solved)) and searching > 0.1 * len(solved):
        text += f", {flips / searching / 1e6:.1f} M/s"
    return text


def main(arguments: list[str] | None = None) -> None:
    options = parser().parse_args(arguments)
    commands = {
        name: _OURS + (" --jobs 2" if name == "portfolio" else f" --jobs 1 --solvers {name}")
        for name in options.solvers
    } | dict(peer.split("=", 1) for peer in options.peer)
    sources = [
        str(file)
        for source in options.sources
        for file in (expand([source]) if Path(source).exists() else [source])
    ]
    each = partial(measure, commands, options, Records(options.results / "walks.jsonl"))
    starts = {name: median(rows, 0) for name, rows in each(_EASY).items()}
    with futures.ThreadPoolExecutor(options.jobs) as pool:
        measured = list(pool.map(each, sources))
    lines = [
        [Path(source).name, *(cell(runs[n], starts[n], options.timeout) for n in commands)]
        for source, runs in zip(sources, measured, strict=True)
    ]
    medians = [[median(runs[name], options.timeout) for runs in measured] for name in commands]
    for label, mean in (("geometric mean", statistics.geometric_mean), ("PAR-2", statistics.mean)):
        lines.append([label, *(f"{mean(column):.2f} s" for column in medians)])
    print(table(["formula", *commands], lines), end="")


if __name__ == "__main__":
    main()
