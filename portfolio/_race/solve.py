"""`solve`: one formula, or the queries of an iCNF file, from the source to the results."""

import contextlib
import dataclasses
import itertools
import warnings
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pysat_dmm._engines import Call, Options
from pysat_dmm._files import Content, describe
from pysat_dmm._formula import Store, arrays, checked_literals, part
from pysat_dmm._schedule import Kind, Lineup, NoEngineLeft, Settings, Verdict
from pysat_dmm._system.handlers import pass_on

from .._workers.jobs import checked_jobs
from .._workers.link import Pool
from .._workers.machines import Machines, machines
from .clock import Clock, load
from .cubes import CubeStorage
from .plan import External, external_solvers, plan, solver_names
from .race import Race
from .result import Result

if TYPE_CHECKING:
    from pysat_dmm.machine import Parameters

_MOST_LATE = 1000  # queries that get UNKNOWN once time is over; millions would break the deadline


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
    parameters: "Parameters | Mapping[str, float] | None" = None,
    external: External = None,
    device: str = "cpu",
) -> Result:
    """Race the engines on one formula, and return the first answer as a `Result`.

    >>> result = solve([[1, 2], [-1]], timeout=10)
    >>> result.status, result.model, result.verified
    ('SAT', [-1, 2], True)

    Args:
        formula: Clauses in any form that `DMMSolver` takes, or the path of a DIMACS file.
        timeout: The seconds, reading included, after which the status is "UNKNOWN".
        jobs: How many processes may work at once, this one included; -1 is all cores, and -2 all
            but one. By default, the `n_jobs` of `joblib.parallel_config`, or else the usable cores.
        solvers: Exactly these engines, such as `["dmm", "cadical195"]`.
        seed: It changes the search of every engine, and fixes a run with one job.
        assumptions: Literals that must hold. If they cannot, the result has a `core`.
        preset: "default", or "paper" for the published method.
        beliefs: Whether the DMM may start from belief propagation; by default as the preset has it.
        hints: Whether the searches' assignments go to other engines.
        with_proof: Whether an UNSAT result has a DRAT `proof`.
        force: Whether to read a file that seems to be cut off.
        parameters: The DMM's `Parameters`, or changes to the preset's, such as `{"alpha": 5}`.
        external: The command line of an outside solver, such as `"kissat -q"`, or a list of them.
        device: "cuda" adds the DMM on a GPU to the race.

    Raises:
        ValueError, TypeError: The formula or an argument is bad. The message says which.
        NotImplementedError: A `CNFPlus` has constraints, which a proof or an engine cannot take.
        RuntimeError: All the engines that could answer have died.
    """
    clock = Clock(timeout)
    jobs = checked_jobs(jobs)
    options = Options(seed, preset, beliefs, bool(with_proof), parameters=parameters, device=device)
    options.check_device()
    settings = Settings(
        options, None, solver_names(solvers), hints, external=external_solvers(external)
    )
    settings.check_proof()
    assumed = checked_literals(assumptions, "the assumptions")[0]
    if with_proof and assumed:
        raise ValueError("a proof refutes the formula itself; add the assumptions as unit clauses")
    content = load(formula, clock, force)
    if content is None:
        return Result("UNKNOWN", seconds=clock.elapsed)
    top = max(map(abs, assumed), default=0)
    if content.xors and top > content.variables:  # the higher numbers went to encoding the XORs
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
    assumptions: Sequence[int] = (),
    *,
    checkpoint: str | None = None,
    spool: str | None = None,
) -> Result:
    """Run one race to its end. `spool` is the folder where the cubes keep their proof."""
    store = Store()
    store.extend(content.formula)
    for constraint in content.atmosts:
        store.add_atmost(constraint)
    kind: Kind = "cluster" if place.cluster else "race"
    lineup = plan("batch" if pool.keeps else kind, settings, place.cores, store)
    with contextlib.ExitStack() as stack:
        opened = None
        if checkpoint is not None:
            from .cubes_checkpoint import Checkpoint

            _check_resumable(settings, lineup)
            opened = Checkpoint(checkpoint, content.formula, list(assumptions))
            stack.callback(opened.close)
        race = Race(store, lineup, settings.options, pool, storage=CubeStorage(opened, spool))
        stack.callback(race.close)
        result = _result_of(race, settings, clock, assumptions, content.formula.nv)
    if content.xors:  # the file has neither the variables nor the clauses that encode them
        result._variables = content.variables
        if result.clauses:
            result.clauses = content.xors.numbers(result.clauses)
    return result


def race_queries(
    first: Content,
    later: Iterable[Content | None],
    settings: Settings,
    clock: Clock,
    place: Machines,
) -> Iterator[Result]:
    """Yield a result for each query in a file's parts. A part is None if the time ran out."""
    sample = Store()
    sample.extend(first.formula)
    lineup = plan("incremental", settings, place.cores, sample)
    del sample  # it is as large as the formula
    race = Race(Store(), lineup, settings.options, Pool(place.start), lasting=True)
    late = 0
    with contextlib.closing(race):
        for content in itertools.chain([first], later):
            if content is None:
                yield Result("UNKNOWN", seconds=clock.elapsed)
                return
            literals, starts = arrays(content.formula)
            added = 0
            for query in content.queries or []:
                if not clock.over():
                    race.store.extend(part(literals, starts[added : query.clauses + 1]))
                    added = query.clauses
                    yield _result_of(race, settings, clock, query.literals, 0)
                elif late < _MOST_LATE:
                    late += 1
                    yield Result("UNKNOWN", seconds=clock.elapsed)
                else:
                    return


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


def _result_of(
    race: Race, settings: Settings, clock: Clock, assumptions: Iterable[int], variables: int
) -> Result:
    """Give the race one call, and return what came of it. A model has at least `variables`."""

    def interrupted() -> bool:
        clock.watch(race.reports)
        return clock.stopped()

    call = Call(array("i", assumptions))
    race.store.top = max([race.store.top, *map(abs, call.assumptions)])
    try:
        verdict = race.solve(call, clock.left, interrupted)
        result = _answered(verdict) if verdict else Result("UNKNOWN")
    except NoEngineLeft as error:
        result = Result("UNKNOWN", error=str(error))
    if result.status == "UNKNOWN" and (best := race.best_assignment()):
        result._best, result.unsatisfied = best
    if result.status == "UNSAT" and settings.options.proof:
        try:
            result._proof = race.kept_proof()
        except OSError as error:
            pass_on(error)
            result.error = f"the temporary folder could not hold the proof: {describe(error)}"
    result._variables = max(variables, race.store.top)
    result.engines, result.seconds = race.reports(), clock.elapsed
    return result


def _answered(verdict: Verdict) -> Result:
    answer = verdict.answer
    result = Result("SAT" if answer.satisfiable else "UNSAT", answer.engine, hinted=answer.hinted)
    result._values, result.verified = verdict.values, verdict.values is not None
    result.reason, result.clauses = verdict.explained()
    if not answer.satisfiable and answer.literals is not None:
        result.core = [int(literal) for literal in answer.literals]
    return result
