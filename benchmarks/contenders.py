"""One solver on one file, against the clock. Every model is checked.

Ours and a peer's program are timed as whole processes. One of PySAT's solvers is timed from the
opening of the file, in a fork of this process, so its time lacks the start of Python.
"""

import json
import multiprocessing
import shlex
import subprocess
import sys
import time
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np
from pysat.solvers import Solver

import portfolio
from benchmarks.records import Row
from pysat_dmm import read_dimacs
from pysat_dmm._dimacs.answers import read_answer
from pysat_dmm._dimacs.checking import model_fault
from pysat_dmm._engines import policy
from pysat_dmm.generators import cdc

OURS = {  # the flags of dmm-portfolio
    **{name: f"--jobs 1 --solvers {name}" for name in policy.ROLES},
    "dmm-no-beliefs": "--jobs 1 --solvers dmm --no-beliefs",
    "paper": "--jobs 1 --solvers dmm --preset paper",
    "portfolio": "--jobs 2",
    "portfolio-no-hints": "--jobs 2 --no-hints",
    "portfolio-one-job": "--jobs 1",
}


def warm_up() -> None:
    """For benchmarks that time the engines within this process."""
    for variables in (600, 6000):
        portfolio.solve(cdc(variables, 4.3)[0], solvers="dmm", jobs=1)
    portfolio.solve([[1, 2], [1, 3]], solvers="dmm", jobs=1)
    for variables in (50, 6000):
        portfolio.solve(cdc(variables, 3)[0], solvers="walk", jobs=1)


def run(name: str, command: str | None, path: Path, timeout: float) -> Row:
    """`name` is one of ours or a PySAT solver, unless there is a `command`."""
    model: Any = None
    winner = name
    if command:
        status, model, seconds = _program(command, path, timeout)
    elif name in OURS:
        flags = [*OURS[name].split(), "--json", "--timeout", str(timeout), str(path)]
        began = time.perf_counter()
        done = subprocess.run([sys.executable, "-P", "-m", "portfolio", *flags], stdout=-1)
        seconds, answer = time.perf_counter() - began, json.loads(done.stdout)
        status, model, winner = answer["status"], answer["model"], answer["winner"] or ""
    else:
        status, model, seconds = _pysat(name, path, timeout)
    if status == "SAT" and (fault := model_fault(read_dimacs(path), np.array(model, np.int32))):
        raise AssertionError(f"{name}: {fault}")
    return {"status": status, "seconds": min(seconds, timeout), "winner": winner}


def _program(command: str, path: Path, timeout: float) -> tuple[str, Any, float]:
    output = path.with_suffix(".out")
    with output.open("wb") as file:
        began = time.perf_counter()
        try:
            arguments = [*shlex.split(command), str(path)]
            subprocess.run(arguments, stdout=file, stderr=subprocess.PIPE, timeout=timeout)
        except subprocess.TimeoutExpired:
            return "UNKNOWN", None, timeout
        seconds = time.perf_counter() - began
    if (text := output.read_bytes()).endswith(b" "):  # probSAT leaves out the final 0
        output.write_bytes(text + b"0\n")
    return (*read_answer(output), seconds)


def _pysat(name: str, path: Path, timeout: float) -> tuple[str, Any, float]:
    """In a forked process, since that is the only way to stop Kissat."""

    def solve(connection: Connection) -> None:
        began = time.perf_counter()
        with Solver(name, read_dimacs(path)) as solver:
            status = "SAT" if solver.solve() else "UNSAT"
            connection.send((status, solver.get_model(), time.perf_counter() - began))

    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=solve, args=(theirs,))
    process.start()
    theirs.close()
    try:
        return ours.recv() if ours.poll(timeout) else ("UNKNOWN", None, timeout)
    finally:
        process.kill()
        process.join()
