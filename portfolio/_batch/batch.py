"""Many formulas, on workers that are started once."""

import contextlib
import dataclasses
import hashlib
import os
import queue
import re
import threading
import warnings
from array import array
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pysat_dmm._dimacs import Content, describe, formula_text, printable
from pysat_dmm._engines import Options
from pysat_dmm._formula import Formula, Store, Verifier, WrongModel, check_timeout, checked_literals

from .._race.clock import Clock
from .._race.loading import load
from .._race.plan import Settings, solver_names
from .._race.result import Result, competition_lines
from .._race.solve import race_once
from .._workers.link import Pool
from .._workers.venue import Venue, venue
from .results_file import ResultsFile

_CNF_NAME = re.compile(r".*\.(cnf|dimacs)(\.(gz|bz2|xz|lzma))?", re.IGNORECASE | re.DOTALL)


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
) -> list[Result]:
    """A result for each formula, file, or CNF file in a folder, in the order given.

    >>> [result.status for result in solve_many([[[1]], [[1], [-1]]], jobs=1)]
    ['SAT', 'UNSAT']

    The timeout is for each formula. A bad one gets a result with an `error`. Results are appended
    to `output`, and what that already settles is not solved again. `progress` shows a bar and a
    closing table on standard error.
    """
    settings = Settings(Options(seed, preset, beliefs), jobs, solver_names(solvers), hints)
    sources = expand([formulas] if isinstance(formulas, str | os.PathLike) else formulas)
    finished = []
    with venue() as place, contextlib.ExitStack() as stack:
        batch = run_batch(sources, settings, timeout, place, output)
        stack.enter_context(contextlib.closing(batch))
        shown: Iterable[Done] = batch
        if progress:
            from .display import print_table, with_progress_bar

            shown = with_progress_bar(batch, len(sources))
        for done in shown:
            finished.append(done)
            for message in done.warnings:
                warnings.warn(message, stacklevel=2)
    if progress:
        print_table(sorted(finished), stderr=True)
    return [done.result for done in sorted(finished)]


def expand(sources: Iterable[Any]) -> list[Any]:
    """Each folder becomes the CNF files below it."""
    expanded = []
    for source in sources:
        if isinstance(source, str | os.PathLike) and os.path.isdir(source):
            paths = sorted(
                os.path.join(folder, name)
                for folder, _, names in os.walk(os.fsdecode(source), onerror=_raise)
                for name in filter(_CNF_NAME.fullmatch, names)
            )
            if not paths:
                raise ValueError(f"{printable(os.fspath(source))}: no .cnf or .dimacs file in it")
            expanded += paths
        else:
            expanded.append(source)
    return expanded


def run_batch(
    sources: list[Any],
    settings: Settings,
    timeout: float | None,
    place: Venue,
    output: str | os.PathLike[str] | None,
    stopped: Callable[[], bool] = bool,
) -> Generator[Done, None, None]:
    """In the order in which they end. Each lane of the batch is a thread with its own workers."""
    check_timeout(timeout)
    jobs = settings.jobs or place.cores
    lanes = min(jobs, len(sources))
    ending = threading.Event()
    waiting = iter(list(enumerate(sources)))
    results: queue.SimpleQueue[Done | BaseException | None] = queue.SimpleQueue()
    with contextlib.ExitStack() as stack:
        file = stack.enter_context(contextlib.closing(ResultsFile(output))) if output else None
        stack.callback(ending.set)
        for _ in range(lanes):
            own = dataclasses.replace(settings, jobs=jobs // lanes)
            lane = _Lane(own, timeout, place, file, lambda: ending.is_set() or stopped())
            thread = threading.Thread(target=lane.run, args=(waiting, results.put), daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(ending.set)
        while lanes:
            with contextlib.suppress(queue.Empty):
                item = results.get(timeout=0.1)
                if isinstance(item, BaseException):
                    raise item
                lanes -= item is None
                if item:
                    yield item


@dataclasses.dataclass
class _Lane:
    settings: Settings
    timeout: float | None
    place: Venue
    file: ResultsFile | None
    stopped: Callable[[], bool]

    def run(
        self, waiting: Iterator[tuple[int, Any]], put: Callable[[Done | BaseException | None], None]
    ) -> None:
        try:
            with contextlib.closing(Pool(self.place.start, keeps=True)) as self._pool:
                for position, source in waiting:
                    done = self._solve(position, source)
                    if self.stopped() and done.result.status == "UNKNOWN":
                        break
                    if self.file and not (done.earlier and self.file.lists(done.result)):
                        self.file.append(done.result)
                    put(done)
            put(None)
        except BaseException as error:
            put(error)

    def _solve(self, position: int, source: Any) -> Done:
        is_path = isinstance(source, str | os.PathLike)
        name = os.fspath(source) if is_path else f"<formula {position + 1}>"
        clock, digest = Clock(self.timeout, self.stopped), hashlib.sha256()
        try:
            content = load(source, clock, observe=digest.update)
        except (OSError, ValueError, TypeError, NotImplementedError, MemoryError) as error:
            failed = Result("UNKNOWN", error=describe(error), file=name, sha256=_file_hash(source))
            return Done(position, failed, [])
        if content is None:
            return Done(position, Result("UNKNOWN", seconds=clock.elapsed, file=name), [])
        for piece in [] if is_path else formula_text(content.formula):
            digest.update(piece)
        row = self.file.settled(digest.hexdigest()) if self.file else None
        earlier = _restored(row, content.formula) if row else None
        result = earlier or self._race(content, clock)
        result.file, result.sha256 = name, digest.hexdigest()
        return Done(position, result, content.warnings, earlier is not None)

    def _race(self, content: Content, clock: Clock) -> Result:
        for _ in range(2):  # a worker that was lost is no verdict on the formula
            with clock.paused():
                self._pool.warm_up(1, self.stopped)
            result = race_once(content, self.settings, clock, self.place, self._pool)
            if not result.error:
                break
        return result


def _restored(row: dict[str, Any], formula: Formula) -> Result | None:
    """An earlier answer. None if the row is damaged, or its model fails to verify again."""
    try:
        result = Result(row["status"], row["winner"], False, float(row["seconds"]), row["engines"])
        list(competition_lines(result, comments=True))  # raises unless it can be shown
        if result.status == "SAT":
            store = Store()
            store.extend(formula)
            model = np.array(checked_literals(row["model"], "the model")[0], np.int32)
            result._values = Verifier(store).check(model, array("i"))
            result.verified, result._variables = True, formula.nv
    except (WrongModel, KeyError, TypeError, ValueError):
        return None
    return result


def _file_hash(source: Any) -> str | None:
    if not (isinstance(source, str | os.PathLike) and os.path.isfile(source)):
        return None
    with contextlib.suppress(OSError), open(source, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _raise(error: OSError) -> None:
    raise error
