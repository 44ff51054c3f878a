"""`solve_many`: many formulas, on workers that are started once.

Each of a batch's threads takes formulas from one queue, and feeds its own workers.
"""

import collections
import contextlib
import dataclasses
import hashlib
import os
import time
import warnings
from _queue import Empty, SimpleQueue  # gevent replaces those of `queue`
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from pysat_dmm import _system
from pysat_dmm._engines import Options
from pysat_dmm._files import Content, FilePath, Journal, describe, formula_text, weighted_text
from pysat_dmm._schedule import Settings
from pysat_dmm._system.background import Background

from .._optimize.optimize import optimize_once
from .._optimize.result import MaxSATResult
from .._race.clock import Clock, never
from .._race.plan import External, external_solvers, names_for_either
from .._race.result import Result
from .._race.solve import race_once
from .._workers.jobs import checked_jobs
from .._workers.link import Pool
from .._workers.machines import Machines, machines
from .results_file import ResultsFile
from .sources import Limits, Loaded, Source, expand, name_of, try_to_load

if TYPE_CHECKING:
    from pysat_dmm.machine import Parameters

_PATIENCE = 2.0  # seconds that a cluster may take to start a worker, off the formula's clock


class Done(NamedTuple):
    """A formula that the batch has dealt with."""

    position: int
    result: Result
    warnings: list[str]
    earlier: bool = False  # the result comes from the results file


_News = SimpleQueue[Done | BaseException | None]  # a feeder's last word is an exception, or None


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
    maxsat: bool = False,
    external: External = None,
    device: str = "cpu",
) -> list[Result]:
    """Solve several formulas side by side, and return a `Result` for each, in the order given.

    >>> [result.status for result in solve_many([[[1]], [[1], [-1]]], jobs=1)]
    ['SAT', 'UNSAT']

    A bad formula gets a result with an `error`, and the rest go on. If a Dask cluster goes away,
    the formulas that are left get that as their `error`, and no row in `output`.

    Args:
        formulas: Formulas, paths and folders, or one path. A folder stands for the formulas below
            it. Each formula is copied before the next is asked for, so one object may be refilled.
            A `WCNF` or a WCNF file is optimised, and gets a `MaxSATResult`.
        timeout: The seconds for each formula, reading included.
        output: A file to which each result is appended as a line of JSON. A formula that it
            already settles is not solved again, whatever the other arguments are.
        maxsat: Whether plain CNF is optimised too, with each clause soft and of weight 1.
        progress: Whether to show a bar and a closing table on standard error.
        jobs, solvers, seed, preset, beliefs, hints, force, parameters, external, device: As for
            `solve`.
    """
    jobs = checked_jobs(jobs)
    options = Options(seed, preset, beliefs, parameters=parameters, device=device)
    options.check_device()
    commands = external_solvers(external)
    settings = Settings(options, None, names_for_either(solvers), hints, external=commands)
    limits = Limits(timeout, force=force, question="maxsat" if maxsat else "any")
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


def run_batch(
    sources: list[Source],
    settings: Settings,
    limits: Limits,
    place: Machines,
    output: FilePath | None,
) -> Generator[Done, None, None]:
    """Yield the formulas as they end. If `place` fails, those that are left get no result."""
    jobs = place.jobs or place.cores
    count = min(max(jobs // (1 + len(settings.external)), 1), len(sources))
    ending = _system.Flag()

    def stopped() -> bool:
        return ending.is_set() or limits.stopped() or place.failure() is not None

    batch = _Batch(limits._replace(stopped=stopped), place, collections.deque(enumerate(sources)))
    with contextlib.ExitStack() as stack:
        if output is not None:
            paths = [source for source in sources if isinstance(source, str)]
            journal = stack.enter_context(contextlib.closing(Journal(output, paths, stopped)))
            batch.file = ResultsFile(journal)
        try:
            for _ in range(count):
                feeder = _Feeder(batch, dataclasses.replace(settings, jobs=jobs // count))
                stack.callback(Background(feeder.run, daemon=True).start().result)
            yield from _collect(batch.news, count)
        finally:
            ending.set()


def _collect(news: _News, feeders: int) -> Iterator[Done]:
    while feeders:
        try:
            item = news.get(timeout=0.1)
        except Empty:
            _system.let_greenlets_run()
            continue
        if isinstance(item, BaseException):
            raise item
        if item is None:
            feeders -= 1
        else:
            yield item


@dataclasses.dataclass
class _Batch:
    """What the feeders have in common."""

    limits: Limits
    place: Machines
    waiting: collections.deque[tuple[int, Source]]
    file: ResultsFile | None = None
    served: set["_Feeder"] = dataclasses.field(default_factory=set)  # those that have a worker
    news: _News = dataclasses.field(default_factory=SimpleQueue)


class _Feeder:
    """One thread of a batch, which keeps its workers from one formula to the next."""

    def __init__(self, batch: _Batch, settings: Settings) -> None:
        self._batch, self._limits, self._settings = batch, batch.limits, settings
        self._pool = Pool(batch.place.start, keeps=True)
        self._patience = _PATIENCE

    def run(self) -> None:
        batch = self._batch
        try:
            with contextlib.closing(self._pool):
                while job := self._next():
                    done = self._solve(*job)
                    if self._limits.stopped() and done.result.status == "UNKNOWN":
                        break
                    if batch.file and not (done.earlier and batch.file.lists(done.result)):
                        batch.file.append(done.result)
                    batch.news.put(done)
            batch.news.put(None)
        except BaseException as error:
            batch.news.put(error)
        finally:
            batch.served.discard(self)

    def _next(self) -> tuple[int, Source] | None:
        batch = self._batch
        # On a busy cluster, a feeder without a worker leaves the formulas to those with one.
        while batch.place.cluster and batch.waiting and not self._limits.stopped():
            if self._await_worker(needless=lambda: not batch.waiting) or not batch.served:
                break
            _system.sleep(0.05)
        try:
            return batch.waiting.popleft()
        except IndexError:
            return None

    def _await_worker(self, needless: Callable[[], bool] = never) -> bool:
        """Wait for a worker to start, and return whether it has."""
        deadline = time.monotonic() + self._patience

        def given_up() -> bool:
            is_queued = self._batch.place.cluster and time.monotonic() > deadline
            return is_queued or self._limits.ended() or needless()

        if self._pool.warm_up(given_up):
            self._patience = _PATIENCE
            self._batch.served.add(self)
            return True
        self._patience = 0  # from here on, the formulas' clocks do the waiting
        self._batch.served.discard(self)
        return False

    def _solve(self, position: int, source: Source) -> Done:
        name, digest = name_of(source, position), hashlib.sha256()
        if isinstance(source, Loaded):
            content, error, seconds = source
        else:
            content, error, seconds = try_to_load(source, self._limits, digest.update)
        clock = self._limits.clock(seconds)
        if error:
            sha256 = _hash_of_file(source, clock) if isinstance(source, str) else None
            return Done(position, Result("UNKNOWN", error=error, file=name, sha256=sha256), [])
        if content and isinstance(source, Loaded):  # it gets the hash of its DIMACS text
            weighted = content.weighted
            for piece in weighted_text(weighted) if weighted else formula_text(content.formula):
                if clock.over():
                    content = None
                    break
                digest.update(piece)
            if content and content.atmosts:
                digest.update(repr(list(map(tuple, content.atmosts))).encode())
        if content is None:
            return Done(position, Result("UNKNOWN", seconds=clock.elapsed, file=name), [])
        file = self._batch.file
        earlier = file.earlier_result(digest.hexdigest(), content) if file else None
        result = self._race(content, clock.elapsed) if earlier is None else earlier
        result.file, result.sha256 = name, digest.hexdigest()
        return Done(position, result, content.warnings, earlier is not None)

    def _race(self, content: Content, spent: float) -> Result:
        for _ in range(2):  # a worker that was lost is no verdict on the formula
            self._await_worker()
            clock = self._limits.clock(spent)
            where = self._settings, clock, self._batch.place, self._pool
            try:
                if content.weighted:
                    result: Result = optimize_once(content.weighted, *where)
                else:
                    result = race_once(content, *where)
            except (MemoryError, NotImplementedError, ValueError) as error:  # as for unfit solvers
                kind = MaxSATResult if content.weighted else Result
                result = kind("UNKNOWN", seconds=clock.elapsed, error=describe(error))
            if not result.error:
                break
            spent = clock.elapsed
        return result


def _hash_of_file(path: str, clock: Clock) -> str | None:
    """Return the hash of a file that was refused, if it can be had in time."""
    if not os.path.isfile(path):
        return None
    digest = hashlib.sha256()
    with contextlib.suppress(OSError), open(path, "rb") as file:
        while not clock.over():
            data = file.read(2**24)
            if not data:
                return digest.hexdigest()
            digest.update(data)
    return None
