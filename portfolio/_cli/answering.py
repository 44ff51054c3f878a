"""One run of `dmm-portfolio`, from its arguments to its printed answers."""

import argparse
import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, cast

from pysat_dmm import _files
from pysat_dmm._engines import Options, Report
from pysat_dmm._formula import Weighted
from pysat_dmm._schedule import Settings

from .._race.clock import Clock, load_parts
from .._race.plan import external_solvers, names_for_either
from .._race.printing import competition_lines, json_line
from .._race.result import Result
from .._race.solve import race_once, race_queries
from .._workers.jobs import checked_jobs
from .._workers.link import Pool
from .._workers.machines import Machines, machines
from .command import complain, complain_of_warnings, emit, warn
from .stops import Stops

if TYPE_CHECKING:
    from .._batch.batch import Done
    from .._optimize.result import MaxSATResult
    from .live import LiveRace

_EXIT_STATUS = {"SAT": 10, "UNSAT": 20, "OPTIMUM": 30, "UNKNOWN": 0}
_FAILED = 1
_DEMO_VARIABLES, _DEMO_RATIO, _DEMO_SECONDS = 20_000, 5.0, 50


class Answering:
    """Solves what the arguments name, and prints the answers."""

    def __init__(self, options: argparse.Namespace, stops: Stops) -> None:
        self._options, self._stops = options, stops
        self._proof: _files.Output | None = None
        self._live: LiveRace | None = None
        self._shown_cost: int | None = None  # in the last `o` line
        self._next_frame = 0.3  # seconds; an easy formula is over before the display is imported
        self._on_terminal = os.isatty(2) and not options.quiet
        timeout = _DEMO_SECONDS if options.demo and options.timeout is None else options.timeout
        self._clock = Clock(timeout, stops)
        if self._on_terminal:
            self._clock.watch = self._show_race

    def run(self) -> int:
        """Do the work, and return the exit status."""
        options = self._options
        with contextlib.ExitStack() as stack:
            if options.proof is not None:  # first, so that a pipe is closed whatever fails
                proof = _files.Output(options.proof, options.files, stopped=self._clock.over)
                self._proof = stack.enter_context(proof)
                self._guard_proof()
            if options.checkpoint is not None:
                _files.check_output(options.checkpoint, options.files)
            complain_of_warnings()
            settings = _settings(options)
            place = stack.enter_context(machines(checked_jobs(options.jobs), options.dask))
            settings = dataclasses.replace(settings, jobs=place.jobs)
            stack.callback(self._hide_race)
            if options.batch or options.output is not None:
                return self._solve_batch(settings, place)
            return self._solve_file(settings, place)

    def _guard_proof(self) -> None:
        # A name that only its position makes the proof's may come from a shell's `*`.
        if self._options.proof_by_position and self._proof and self._proof.folder is not None:
            _files.refuse_all_but_a_proof(self._proof.name)

    def _solve_file(self, settings: Settings, place: Machines) -> int:
        options, clock = self._options, self._clock
        if options.demo:
            parts = self._demo()
        else:
            parts = load_parts(options.files[0], clock, options.force, options.question)
        content = next(parts)
        if content is None:
            return self._answer(Result("UNKNOWN", seconds=clock.elapsed))
        warn(content.warnings)
        if content.weighted:
            return self._optimize(content.weighted, settings, place)
        size = _files.counted(content.formula, content.xors)
        self._comment(f"{content.variables:,} variables, {size}")
        if content.queries is None:
            spool = self._proof.folder if self._proof else None
            pool = Pool(place.start)
            result = race_once(
                content, settings, clock, place, pool, checkpoint=options.checkpoint, spool=spool
            )
            return self._answer(result)
        if self._proof or options.checkpoint:
            flag = "--proof" if self._proof else "--checkpoint"
            raise ValueError(f"{flag} is for plain CNF, and this file is iCNF")
        status = 0
        for result in race_queries(content, parts, settings, clock, place):
            status = self._answer(result)
            if status == _FAILED:
                break
        return status

    def _optimize(self, problem: Weighted, settings: Settings, place: Machines) -> int:
        from .._optimize.optimize import optimize_once

        options = self._options
        for flag in ("proof", "checkpoint", "set", "external"):
            if getattr(options, flag) is not None:
                raise ValueError(f"--{flag} is for SAT, and this problem is MaxSAT")
        if options.preset != "default":
            raise ValueError("--preset is for SAT, and this problem is MaxSAT")
        sizes = f"{len(problem.hard):,} hard and {len(problem.soft):,} soft clauses"
        self._comment(f"{problem.variables:,} variables, {sizes}")
        pool = Pool(place.start)
        result = optimize_once(problem, settings, self._clock, place, pool, self._print_cost)
        return self._answer(result)

    def _solve_batch(self, settings: Settings, place: Machines) -> int:
        from .._batch.batch import run_batch
        from .._batch.sources import Limits, expand

        options, stops = self._options, self._stops
        limits = Limits(
            options.timeout,
            stopped=lambda: bool(stops.signal),
            expired=lambda: stops.out_of_time,
            force=options.force,
            question=options.question,
        )
        sources, passed_over = expand(options.files, limits)
        warn(passed_over)
        batch: Iterator[Done] = run_batch(sources, settings, limits, place, options.output)
        if self._on_terminal:
            from .._batch.display import with_progress_bar

            batch = with_progress_bar(batch, len(sources))
        finished = sorted(map(self._report, batch))
        left = len(sources) - len(finished)
        failure = place.failure() if left else None
        if not options.batch:  # one file with --output answers as it does without
            result = finished[0].result if finished else Result("UNKNOWN", error=failure)
            return self._answer(result)
        if not (options.quiet or options.json):
            from .._batch.display import print_table

            print_table(finished, stderr=options.output == "-")
        if failure:
            raise ConnectionError(f"{failure}; {left:,} of {len(sources):,} files have no result")
        if stops.signal:
            return 128 + stops.signal
        return _FAILED if any(done.result.error for done in finished) else 0

    def _report(self, done: "Done") -> "Done":
        """Print what there is to say of a batch's formula, and return what the table needs."""
        warn(done.warnings)
        if self._options.batch:
            if done.result.error:
                complain(done.result.error)
            if self._options.json:
                self._print(done.result)
            done.result._values = done.result._best = None
        return done

    def _demo(self) -> Iterator[_files.Content | None]:
        from pysat_dmm.generators import cdc

        self._comment(f"a planted CDC formula at ratio {_DEMO_RATIO}")
        formula, _ = cdc(_DEMO_VARIABLES, _DEMO_RATIO, seed=self._options.seed)
        yield _files.Content(formula, None, [])

    def _answer(self, result: Result) -> int:
        """Write the proof, print the answer, and return the exit status."""
        self._hide_race()
        if result.status == "UNKNOWN" and result.engines and self._stops():
            result.error = None  # a signal to the whole group ends the workers too
        if self._proof and result._proof is not None:
            try:
                self._proof.writelines(result._proof_blocks())
                self._guard_proof()  # another run may have written there meanwhile
                self._proof.commit()
            except (OSError, ValueError) as error:  # the answer is still worth having
                result.error = f"the proof was not written: {_files.describe(error)}"
        if result.engines or not result.error:
            self._print(result)
        if result.error:
            complain(result.error)
            return _FAILED
        return _EXIT_STATUS[result.status]

    def _print(self, result: Result) -> None:
        options = self._options
        if options.output == "-":  # the rows take the place of the answers
            return
        if options.no_model:
            result = dataclasses.replace(result, _values=None)
        if options.json:
            emit(json_line(result))
        elif result._IS_MAXSAT:
            from .._optimize.printing import evaluation_lines

            optimised = cast("MaxSATResult", result)
            self._print_cost(optimised)
            emit(evaluation_lines(optimised, comments=not options.quiet))
        else:
            emit(competition_lines(result, comments=not options.quiet, best=options.best))

    def _print_cost(self, result: "MaxSATResult") -> None:
        if self._options.json or result.cost == self._shown_cost:
            return
        self._shown_cost = result.cost
        if self._live and os.isatty(1):  # the table would draw over the line
            self._hide_race()
            self._next_frame = 0
        emit([f"o {result.cost}\n".encode()])

    def _comment(self, text: str) -> None:
        if not (self._options.quiet or self._options.json):
            emit([f"c {text}\n".encode()])

    def _show_race(self, reports: Callable[[], list[Report]]) -> None:
        seconds = self._clock.elapsed
        if seconds >= self._next_frame:
            from .live import LiveRace

            self._next_frame = seconds + 0.1
            self._live = self._live or LiveRace()
            self._live.show(reports(), seconds)

    def _hide_race(self) -> None:
        if self._live:
            self._live.close()
            self._live = None


def _settings(options: argparse.Namespace) -> Settings:
    beliefs = False if options.no_beliefs else None
    with_proof = options.proof is not None
    parameters = _parameters(options.set) if options.set else None
    search = Options(
        options.seed,
        options.preset,
        beliefs,
        with_proof,
        parameters=parameters,
        device=options.device,
    )
    search.check_device()
    names, commands = names_for_either(options.solvers), external_solvers(options.external)
    settings = Settings(search, None, names, not options.no_hints, external=commands)
    settings.check_proof()
    return settings


def _parameters(texts: list[str]) -> dict[str, float]:
    from pysat_dmm._dmm.parameters import parsed_setting

    changes = {}
    for name, value in map(parsed_setting, texts):
        if name in changes:
            raise ValueError(f"--set gives {name} twice; to sweep a parameter, use pysat-dmm study")
        changes[name] = value
    return changes
