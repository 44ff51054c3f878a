"""Runs solvers side by side as whole processes, one at a time, and checks every model.

    python -m benchmarks.compare cdc:1000:4.3 FOLDER --solvers portfolio dmm kissat404 \\
        --peer 'tassat=PATH {file} {seed}'

A cell has the median seconds over the seeds, their range, and the runs solved unless all were.
PAR-2 is the mean, with twice the timeout for an unsolved run. An interrupted run resumes.
"""

import argparse
import shlex
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from benchmarks import families
from portfolio._study.records import Records, Row, table
from pysat_dmm._files import formula_text
from pysat_dmm._files.answers import model_fault, read_answer
from pysat_dmm._formula import Formula
from pysat_dmm._schedule import shares

OURS = {  # the flags of dmm-portfolio
    **{name: f"--jobs 1 --solvers {name}" for name in shares.ENGINES},
    "dmm-no-beliefs": "--jobs 1 --solvers dmm --no-beliefs",
    "cubes-two-jobs": "--jobs 2 --solvers cubes",
    "portfolio": "--jobs 2",
    "portfolio-no-hints": "--jobs 2 --no-hints",
    "portfolio-one-job": "--jobs 1",
    "portfolio-no-reasoning": "--jobs 2",  # without parity, counting and symmetry
}
_NO_REASONING = """import runpy; from pysat_dmm._schedule import shares
shares.ENGINES = {name: row for name, row in shares.ENGINES.items() if not row.certifies}
runpy.run_module("portfolio", run_name="__main__")
"""
_PYSAT = """import sys; from pysat.formula import CNF; from pysat.solvers import Solver
solver = Solver(sys.argv[1], CNF(sys.argv[2]))
print(*(["s SATISFIABLE\\nv", *solver.get_model(), 0] if solver.solve() else ["s UNSATISFIABLE"]))
"""


def command_of(name: str) -> list[str]:
    if name not in OURS:
        return [sys.executable, "-P", "-c", _PYSAT, name, "{file}"]
    start = ["-c", _NO_REASONING] if name.endswith("no-reasoning") else ["-m", "portfolio"]
    return [sys.executable, "-P", *start, *OURS[name].split(), "{file}", "--seed={seed}"]


def run(command: list[str], formula: Formula, path: Path, seed: int, timeout: float) -> Row:
    words = [word.replace("{seed}", str(seed)).replace("{file}", str(path)) for word in command]
    with (output := path.with_suffix(".out")).open("wb") as file:
        began = time.perf_counter()
        process = subprocess.Popen(words, stdout=file, cwd=path.parent)
        (limit := threading.Timer(timeout, process.kill)).start()  # `wait(timeout)` would poll
        process.wait()
        seconds = time.perf_counter() - began
        limit.cancel()
    if seconds >= timeout:
        return {"status": "UNKNOWN", "seconds": timeout}
    status, model = read_answer(output)
    if status == "SAT" and (fault := model_fault(formula, model)):
        raise AssertionError(f"{words[0]}: {fault}")
    return {"status": status, "seconds": seconds}


def measure(
    source: str, commands: dict[str, list[str]], options: argparse.Namespace, records: Records
) -> list[list[float]]:
    """For each solver, the seconds of each seed."""
    scores: list[list[float]] = [[] for _ in commands]
    for seed in range(options.seed, options.seed + options.seeds):
        formula, statuses = families.formula_of(source, seed), set()
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "formula.cnf")).write_bytes(b"".join(formula_text(formula)))
            for column, (name, command) in zip(scores, commands.items(), strict=True):
                key = f"{source}#{seed}", name, options.timeout
                if not (row := records.get(*key)):
                    row = records.put(run(command, formula, path, seed, options.timeout), *key)
                statuses.add(row["status"])
                column.append(2 * options.timeout if row["status"] == "UNKNOWN" else row["seconds"])
        if {"SAT", "UNSAT"} <= statuses:
            raise AssertionError(f"the solvers disagree on {source} with seed {seed}")
    return scores


def cell(times: list[float], timeout: float) -> str:
    least, median, most = (
        f"{x:.2f}" if x < timeout else f"over {timeout:g}"
        for x in (min(times), statistics.median(times), max(times))
    )
    solved = sum(x < timeout for x in times)
    count = f"; {solved} of {len(times)}" * (solved < len(times))
    return f"{median} ({least} to {most}{count})" if solved else median


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("sources", nargs="+", help=families.HELP)
    add("--solvers", nargs="*", default=["portfolio"], help=f"{', '.join(OURS)}, or PySAT's")
    add("--peer", action="append", default=[], metavar="NAME=COMMAND", help="with {file} {seed}")
    add("--seeds", type=int, default=3, help="each gives another formula, or shuffles the file")
    add("--seed", type=int, default=0, help="the first")
    add("--timeout", type=float, default=20)
    add("--results", type=Path, default=Path("results"), help="a folder")
    options = parser.parse_args()
    commands = {name: command_of(name) for name in options.solvers}
    commands |= {name: shlex.split(x) for name, x in (peer.split("=", 1) for peer in options.peer)}
    records = Records(options.results / "compare.jsonl")
    measured = {x: measure(x, commands, options, records) for x in families.listed(options.sources)}
    rows = [
        [Path(source).name, *(cell(times, options.timeout) for times in scores)]
        for source, scores in measured.items()
    ]
    columns = [[x for each in runs for x in each] for runs in zip(*measured.values(), strict=True)]
    for label, mean in (("geometric mean", statistics.geometric_mean), ("PAR-2", statistics.mean)):
        rows.append([label, *(f"{mean(column):.2f}" for column in columns)])
    print(table(["formula", *commands], rows), end="")


if __name__ == "__main__":
    main()
