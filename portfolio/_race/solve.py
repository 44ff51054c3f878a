"""One formula, from its source to a result."""

import contextlib
import dataclasses
import warnings
from array import array
from collections.abc import Iterable
from typing import Any

from pysat_dmm._engines import Call, Options
from pysat_dmm._files import Content, describe
from pysat_dmm._formula import (
    Store,
    checked_literals,
)
from pysat_dmm._schedule import Kind, Lineup, NoEngineLeft, Settings

from .._workers.jobs import checked_jobs
from .._workers.link import Pool
from .._workers.machines import Machines, machines
from .clock import Clock
from .cubes import Keeping
from .loading import load
from .plan import plan, solver_names
from .race import Race
from .result import Result


def solve(
    formula: Any,
    *,
    timeout: float | None = None,
    jobs: int | None = None,
    solvers: str | Iterable[str] | None = None,
    seed: int = 0,
    assumptions: Iterable[int] = (),
    preset: str = "default",
    beliefs: bool | None = None,
    hints: bool = True,
    with_proof: bool = False,
    force: bool = False,
) -> Result:
    """Race the engines on a formula, or on the DIMACS file at a path.

    >>> result = solve([[1, 2], [-1]], timeout=10)
    >>> result.status, result.model, result.verified
    ('SAT', [-1, 2], True)

    timeout: seconds, reading included. The status is then "UNKNOWN".
    jobs: how many processes may work at once, this one included; -1 is all cores, and -2 all but
        one. By default, the `n_jobs` of `joblib.parallel_config`, or else the usable cores.
    solvers: exactly these engines, such as `["dmm", "cadical195"]`.
    seed: it changes the search of every engine, and fixes a run with one job.
    assumptions: literals that must hold. If they cannot, the result has a `core`.
    preset, beliefs: as for `DMMSolver`.
    hints: whether the searches' assignments go to other engines.
    with_proof: an UNSAT result has a DRAT `proof`.
    force: read a file as it is, though it seems to be cut off.

    `RuntimeError` means that the engines died.
    """
    clock = Clock(timeout)
    jobs = checked_jobs(jobs)
    options = Options(seed, preset, beliefs, bool(with_proof))
    settings = Settings(options, None, solver_names(solvers), hints)
    settings.check_proof()
    assumed = checked_literals(assumptions, "the assumptions")[0]
    if with_proof and assumed:
        raise ValueError("a proof refutes the formula itself; add the assumptions as unit clauses")
    content = load(formula, clock, force)
    if content is None:
        return Result("UNKNOWN", seconds=clock.elapsed)
    if content.xors and (top := max(map(abs, assumed), default=0)) > content.variables:
        raise ValueError(f"the assumptions name variable {top}, which the file does not have")
    for message in content.warnings:
        warnings.warn(message, stacklevel=2)
    with machines(jobs) as place:
        settings = dataclasses.replace(settings, jobs=place.jobs)
        result = race_once(content, settings, clock, place, Pool(place.start), assumed)
    if result.error:
        raise RuntimeError(result.error)
    return result


def race_once(
    content: Content,
    settings: Settings,
    clock: Clock,
    place: Machines,
    pool: Pool,
    assumptions: Iterable[int] = (),
    *,
    checkpoint: str | None = None,
    spool: str | None = None,
) -> Result:
    """`spool` is the folder where the cubes keep their proof."""
    store = Store()
    store.extend(content.formula)
    kind: Kind = "batch" if pool.keeps else "cluster" if place.cluster else "race"
    lineup = plan(kind, settings, place.cores, store)
    assumptions, keeping = list(assumptions), Keeping(spool=spool)
    with contextlib.ExitStack() as stack:
        if checkpoint is not None:
            from .cubes_checkpoint import Checkpoint

            _check_resumable(settings, lineup)
            keeping = Keeping(kept := Checkpoint(checkpoint, content.formula, assumptions))
            stack.callback(kept.close)
        race = Race(store, lineup, settings.options, pool, keeping=keeping)
        stack.callback(race.close)
        result = result_of(race, settings, clock, assumptions, content.formula.nv)
    if content.xors:
        result._variables = content.variables
        result.clauses = result.clauses and content.xors.numbers(result.clauses)
    return result


def _check_resumable(settings: Settings, lineup: Lineup) -> None:
    if settings.options.proof:
        raise ValueError(
            "a checkpoint holds no proof, so a run that goes on from one could not give it; "
            "choose one of the two"
        )
    if all(entry.name != "cubes" for entry in lineup.entries):
        raise ValueError(
            "a checkpoint records cubes, which do not run here; add cubes to the solvers"
        )


def result_of(
    race: Race, settings: Settings, clock: Clock, assumptions: Iterable[int], variables: int
) -> Result:
    def interrupted() -> bool:
        clock.watch(race.reports)
        return clock.stopped()

    call = Call(array("i", assumptions))
    race.store.top = max([race.store.top, *map(abs, call.assumptions)])
    result = Result("UNKNOWN", _variables=max(variables, race.store.top))
    try:
        verdict = race.solve(call, clock.left, interrupted)
    except NoEngineLeft as error:
        verdict, result.error = None, str(error)
    if verdict:
        answer, result.winner = verdict.answer, verdict.answer.engine
        result.status = "SAT" if answer.satisfiable else "UNSAT"
        result.hinted = answer.hinted
        result.verified = verdict.values is not None
        result._values = verdict.values
        if not answer.satisfiable and answer.literals is not None:
            result.core = [int(literal) for literal in answer.literals]
        result.reason, result.clauses = verdict.explained()
        if not answer.satisfiable and settings.options.proof:
            try:
                result._proof = race.kept_proof()
            except OSError as error:
                if error.errno is None:  # such as a signal handler's TimeoutError
                    raise
                result.error = f"the temporary folder could not hold the proof: {describe(error)}"
    elif best := race.best_assignment():
        result._best, result.unsatisfied = best
    result.engines, result.seconds = race.reports(), clock.elapsed
    return result
