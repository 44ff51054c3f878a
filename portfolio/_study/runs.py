"""One trajectory on one formula, and series of such runs on ever larger formulas."""

import itertools
import math
import sys
import time
import warnings
from collections.abc import Callable, Generator, Iterable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from pysat_dmm._dmm.parameters import checked_changes, parsed_setting
from pysat_dmm._system.stopping import Abandoned, abandoning_when, leave_if_abandoned
from pysat_dmm.machine import Equations, Machine

from .families import satisfiable
from .records import Records, Row

Runs = dict[int, list[Row]]  # by size
_PLAIN_STEPS_AT_ONCE = 20  # of a variant, which calls no kernel that would notice the study's end


class Point(NamedTuple):
    """The runs at one size."""

    size: int
    samples: int
    cap: int  # steps


class Series(NamedTuple):
    """One method on ever larger formulas of one family."""

    family: str  # with {} for the size
    method: str  # "dmm", and then any changes to the paper's parameters, such as "stride=1"
    points: tuple[Point, ...]


class Task(NamedTuple):
    """One run."""

    family: str  # with the size filled in
    method: str
    cap: int
    seed: int
    size: int

    @property
    def key(self) -> tuple[str, str, int, int]:
        """What its record is found by."""
        return self.family, self.method, self.cap, self.seed


Runner = Callable[[Task], Row]


class OnCard(NamedTuple):
    """In place of a `Runner`: all tasks of one size run side by side on a GPU."""

    formula_of: Callable[[Task], Any] = lambda task: satisfiable(task.family, task.seed)

    def run(self, tasks: list[Task]) -> Generator[tuple[Task, Row], None, None]:
        from pysat_dmm._engines.dmm.side_by_side import trajectories

        if not tasks:
            return
        by_seed = {task.seed: task for task in tasks}
        formulas = ((task.seed, self.formula_of(task)) for task in tasks)
        for run in trajectories(formulas, changes_in(tasks[0].method), tasks[0].cap):
            row = _record(run.seconds, run.solved, run.steps, run.time, run.long)
            yield by_seed[run.seed], row | {"device": "cuda"}


def run(task: Task) -> Row:
    """Run the machine on a formula of one of our own families, and return the record."""
    return run_machine(satisfiable(task.family, task.seed), task)


def run_machine(formula: Any, task: Task, equations: Equations | None = None) -> Row:
    """Run the machine on this formula, and return the record. A model is verified."""
    machine = Machine(formula, changes_in(task.method), seed=task.seed, equations=equations)
    began = time.thread_time()
    at_once = task.cap if equations is None else _PLAIN_STEPS_AT_ONCE
    while machine.steps < task.cap and not machine.run(min(at_once, task.cap - machine.steps)):
        leave_if_abandoned()
    seconds, solved = time.thread_time() - began, machine.model() is not None
    return _record(seconds, solved, machine.steps, machine.time, float(machine.long.max(initial=1)))


def _record(seconds: float, solved: bool, steps: int, sum_of_dt: float, long: float) -> Row:
    row: Row = {"cpu": seconds, "solved": solved, "steps": max(steps, 1), "time": sum_of_dt}
    return row | {"dt": sum_of_dt / max(steps, 1), "long": long}


def changes_in(method: str) -> dict[str, float]:
    """Return the parameters that a method such as "dmm stride=1" sets."""
    return dict(map(parsed_setting, method.split()[1:]))


def swept_methods(settings: Iterable[str]) -> list[str]:
    """Return a method for each way to give every name one of its values, as in "alpha=5"."""
    by_name: dict[str, dict[float, str]] = {}
    for setting in settings:
        name, value = parsed_setting(setting)
        by_name.setdefault(name, {}).setdefault(value, "".join(setting.split()))
    choices = itertools.product(*(texts.values() for texts in by_name.values()))
    methods = [" ".join(["dmm", *choice]) for choice in choices]
    for method in methods:
        checked_changes(changes_in(method))
    return methods


def is_whole(row: Row) -> bool:
    """Return whether a stored run has all that the tables and the plot need."""
    numbers = [row.get("steps"), row.get("cpu")]
    return type(row.get("solved")) is bool and all(type(x) in (int, float) for x in numbers)


def measure(
    series: Series, records: Records, jobs: Any, runs: Runs, runner: Runner | OnCard = run
) -> Generator[int, None, None]:
    """Fill `runs`, and yield the size after each run. End after the first unsolved median.

    `jobs` is a `joblib.Parallel` that returns results as they come. Each is recorded at once.
    """
    for size, samples, cap in series.points:
        family = series.family.replace("{}", str(size))
        tasks = [Task(family, series.method, cap, seed, size) for seed in range(samples)]
        missing = [task for task in tasks if not records.get(*task.key)]
        yield from [size] * (samples - len(missing))
        study = SimpleNamespace(is_over=False)  # the runs in this process watch it
        if isinstance(runner, OnCard):
            finished = runner.run(missing)
        else:
            finished = jobs(delayed(_run_while_wanted)(runner, task, study) for task in missing)
        try:
            for task, row in finished:
                records.put(row, *task.key)
                yield size
        finally:
            study.is_over = True
            with warnings.catch_warnings(action="ignore"):  # joblib tells of the runs that are left
                finished.close()
        runs[size] = [records.get(*task.key) or {} for task in tasks]
        if 2 * sum(row["solved"] for row in runs[size]) <= samples:
            return


def measure_all(
    series: list[Series], records: Records, jobs: int, runner: Runner | OnCard, progress: bool
) -> dict[str, Runs]:
    """Measure each series, perhaps with a progress bar, and return the runs by their method."""
    runs: dict[str, Runs] = {each.method: {} for each in series}
    parallel = _parallel(jobs)
    sizes = (n for x in series for n in measure(x, records, parallel, runs[x.method], runner))
    shown: Iterable[int] = sizes
    if progress:
        from .._batch.display import with_progress_bar

        shown = with_progress_bar(sizes, sum(x.samples for each in series for x in each.points))
    try:
        for _ in shown:
            pass
    finally:
        sizes.close()
    return runs


def censored(runs: Runs, key: str = "steps") -> dict[int, np.ndarray]:
    """Return one quantity of the runs by size, with infinity for an unsolved run except in Δt."""
    return {
        size: np.array(
            [row[key] if row["solved"] or key == "dt" else math.inf for row in rows], float
        )
        for size, rows in runs.items()
    }


def _parallel(jobs: int) -> Callable[..., Generator]:
    """Return what makes joblib's calls and yields their results, as they come if it can.

    By default it has threads, since kernels hold no GIL.
    """
    try:
        return Parallel(jobs, prefer="threads", return_as="generator_unordered", batch_size=1)
    except ValueError:  # the back end, such as "multiprocessing", gives only whole lists
        return lambda calls: (result for result in Parallel(jobs, batch_size=1)(calls))


def _run_while_wanted(runner: Runner, task: Task, study: SimpleNamespace) -> tuple[Task, Row]:
    dask_thread = getattr(sys.modules.get("distributed.worker"), "thread_state", None)
    cancelled: Callable[[], bool] | None = None
    if getattr(dask_thread, "key", None):
        from .._workers.dask_task import is_cancelled

        cancelled = is_cancelled()
    try:
        with abandoning_when(lambda: study.is_over or bool(cancelled and cancelled())):
            return task, runner(task)
    except Abandoned:  # joblib and Dask pass on only an `Exception`
        raise InterruptedError("the study has ended") from None
