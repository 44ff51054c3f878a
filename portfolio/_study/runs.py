"""One trajectory on one formula, and series of such runs on ever larger formulas."""

import contextlib
import math
import sys
import time
import warnings
from array import array
from collections.abc import Callable, Generator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from joblib import delayed

from pysat_dmm._engines import SECOND, Call, CDCLEngine, Options, backends
from pysat_dmm._formula import Formula, Store
from pysat_dmm._system.stopping import Abandoned, abandoning_when, leave_if_abandoned
from pysat_dmm.machine import Machine, paper_parameters

from .families import generate
from .records import Records, Row

Runs = dict[int, list[Row]]  # by size
Method = Callable[[str, str, int, int], Row]

_FILTERED_UP_TO = 400  # variables. Refuting a larger uniform formula would take too long.
_MOST_DRAWS = 200
_CDCL_SLICE = 2 * SECOND  # each costs a restart, and a stop is heeded inside them


class Point(NamedTuple):
    size: int
    samples: int
    cap: int  # steps


class Series(NamedTuple):
    family: str  # with {} for the size
    method: str  # "dmm", and then any changes to the paper's parameters, such as "stride=1"
    points: tuple[Point, ...]


def run(family: str, method: str, cap: int, seed: int) -> Row:
    """A model is verified."""
    formula = satisfiable(family, seed)
    parameters = replace(paper_parameters(len(formula) / formula.nv), **changes_in(method))
    machine = Machine(formula, parameters, seed=seed)
    machine.run(0)  # loads the kernel before the clock starts
    began = time.thread_time()
    machine.run(cap)
    return {
        "cpu": time.thread_time() - began,
        "solved": machine.model() is not None,
        "steps": max(machine.steps, 1),
        "time": machine.time,
        "dt": machine.time / max(machine.steps, 1),
        "long": float(machine.long.max()),
    }


def changes_in(method: str) -> dict[str, float]:
    return {name: float(x) for name, x in (change.split("=") for change in method.split()[1:])}


def satisfiable(family: str, seed: int) -> Formula:
    """As in the paper, a CDCL solver weeds out small uniform formulas that have no model."""
    for draw in range(_MOST_DRAWS):
        formula, hidden = generate(family, seed + 1000 * draw)
        if hidden or formula.nv > _FILTERED_UP_TO:
            return formula
        if _has_model(formula):
            return formula
    raise ValueError(f"none of {_MOST_DRAWS} formulas {family} has a model; lower the ratio")


def _has_model(formula: Formula) -> bool:
    (store := Store()).extend(formula)
    with contextlib.closing(CDCLEngine(backends.DEFAULT, store, Options())) as engine:
        engine.begin(Call(array("i")))
        while not (answer := engine.run(_CDCL_SLICE)):
            leave_if_abandoned()
        return answer.satisfiable


def is_whole(row: Row) -> bool:
    """Whether a stored run has all that the tables and the plot need."""
    numbers = [row.get("steps"), row.get("cpu")]
    return type(row.get("solved")) is bool and all(type(x) in (int, float) for x in numbers)


def measure(
    series: Series, records: Records, jobs: Any, runs: Runs, method: Method = run
) -> Generator[int, None, None]:
    """Fills `runs`, and yields the size after each. It ends with the first unsolved median.

    `jobs` is a `joblib.Parallel` that returns results as they come. Each is recorded at once.
    """
    for size, samples, cap in series.points:
        keys = [(series.family.format(size), series.method, cap, seed) for seed in range(samples)]
        missing = [key for key in keys if not records.get(*key)]
        yield from [size] * (samples - len(missing))
        wanted = _Wanted()
        finished = jobs(delayed(_keyed)(method, key, wanted) for key in missing)
        try:
            for key, row in finished:
                records.put(row, *key)
                yield size
        finally:
            wanted.is_over = True
            with warnings.catch_warnings(action="ignore"):  # joblib tells of the runs that are left
                finished.close()
        runs[size] = [records.get(*key) or {} for key in keys]
        if 2 * sum(row["solved"] for row in runs[size]) <= samples:
            return


def censored(runs: Runs, key: str = "steps") -> dict[int, np.ndarray]:
    """An unsolved run counts as longer than any solved one. Only its mean Δt counts as it is."""
    return {
        size: np.array(
            [row[key] if row["solved"] or key == "dt" else math.inf for row in rows], float
        )
        for size, rows in runs.items()
    }


class _Wanted:
    """Tells the runs in this process that their study has ended."""

    is_over = False


def _keyed(method: Method, key: tuple[str, str, int, int], wanted: _Wanted) -> tuple[Any, Row]:
    cancelled: Callable[[], bool] = bool
    if getattr(getattr(sys.modules.get("distributed.worker"), "thread_state", None), "key", None):
        from .._workers.dask_task import is_cancelled

        cancelled = is_cancelled()

    try:
        with abandoning_when(lambda: wanted.is_over or cancelled()):
            return key, method(*key)
    except Abandoned:  # joblib and Dask pass on only an `Exception`
        raise InterruptedError("the study has ended") from None
