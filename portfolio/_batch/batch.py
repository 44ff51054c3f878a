"""`solve_many`: many formulas, on workers that are started once."""

import contextlib
import os
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from pysat_dmm._engines import Options
from pysat_dmm._schedule import Settings

from .._race.plan import solver_names
from .._race.result import Result
from .._workers.jobs import checked_jobs
from .._workers.machines import machines
from .running import Done, run_batch
from .sources import Limits, expand, name_of

if TYPE_CHECKING:
    from pysat_dmm.machine import Parameters


def solve_many(
    formulas: Iterable[Any] | str | os.PathLike[str],
    *,
    timeout: float | None = None,
    jobs: int | None = None,
    solvers: str | Iterable[str] | None = None,
    seed: int = 0,
    preset: str = "default",
    beliefs: bool | None = None,
    hints: bool = True,
    output: str | os.PathLike[str] | None = None,
    progress: bool = False,
    force: bool = False,
    parameters: "Parameters | Mapping[str, float] | None" = None,
) -> list[Result]:
    """Solve several formulas side by side, and return a `Result` for each, in the order given.

    >>> [result.status for result in solve_many([[[1]], [[1], [-1]]], jobs=1)]
    ['SAT', 'UNSAT']

    A bad formula gets a result with an `error`, and the rest go on. If a Dask cluster goes away,
    the formulas that are left get that as their `error`, and no row in `output`.

    Args:
        formulas: Formulas, paths and folders, or one path. A folder stands for the CNF files below
            it. Each formula is copied before the next is asked for, so one object may be refilled.
        timeout: The seconds for each formula, reading included.
        output: A file to which each result is appended as a line of JSON. A formula that it
            already has as SAT or UNSAT is not solved again, whatever the other arguments are.
        progress: Whether to show a bar and a closing table on standard error.
        jobs, solvers, seed, preset, beliefs, hints, force, parameters: As for `solve`.
    """
    jobs = checked_jobs(jobs)
    options = Options(seed, preset, beliefs, parameters=parameters)
    settings = Settings(options, None, solver_names(solvers), hints)
    limits = Limits(timeout, force=force)
    if isinstance(formulas, str | os.PathLike):
        formulas = [formulas]
    sources, passed_over = expand(formulas, limits)
    for message in passed_over:
        warnings.warn(message, stacklevel=2)
    finished: dict[int, Done] = {}
    with (
        machines(jobs) as place,
        contextlib.closing(run_batch(sources, settings, limits, place, output)) as batch,
    ):
        if progress:
            from .display import print_table, with_progress_bar
        for done in with_progress_bar(batch, len(sources)) if progress else batch:
            finished[done.position] = done
            for message in done.warnings:
                warnings.warn(message, stacklevel=2)
    for position, source in enumerate(sources):
        if position not in finished:
            untried = Result("UNKNOWN", error=place.failure(), file=name_of(source, position))
            finished[position] = Done(position, untried, [])
    in_order = sorted(finished.values())
    if progress:
        print_table(in_order, stderr=True)
    return [done.result for done in in_order]
