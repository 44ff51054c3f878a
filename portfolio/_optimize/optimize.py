"""`optimize`: one MaxSAT problem, from the source to the result."""

import contextlib
import dataclasses
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from pysat_dmm._engines import Options
from pysat_dmm._formula import Weighted
from pysat_dmm._schedule import Settings, maxsat
from pysat_dmm._schedule.maxsat import REFUTED, Board

from .._race.clock import Clock, load
from .._workers.jobs import checked_jobs
from .._workers.link import Pool
from .._workers.machines import Machines, machines
from .race import Race
from .result import MaxSATResult

Callback = Callable[[MaxSATResult], object]


def optimize(
    formula: Any,
    *,
    timeout: float | None = None,
    callback: Callback | None = None,
    jobs: int | None = None,
    solvers: str | Iterable[str] | None = None,
    seed: int = 0,
    force: bool = False,
    device: str = "cpu",
) -> MaxSATResult:
    """Find the solution of least cost that the time allows, and return it as a `MaxSATResult`.

    >>> from pysat.formula import WCNF
    >>> formula = WCNF()
    >>> formula.append([1, 2])
    >>> formula.extend([[-1], [-2]], weights=[5, 3])
    >>> result = optimize(formula, timeout=10)
    >>> result.status, result.cost, result.lower_bound, result.model
    ('OPTIMUM', 3, 3, [-1, 2])

    Once there is a solution, Ctrl-C ends the search and returns the best, marked as `interrupted`.

    Args:
        formula: A `WCNF`, or the path of a WCNF file. Of plain clauses or a CNF file, each clause
            is soft with weight 1.
        timeout: The seconds, reading included. Without one, it runs until the optimum is proved.
        callback: It gets a `MaxSATResult` for each better solution, in the caller's thread. If it
            returns True, the search ends.
        solvers: Exactly these engines, of "dmm", "walk", "cdcl", "rc2", "counting" and "sat".
            Without "rc2" and a timeout, the search ends after 5 s.
        jobs, seed, force, device: As for `solve`.

    Raises:
        ValueError, TypeError: The formula or an argument is bad. The message says which.
        RuntimeError: All the engines have died without a solution.
    """
    clock = Clock(timeout)
    settings = checked_settings(solvers, seed, callback, device)
    jobs = checked_jobs(jobs)
    content = load(formula, clock, force, question="maxsat")
    if content is None:
        return MaxSATResult("UNKNOWN", seconds=clock.elapsed)
    assert content.weighted
    for message in content.warnings:
        warnings.warn(message, stacklevel=2)
    result = optimize_where_chosen(content.weighted, settings, clock, callback, jobs)
    if result.interrupted and result.cost is None:
        raise KeyboardInterrupt
    if result.error:
        raise RuntimeError(result.error)
    return result


def checked_settings(
    solvers: str | Iterable[str] | None, seed: int, callback: Callback | None, device: str
) -> Settings:
    """Return the caller's choices. A bad one raises an error that names it."""
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function or None, not {callback!r}")
    options = Options(seed, device=device)
    options.check_device()
    return Settings(options, None, maxsat.engine_names(solvers))


def optimize_where_chosen(
    problem: Weighted, settings: Settings, clock: Clock, callback: Callback | None, jobs: int | None
) -> MaxSATResult:
    """Run one race on the machines that joblib's settings choose."""
    with machines(jobs) as place:
        settings = dataclasses.replace(settings, jobs=place.jobs)
        return optimize_once(problem, settings, clock, place, Pool(place.start), callback)


def optimize_once(
    problem: Weighted,
    settings: Settings,
    clock: Clock,
    place: Machines,
    pool: Pool,
    callback: Callback | None = None,
) -> MaxSATResult:
    """Run one race to its end, which may be Ctrl-C."""
    race, interrupted = Race(problem, settings, clock, place, pool), False

    def so_far() -> MaxSATResult:
        return _result_of(race, problem.variables, clock)

    try:
        with contextlib.closing(race):
            race.run(lambda: callback and callback(so_far()))
    except KeyboardInterrupt:
        interrupted = True
    result = so_far()
    result.interrupted = interrupted
    if result.status == "UNKNOWN" and race.faults and not (interrupted or clock.over()):
        result.error = f"no engine is left that could answer: {'; '.join(race.faults)}"
    return result


def _result_of(race: Race, variables: int, clock: Clock) -> MaxSATResult:
    board: Board = race.board
    result = MaxSATResult("UNKNOWN", seconds=clock.elapsed, engines=race.reports())
    if board.bound.cost == REFUTED:
        result.status, result.winner, result.lower_bound = "UNSAT", board.bound.engine, None
        return result
    result.lower_bound = int(board.bound.cost)
    if best := board.best:
        result.status = "OPTIMUM" if board.is_settled else "SAT"
        result.cost, result.winner, result.verified = best.cost, best.engine, True
        result._values, result._variables = best.values, variables
    return result
