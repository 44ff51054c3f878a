"""One run of `dmm-portfolio`, from its arguments to its printed answers."""

import argparse
import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING

from pysat_dmm._engines import Options, Report
from pysat_dmm._files import (
    Content,
    Output,
    check_output,
    counted,
    describe,
    refuse_all_but_a_proof,
)
from pysat_dmm._schedule import Settings

from .._race.clock import Clock
from .._race.loading import load_parts
from .._race.plan import solver_names
from .._race.result import Result, competition_lines, json_line
from .._race.solve import race_once
from .._workers.jobs import checked_jobs
from .._workers.link import Pool
from .._workers.machines import Machines, machines
from .command import complain, complain_of_warnings, emit
from .stops import Stops

if TYPE_CHECKING:
    from .live import LiveRace

_EXIT = {"SAT": 10, "UNSAT": 20, "UNKNOWN": 0}
_DEMO_VARIABLES, _DEMO_RATIO, _DEMO_SECONDS = 20_000, 5.0, 50


class Answering:
    def __init__(self, options: argparse.Namespace, stops: Stops) -> None:
        self._options, self._stops = options, stops
        self._proof: Output | None = None
        self._live: LiveRace | None = None
        self._next_frame = 0.3  # an easy formula is over before the display has been imported
        self._on_terminal = os.isatty(2) and not options.quiet
        timeout = _DEMO_SECONDS if options.demo and options.timeout is None else options.timeout
        self._clock = Clock(timeout, stops)
        if self._on_terminal:
            self._clock.watch = self._show

    def run(self) -> int:
        options = self._options
        with contextlib.ExitStack() as stack:
            if options.proof is not None:  # first, so that a pipe is closed whatever fails
                proof = Output(options.proof, options.files, stopped=self._clock.over)
                self._proof = stack.enter_context(proof)
                self._guard_proof()
            if options.checkpoint is not None:
                check_output(options.checkpoint, options.files)
            complain_of_warnings()
            settings, jobs = self._settings(), checked_jobs(options.jobs)
            place = stack.enter_context(machines(jobs, options.dask))
            settings = dataclasses.replace(settings, jobs=place.jobs)
            stack.callback(self._hide)
            if options.batch or options.output is not None:
                return self._batch(settings, place)
            return self._single(settings, place)

    def _guard_proof(self) -> None:
        """A name that only its position makes the proof's may come from a shell's `*`."""
        if self._options.proof_by_position and self._proof and self._proof.folder is not None:
            refuse_all_but_a_proof(self._proof.name)

    def _settings(self) -> Settings:
        options = self._options
        beliefs = False if options.no_beliefs else None
        settings = Settings(
            Options(options.seed, options.preset, beliefs, bool(self._proof)),
            None,
            solver_names(options.solvers),
            not options.no_hints,
        )
        settings.check_proof()
        return settings

    def _single(self, settings: Settings, place: Machines) -> int:
        options, clock, checkpoint = self._options, self._clock, self._options.checkpoint
        parts = self._demo() if options.demo else load_parts(options.files[0], clock, options.force)
        if (content := next(parts)) is None:
            return self._answer(Result("UNKNOWN", seconds=clock.elapsed))
        self._warn(content.warnings)
        self._comment(f"{content.variables:,} variables, {counted(content.formula, content.xors)}")
        if content.queries is None:
            files = {"checkpoint": checkpoint, "spool": self._proof.folder if self._proof else None}
            pool = Pool(place.start)
            return self._answer(race_once(content, settings, clock, place, pool, (), **files))
        if self._proof or checkpoint:
            flag = "--proof" if self._proof else "--checkpoint"
            raise ValueError(f"{flag} is for plain CNF, and this file is iCNF")
        from .._race.queries import race_queries

        status = 0
        for result in race_queries(chain([content], parts), settings, clock, place):
            if (status := self._answer(result)) == 1:
                break
        return status

    def _batch(self, settings: Settings, place: Machines) -> int:
        from .._batch.batch import Done, run_batch
        from .._batch.sources import Limits, expand

        options, stops, finished = self._options, self._stops, []
        limits = Limits(
            options.timeout, lambda: bool(stops.signal), lambda: stops.out_of_time, options.force
        )
        sources, passed_over = expand(options.files, limits)
        self._warn(passed_over)
        batch: Iterable[Done] = run_batch(sources, settings, limits, place, options.output)
        if self._on_terminal:
            from .._batch.display import with_progress_bar

            batch = with_progress_bar(batch, len(sources))
        for done in batch:
            self._warn(done.warnings)
            finished.append(done)
            if options.batch:
                if done.result.error:
                    complain(done.result.error)
                if options.json and options.output != "-":
                    self._print(done.result)
                done.result._values = done.result._best = None
        failure = place.failure() if len(finished) < len(sources) else None
        if not options.batch:
            return self._answer(
                finished[0].result if finished else Result("UNKNOWN", error=failure)
            )
        if not (options.quiet or options.json):
            from .._batch.display import print_table

            print_table(sorted(finished), stderr=options.output == "-")
        if failure:
            left = len(sources) - len(finished)
            raise ConnectionError(f"{failure}; {left:,} of {len(sources):,} files have no result")
        return 128 + stops.signal if stops.signal else int(any(d.result.error for d in finished))

    def _demo(self) -> Iterator[Content | None]:
        from pysat_dmm.generators import cdc

        self._comment(f"a planted CDC formula at ratio {_DEMO_RATIO}")
        yield Content(cdc(_DEMO_VARIABLES, _DEMO_RATIO, seed=self._options.seed)[0], None, [])

    def _answer(self, result: Result) -> int:
        self._hide()
        if result.status == "UNKNOWN" and result.engines and self._stops():
            result.error = None  # a signal to the whole group ends the workers too
        if self._proof and result._proof is not None:
            try:
                self._proof.writelines(result._proof_blocks())
                self._guard_proof()  # another run may have written there meanwhile
                self._proof.commit()
            except (OSError, ValueError) as error:  # the answer is still worth having
                result.error = f"the proof was not written: {describe(error)}"
        if (result.engines or not result.error) and self._options.output != "-":
            self._print(result)
        if result.error:
            complain(result.error)
        return 1 if result.error else _EXIT[result.status]

    def _print(self, result: Result) -> None:
        options = self._options
        if options.no_model:
            result = dataclasses.replace(result, _values=None)
        lines = competition_lines(result, not options.quiet, options.best)
        emit(json_line(result) if options.json else lines)

    def _comment(self, text: str) -> None:
        if not (self._options.quiet or self._options.json):
            emit([f"c {text}\n".encode()])

    def _warn(self, messages: list[str]) -> None:
        for message in messages:
            complain(f"warning: {message}")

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
