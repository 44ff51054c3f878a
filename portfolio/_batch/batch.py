"""Many formulas, on workers that are started once."""

import collections
import contextlib
import dataclasses
import hashlib
import os
import time
import warnings
from _queue import Empty, SimpleQueue  # gevent replaces those of `queue`
from array import array
from collections.abc import Callable, Generator, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pysat_dmm import _system
from pysat_dmm._engines import Options
from pysat_dmm._files import Content, FilePath, Journal, describe, formula_text, model_fault
from pysat_dmm._formula import Store, Verifier, WrongModel, checked_literals
from pysat_dmm._schedule import Settings
from pysat_dmm._system.background import Background

from .._race.clock import Clock
from .._race.plan import solver_names
from .._race.result import Result, competition_lines
from .._race.solve import race_once
from .._workers.jobs import checked_jobs
from .._workers.link import Pool
from .._workers.machines import Machines, machines
from .results_file import ResultsFile
from .sources import Copy, Limits, Source, attempt, expand

_PATIENCE = 2.0  # seconds that a cluster may take to start a worker, off the formula's clock


class Done(NamedTuple):
    position: int
    result: Result
    warnings: list[str]
    earlier: bool = False  # it comes from the results file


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
) -> list[Result]:
    """A result for each formula, file, or CNF file in a folder, in the order given.

    >>> [result.status for result in solve_many([[[1]], [[1], [-1]]], jobs=1)]
    ['SAT', 'UNSAT']

    Each formula is copied before the next is asked for, so one object may be refilled.
    The timeout is for each formula. A bad one gets a result with an `error`. Results are appended
    to `output`, and what that already settles is not solved again. `progress` shows a bar and a
    closing table on standard error. `force` reads a file as it is, though it seems to be cut off.

    If a Dask cluster goes away, the formulas that are left get that as their `error`, and no row.
    """
    jobs = checked_jobs(jobs)
    settings = Settings(Options(seed, preset, beliefs), None, solver_names(solvers), hints)
    limits = Limits(timeout, force=force)
    given = [formulas] if isinstance(formulas, str | os.PathLike) else formulas
    sources, passed_over = expand(given, limits)
    for message in passed_over:
        warnings.warn(message, stacklevel=2)
    finished = []
    with machines(jobs) as place, contextlib.ExitStack() as stack:
        batch = run_batch(sources, settings, limits, place, output)
        stack.enter_context(contextlib.closing(batch))
        shown: Iterable[Done] = batch
        if progress:
            from .display import print_table, with_progress_bar

            shown = with_progress_bar(batch, len(sources))
        for done in shown:
            finished.append(done)
            for message in done.warnings:
                warnings.warn(message, stacklevel=2)
    for position in set(range(len(sources))).difference(done.position for done in finished):
        untried = Result(
            "UNKNOWN", error=place.failure(), file=_name_of(sources[position], position)
        )
        finished.append(Done(position, untried, []))
    if progress:
        print_table(sorted(finished), stderr=True)
    return [done.result for done in sorted(finished)]


def run_batch(
    sources: list[Source],
    settings: Settings,
    limits: Limits,
    place: Machines,
    output: FilePath | None,
) -> Generator[Done, None, None]:
    """In the order in which they end. Each lane of the batch is a thread with its own workers.

    It ends early if `place` fails. The formulas that are left then get no result.
    """
    jobs = place.jobs or place.cores
    lanes = min(jobs, len(sources))
    ending = _system.Flag()

    def stopped() -> bool:
        return ending.is_set() or limits.stopped() or place.failure() is not None

    own = limits._replace(stopped=stopped)
    waiting = collections.deque(enumerate(sources))
    served: set[_Lane] = set()
    results: SimpleQueue[Done | BaseException | None] = SimpleQueue()
    with contextlib.ExitStack() as stack:
        file = None
        if output is not None:
            paths = [source for source in sources if isinstance(source, str)]
            journal = Journal(output, paths, own.stopped)
            file = ResultsFile(stack.enter_context(contextlib.closing(journal)))
        stack.callback(ending.set)
        for _ in range(lanes):
            share = dataclasses.replace(settings, jobs=jobs // lanes)
            lane = _Lane(share, own, place, file, waiting, served)
            stack.callback(Background(partial(lane.run, results.put), daemon=True).start().result)
            stack.callback(ending.set)
        while lanes:
            try:
                item = results.get(timeout=0.1)
            except Empty:
                _system.let_greenlets_run()
                continue
            if isinstance(item, BaseException):
                raise item
            lanes -= item is None
            if item is not None:
                yield item


@dataclasses.dataclass(eq=False)
class _Lane:
    settings: Settings
    limits: Limits
    place: Machines
    file: ResultsFile | None
    waiting: collections.deque[tuple[int, Source]]
    served: set["_Lane"]  # the lanes that have a worker

    def run(self, put: Callable[[Done | BaseException | None], None]) -> None:
        self._patience = _PATIENCE
        try:
            with contextlib.closing(Pool(self.place.start, keeps=True)) as self._pool:
                while job := self._next():
                    done = self._solve(*job)
                    if self.limits.stopped() and done.result.status == "UNKNOWN":
                        break
                    if self.file and not (done.earlier and self.file.lists(done.result)):
                        self.file.append(done.result)
                    put(done)
            put(None)
        except BaseException as error:
            put(error)
        finally:
            self.served.discard(self)

    def _next(self) -> tuple[int, Source] | None:
        """On a busy cluster, a lane without a worker leaves the formulas to those with one."""
        while self.place.cluster and self.waiting and not self.limits.stopped():
            if self._has_worker(lambda: not self.waiting) or not self.served:
                break
            _system.sleep(0.05)
        try:
            return self.waiting.popleft()
        except IndexError:
            return None

    def _has_worker(self, needless: Callable[[], bool] = bool) -> bool:
        """Wait for one to start. Once that was in vain, the formulas' clocks do the waiting."""
        deadline = time.monotonic() + self._patience
        limits, may_queue = self.limits, self.place.cluster
        started = self._pool.warm_up(
            1, lambda: limits.ended() or needless() or (may_queue and time.monotonic() > deadline)
        )
        self._patience = _PATIENCE * started
        (self.served.add if started else self.served.discard)(self)
        return started

    def _solve(self, position: int, source: Source) -> Done:
        digest, timeout = hashlib.sha256(), self.limits.timeout
        name = _name_of(source, position)
        if isinstance(source, Copy):
            content, error, spent = source
            clock = Clock(timeout and max(timeout - spent, 0), self.limits.ended)
        else:
            spent, clock = 0, Clock(timeout, self.limits.ended)
            content, error = attempt(source, clock, self.limits.force, digest.update)
        if error:
            failed = Result("UNKNOWN", error=error, file=name, sha256=_file_hash(source, clock))
            return Done(position, failed, [])
        if content is None:
            return Done(position, Result("UNKNOWN", seconds=spent + clock.elapsed, file=name), [])
        for piece in formula_text(content.formula) if isinstance(source, Copy) else []:
            if clock.over():
                return Done(
                    position, Result("UNKNOWN", seconds=spent + clock.elapsed, file=name), []
                )
            digest.update(piece)
        row = self.file.settled(digest.hexdigest()) if self.file else None
        earlier = _restored(row, content) if row else None
        if (result := earlier) is None:
            result = self._race(content, clock)
            result.seconds = round(result.seconds + spent, 6)
        result.file, result.sha256 = name, digest.hexdigest()
        return Done(position, result, content.warnings, earlier is not None)

    def _race(self, content: Content, clock: Clock) -> Result:
        for _ in range(2):  # a worker that was lost is no verdict on the formula
            with clock.paused():
                self._has_worker()
            try:
                result = race_once(content, self.settings, clock, self.place, self._pool)
            except MemoryError as error:
                result = Result("UNKNOWN", seconds=clock.elapsed, error=describe(error))
            if not result.error:
                break
        return result


def _name_of(source: Source, position: int) -> str:
    return f"<formula {position + 1}>" if isinstance(source, Copy) else source


def _restored(row: dict[str, Any], content: Content) -> Result | None:
    """An earlier answer. None if the row is damaged, or its model fails to verify again."""
    try:
        result = Result(row["status"], row["winner"], False, float(row["seconds"]), row["engines"])
        result.hinted = row.get("hinted") is True
        result.reason, result.clauses = row.get("reason"), row.get("clauses")
        list(competition_lines(result, comments=True))  # raises unless it can be shown
        if result.status == "SAT":
            store = Store()
            store.extend(content.xors.plain if content.xors else content.formula)
            model = np.array(checked_literals(row["model"], "the model")[0], np.int32)
            result._values = Verifier(store).check(model, array("i"))
            result.verified, result._variables = True, content.variables
            if content.xors and model_fault(content.formula, model, content.xors):
                return None
    except (WrongModel, KeyError, TypeError, ValueError):
        return None
    return result


def _file_hash(source: Source, clock: Clock) -> str | None:
    """Return the hash of a file that was refused, if it can be had in time."""
    if not (isinstance(source, str) and os.path.isfile(source)):
        return None
    digest = hashlib.sha256()
    with contextlib.suppress(OSError), open(source, "rb") as file:
        while not clock.over():
            if not (data := file.read(2**24)):
                return digest.hexdigest()
            digest.update(data)
    return None
