import contextlib
import functools
import itertools
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from pysat.examples.genhard import PHP

from portfolio._race.clock import Clock
from portfolio._race.solve import race_once
from portfolio._workers.link import Pool
from portfolio._workers.machines import machines
from pysat_dmm._engines.cdcl import backends
from pysat_dmm._engines.protocol import Options
from pysat_dmm._files.reader import Content
from pysat_dmm._files.writer import formula_text
from pysat_dmm._formula import checked_formula
from pysat_dmm._schedule import Settings
from pysat_dmm.generators import cdc

ONE_SHOT = min(backends.UNSLICED)  # Kissat, or Lingeling in an older python-sat
ROOT = Path(__file__).parent.parent
OTHERS = re.compile(r"multiprocessing\.|joblib\.externals\.loky|os\.kill")
RACE = [sys.executable, "-m", "portfolio"]
TOOLS = [sys.executable, "-c", "from portfolio._cli.tools import run; run()"]


def needs(name):
    return pytest.mark.skipif(not backends.canonical(name), reason=f"this python-sat has no {name}")


def if_there(*values):
    """Parameters, of which the last is a solver's name."""
    return pytest.param(*values, marks=needs(values[-1]))


def satisfies(model, clauses):
    true = set(model)
    return not any(-x in true for x in true) and all(true.intersection(c) for c in clauses)


def as_clauses(lemmas):
    """From literals with a 0 after each clause."""
    return [list(run) for is_clause, run in itertools.groupby(lemmas.tolist(), bool) if is_clause]


def with_gates(clauses):
    """The same problem, with each long clause as a chain of OR gates."""
    top, chained = max(abs(x) for clause in clauses for x in clause), []
    for first, *rest in clauses:
        while len(rest) > 1:
            top, other = top + 1, rest.pop()
            chained += [[-top, first, other], [top, -first], [top, -other]]
            first = top
        chained.append([first, *rest])
    return chained


@functools.cache
def pigeons(holes):
    """Unsatisfiable. Seven holes take CDCL a moment, and thirteen longer than any test.

    In each hole one pair of pigeons is kept apart by cases, which hides the count and the symmetry.
    """
    formula = PHP(holes)
    clauses, top = formula.clauses, formula.nv
    for hole in range(holes if holes > 3 else 0):
        pair = [-(pigeon * holes + hole + 1) for pigeon in (hole, hole + 1)]
        clauses.remove(pair)
        clauses += [[*pair, a * (top + 1), b * (top + 2)] for a in (1, -1) for b in (1, -1)]
    return clauses


def endless():
    return pigeons(13)


def planted(seed=0):
    """Out of CDCL's reach, and easy for the DMM."""
    return cdc(1500, 6, seed=seed)[0]


def write(path, clauses):
    path.write_bytes(b"".join(formula_text(checked_formula(clauses)[0])))
    return str(path)


def race_until(condition, formula, proof=False, **settings):
    """Runs until the engines' reports, by name, meet the condition. Returns those reports."""
    seen = {}
    clock = Clock(60, lambda: len(seen) > 1 and condition(seen))
    clock.watch = lambda reports: seen.update({report["name"]: report for report in reports()})
    with machines() as place:
        content, settings = Content(formula, None, []), Settings(Options(proof=proof), **settings)
        race_once(content, settings, clock, place, Pool(place.start))
    assert condition(seen), seen
    return seen


def environment(**more):
    return os.environ | {"PYTHONPATH": str(ROOT)} | more


def run(command, *arguments, env=None, **options):
    arguments = [*command, *map(str, arguments)]
    options = {"capture_output": True, "text": True, "timeout": 60} | options
    return subprocess.run(arguments, env=environment(**env or {}), **options)


def script(text, *arguments, **options):
    return run([sys.executable, "-c", text], *arguments, **options)


def workers(pid=None):
    """The live processes below a process that are ours: it counts children, whatever their names.

    Only what others start is left out: Dask's, loky's and multiprocessing's processes, and their
    trackers. A guard is no worker.
    """
    found = []
    for child in psutil.Process(pid).children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            words = " ".join(child.cmdline())
            if child.status() != psutil.STATUS_ZOMBIE and not OTHERS.search(words):
                found.append(child)
    return found


def gone(processes):
    try:
        return all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in processes)
    except psutil.NoSuchProcess:
        return gone(processes)


def eventually(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"not within {seconds} s"
        time.sleep(0.02)
    return value


def busy_workers(count, pid=None):
    """Waits until this many workers are past their start."""

    def ready():
        found = workers(pid)
        return len(found) == count and all(p.cpu_times().user > 0.35 for p in found) and found

    return eventually(ready)
