"""One formula, from its source to a result."""

import contextlib
import os
import sys
import time
import warnings
from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from pysat_dmm._dimacs import Content, describe, read
from pysat_dmm._engines import Background, Call, Options, Report
from pysat_dmm._formula import (
    Store,
    arrays,
    check_timeout,
    checked_formula,
    checked_literals,
    part,
    usable_cores,
)

from .._workers.link import Link, Pool, start_process
from .plan import Settings, make_plan, solver_names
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
) -> Result:
    """Race the engines on a formula, or on the DIMACS file at a path.

    >>> result = solve([[1, 2], [-1]], timeout=10)
    >>> result.status, result.model, result.verified
    ('SAT', [-1, 2], True)

    The timeout includes reading. `RuntimeError` means that the engines died.
    """
    clock = Clock(timeout)
    options = Options(seed, preset, beliefs, bool(with_proof))
    settings = Settings(options, jobs, solver_names(solvers), hints)
    settings.check_proof()
    assumed = checked_literals(assumptions, "the assumptions")[0]
    if with_proof and assumed:
        raise ValueError("a proof refutes the formula itself; add the assumptions as unit clauses")
    content = load(formula, clock)
    if content is None:
        return Result("UNKNOWN", seconds=clock.elapsed)
    for message in content.warnings:
        warnings.warn(message, stacklevel=2)
    with venue() as place:
        result = race_once(content, settings, clock, place, Pool(place.start), assumed)
    if result.error:
        raise RuntimeError(result.error)
    return result


class Clock:
    """The time that a formula has, and the caller's wish to stop."""

    def __init__(self, timeout: float | None, stopped: Callable[[], bool] = bool) -> None:
        check_timeout(timeout)
        self.stopped = stopped
        self.watch: Callable[[Callable[[], list[Report]]], None] = lambda _: None
        self._timeout, self._started = timeout, time.monotonic()

    @property
    def elapsed(self) -> float:
        return round(time.monotonic() - self._started, 6)

    @property
    def left(self) -> float | None:
        return None if self._timeout is None else max(self._timeout - self.elapsed, 0)

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        began = time.monotonic()
        yield
        self._started += time.monotonic() - began

    def over(self) -> bool:
        return self.stopped() or self.left == 0


@dataclass
class Venue:
    """Where workers run."""

    cores: int
    start: Callable[[], Link] = start_process
    cluster: bool = False


@contextlib.contextmanager
def venue(address: str | None = None) -> Iterator[Venue]:
    """The Dask cluster at this address, or the one of joblib's active back end, or this machine."""
    parallel = sys.modules.get("joblib.parallel")  # if it is not imported, nothing is configured
    client = parallel and getattr(parallel.get_active_backend()[0], "client", None)
    if not address and not client:
        yield Venue(usable_cores())
        return
    try:
        from .._workers.dask import Cluster
    except ImportError as error:
        raise ImportError(f"a cluster needs the extra pysat-dmm[dask]: {error}") from None
    with contextlib.closing(Cluster(address or client)) as cluster:
        yield Venue(cluster.threads, cluster.start, cluster=True)


class _Abandoned(Exception):
    pass


def load(
    source: Any, clock: Clock, queries: bool = False, observe: Callable[[bytes], object] = bool
) -> Content | None:
    """None if the time ran out."""
    abandoned = False

    def between(data: bytes = b"") -> None:
        if abandoned or clock.over():
            raise _Abandoned
        observe(data)

    try:
        if not isinstance(source, str | os.PathLike):
            formula, atmosts = checked_formula(source, between)
            if atmosts:
                raise NotImplementedError("atmost constraints need PortfolioSolver, not solve()")
            formula.nv = max(formula.nv, getattr(source, "nv", 0))
            return Content(formula, None, [])
        # In a thread, since a pipe may keep it waiting for ever.
        reading = Background(lambda: read(source, queries, between), daemon=True)
        while not reading.wait(0.05):
            between()
        return reading.result()
    except _Abandoned:
        return None
    finally:
        abandoned = True


def race_once(
    content: Content,
    settings: Settings,
    clock: Clock,
    place: Venue,
    pool: Pool,
    assumptions: Iterable[int] = (),
) -> Result:
    store = Store()
    store.extend(content.formula)
    plan = make_plan(settings, place.cores, store.size, cluster=place.cluster)
    if pool.keeps or (place.cluster and not plan.attempt):
        plan = plan.sent_away()
    with contextlib.closing(Race(store, plan, settings.options, pool)) as race:
        return _result(race, settings, clock, assumptions, content.formula.nv)


def race_queries(
    content: Content, settings: Settings, clock: Clock, place: Venue
) -> Iterator[Result]:
    """One result for each query of an iCNF file."""
    store = Store()
    literals, starts = arrays(content.formula)
    plan = make_plan(settings, place.cores, len(literals), incremental=True)
    with contextlib.closing(Race(store, plan, settings.options, Pool(place.start), True)) as race:
        for query in content.queries or []:
            store.extend(part(literals, starts[store.count : query.clauses + 1]))
            yield _result(race, settings, clock, query.assumptions, 0)


def _result(
    race: Race, settings: Settings, clock: Clock, assumptions: Iterable[int], variables: int
) -> Result:
    def interrupted() -> bool:
        clock.watch(race.reports)
        return clock.stopped()

    call = Call(array("i", assumptions))
    race.store.top = max([race.store.top, *map(abs, call.assumptions)])
    result = Result("UNKNOWN")
    try:
        verdict = race.solve(call, clock.left, interrupted)
    except RuntimeError as error:
        verdict, result.error = None, str(error)
    if verdict:
        answer, result.winner = verdict.answer, verdict.answer.engine
        result.status = "SAT" if answer.satisfiable else "UNSAT"
        result.verified = verdict.values is not None
        result._values, result._variables = verdict.values, max(variables, race.store.top)
        if not answer.satisfiable and answer.literals is not None:
            result.core = [int(literal) for literal in answer.literals]
        if not answer.satisfiable and settings.options.proof:
            try:
                result._proof = race.proof()
            except OSError as error:
                result.error = f"the temporary folder could not hold the proof: {describe(error)}"
    result.engines, result.seconds = race.reports(), clock.elapsed
    return result
