"""dmm-portfolio: a SAT solver that reads and answers as in the SAT Competition."""

import argparse
import contextlib
import os
import signal
import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, NoReturn

from pysat_dmm import __version__
from pysat_dmm._dimacs import Content, check_output, describe, write_whole
from pysat_dmm._engines import PRESETS, Options, Report

from .._batch.batch import Done, expand, run_batch
from .._race.clock import Clock
from .._race.loading import load
from .._race.plan import Settings, solver_names
from .._race.queries import race_queries
from .._race.result import Result, competition_lines, json_line
from .._race.solve import race_once
from .._workers.link import Pool
from .._workers.venue import Venue, venue
from .command import Parser, complain, emit, exit_status

if TYPE_CHECKING:
    from .live import LiveRace

_EXIT = {"SAT": 10, "UNSAT": 20, "UNKNOWN": 0}
_DEMO_VARIABLES, _DEMO_RATIO, _DEMO_SECONDS = 20_000, 5.0, 50


def parser() -> Parser:
    result = Parser(
        prog="dmm-portfolio",
        description="Race a digital memcomputing machine against CDCL solvers.",
        epilog="Exit status: 10 satisfiable, 20 unsatisfiable, 0 unknown, 1 error. "
        "For a batch: 1 if any file failed, else 0.",
        allow_abbrev=False,
    )
    add = result.add_argument
    add(
        "files", nargs="*", metavar="FILE", help="DIMACS or iCNF, a folder, or - for standard input"
    )
    add("--timeout", type=float, metavar="S", help="seconds for each formula, reading included")
    add("--seed", type=int, default=0, metavar="K")
    add("--jobs", type=int, metavar="N", help="workers; by default, the usable cores")
    add("--solvers", metavar="LIST", help="exactly these engines, such as dmm,cadical195")
    add("--preset", choices=PRESETS, default="default", help="paper: the published method")
    add("--no-beliefs", action="store_true", help="no restarts from belief propagation")
    add("--no-hints", action="store_true", help="keep the DMM's assignments from other engines")
    add("--proof", metavar="FILE", help="write a text DRAT proof of an UNSAT answer")
    add("--json", action="store_true", help="print one JSON object for each answer")
    add("--output", metavar="FILE", help="append results as JSON lines; skip what they settle")
    add("--dask", metavar="ADDRESS", help="run the workers on the cluster of this scheduler")
    add("--quiet", action="store_true", help="no comments, progress or table")
    add("--demo", action="store_true", help="race on a hard planted formula")
    add("--version", action="version", version=f"%(prog)s {__version__}")
    return result


def run() -> NoReturn:
    status = exit_status(lambda: _Command(_parse()).run())
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    os._exit(status)  # without waiting for a thread that still compiles, or reads from a pipe


def _parse() -> argparse.Namespace:
    arguments = parser()
    options = arguments.parse_intermixed_args()
    options.batch = len(options.files) > 1 or any(map(os.path.isdir, options.files))
    if options.demo and (options.files or options.output):
        arguments.error("--demo makes its own formula, and takes no FILE or --output")
    if options.proof and (options.batch or options.output):
        arguments.error("--proof is for one file, without --output")
    if not options.files and not options.demo and os.isatty(0):
        arguments.error("give a FILE, or pipe a formula in")
    options.files = options.files or ["-"]
    return options


class _Command:
    def __init__(self, options: argparse.Namespace) -> None:
        self._options = options
        self._signal = 0
        self._live: LiveRace | None = None
        self._next_frame = 0.3  # an easy formula is over before the display has been imported
        self._on_terminal = os.isatty(2) and not options.quiet
        beliefs = False if options.no_beliefs else None
        self._settings = Settings(
            Options(options.seed, options.preset, beliefs, bool(options.proof)),
            options.jobs,
            solver_names(options.solvers),
            not options.no_hints,
        )
        timeout = _DEMO_SECONDS if options.demo and options.timeout is None else options.timeout
        self._clock = Clock(timeout, lambda: bool(self._signal))
        if self._on_terminal:
            self._clock.watch = self._show

    def run(self) -> int:
        options = self._options
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._stop)
        self._settings.check_proof()
        for path in filter(None, (options.proof, options.output)):
            check_output(path, options.files)
        with venue(options.dask) as place, contextlib.ExitStack() as stack:
            stack.callback(self._hide)
            return self._batch(place) if options.batch or options.output else self._single(place)

    def _single(self, place: Venue) -> int:
        options, clock = self._options, self._clock
        content = self._demo() if options.demo else load(options.files[0], clock, queries=True)
        if content is None:
            return self._answer(Result("UNKNOWN", seconds=clock.elapsed))
        self._warn(content.warnings)
        self._comment(f"{content.formula.nv:,} variables, {len(content.formula):,} clauses")
        if content.queries is None:
            return self._answer(race_once(content, self._settings, clock, place, Pool(place.start)))
        if options.proof:
            raise ValueError("--proof is for plain CNF, and this file is iCNF")
        status = 0
        for result in race_queries(content, self._settings, clock, place):
            if (status := self._answer(result)) == 1:
                break
        return status

    def _batch(self, place: Venue) -> int:
        from .._batch.display import print_table, with_progress_bar

        options, finished = self._options, []
        sources = expand(options.files)
        batch: Iterable[Done] = run_batch(
            sources, self._settings, options.timeout, place, options.output, self._clock.stopped
        )
        for done in with_progress_bar(batch, len(sources)) if self._on_terminal else batch:
            self._warn(done.warnings)
            finished.append(done)
            if options.batch:
                if done.result.error:
                    complain(done.result.error)
                if options.json:
                    emit(json_line(done.result))
                done.result._values = None
        if not options.batch:
            return self._answer(finished[0].result if finished else Result("UNKNOWN"))
        if not (options.quiet or options.json):
            print_table(sorted(finished))
        return 128 + self._signal if self._signal else int(any(d.result.error for d in finished))

    def _demo(self) -> Content:
        from pysat_dmm.generators import cdc

        self._comment(f"a planted CDC formula at ratio {_DEMO_RATIO}; the first run also compiles")
        return Content(cdc(_DEMO_VARIABLES, _DEMO_RATIO, seed=self._options.seed)[0], None, [])

    def _answer(self, result: Result) -> int:
        options = self._options
        self._hide()
        if result._proof is not None:
            try:
                write_whole(options.proof, [result._proof])
            except OSError as error:  # the answer is still worth having
                result.error = f"the proof was not written: {describe(error)}"
        if result.engines or not result.error:
            emit(
                json_line(result) if options.json else competition_lines(result, not options.quiet)
            )
        if result.error:
            complain(result.error)
        return 1 if result.error else _EXIT[result.status]

    def _comment(self, text: str) -> None:
        if not (self._options.quiet or self._options.json):
            emit([f"c {text}\n".encode()])

    def _warn(self, messages: list[str]) -> None:
        for message in messages:
            complain(f"warning: {message}")

    def _stop(self, number: int, _: object) -> None:
        self._signal = number

    def _show(self, reports: Callable[[], list[Report]]) -> None:
        if (seconds := self._clock.elapsed) >= self._next_frame:
            from .live import LiveRace

            self._next_frame = seconds + 0.1
            self._live = self._live or LiveRace()
            self._live.show(reports(), seconds)

    def _hide(self) -> None:
        if self._live:
            self._live.close()
            self._live = None
