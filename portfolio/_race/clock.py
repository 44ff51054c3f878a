"""The time that a formula has, and the reading or copying of the formula within that time."""

import os
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from pysat_dmm._engines import Report
from pysat_dmm._files import Content, FilePath, Question, read, read_parts
from pysat_dmm._formula import check_timeout, checked_formula, checked_weighted, is_weighted
from pysat_dmm._system.background import Background

Value = TypeVar("Value")
Observer = Callable[[bytes], object]  # is shown a file's bytes, block by block


def never() -> bool:
    return False


class Clock:
    """Runs from when it is made, with `spent` seconds on it already, unless it is `stopped`."""

    def __init__(
        self, timeout: float | None, stopped: Callable[[], bool] = never, spent: float = 0
    ) -> None:
        check_timeout(timeout)
        self.stopped = stopped
        # A race calls this between slices, with a function that returns the engines' reports.
        self.watch: Callable[[Callable[[], list[Report]]], None] = lambda _: None
        self._timeout = timeout
        self._started = time.monotonic() - spent

    @property
    def elapsed(self) -> float:
        return round(time.monotonic() - self._started, 6)

    @property
    def left(self) -> float | None:
        return None if self._timeout is None else max(self._timeout - self.elapsed, 0)

    def over(self) -> bool:
        return self.stopped() or self.left == 0


def load(
    source: Any,
    clock: Clock,
    force: bool,
    observe: Observer | None = None,
    question: Question = "sat",
) -> Content | None:
    """Return our own copy of a formula or of the file at a path, or None if the time ran out."""
    reading = _Reading(clock, observe)
    try:
        if isinstance(source, str | os.PathLike):
            between = reading.between_blocks
            return reading.in_thread(lambda: read(source, False, between, force, question))
        if question == "maxsat" or (question == "any" and is_weighted(source)):
            problem = checked_weighted(source, reading.between_blocks)
            return Content(problem.hard, None, [], weighted=problem)
        formula, atmosts = checked_formula(source, reading.between_blocks)
    except _GivenUp:
        return None
    counted = (abs(literal) for each in atmosts for literal in each.literals)
    formula.nv = max(formula.nv, getattr(source, "nv", 0), *counted)
    return Content(formula, None, [], atmosts=atmosts)


def load_parts(
    path: FilePath, clock: Clock, force: bool, question: Question
) -> Iterator[Content | None]:
    """Yield a CNF file whole, or an iCNF file as it comes, and then None if the time ran out."""
    reading = _Reading(clock)
    parts = read_parts(path, reading.between_blocks, force, question)
    try:
        while part := reading.in_thread(lambda: next(parts, None)):
            yield part
    except _GivenUp:
        yield None


class _GivenUp(Exception):
    """Nobody waits for the formula any more."""


class _Reading:
    def __init__(self, clock: Clock, observe: Observer | None = None) -> None:
        self._clock, self._observe = clock, observe
        self._given_up = False

    def between_blocks(self, data: bytes = b"") -> None:
        if self._given_up or self._clock.over():
            raise _GivenUp
        if self._observe:
            self._observe(data)

    def in_thread(self, function: Callable[[], Value]) -> Value:
        """Return the function's value. It gets a thread, since a pipe may block it for ever."""
        try:
            thread = Background(function, daemon=True).start_or_run()
            while not thread.wait(0.05):
                self.between_blocks()
            return thread.result()
        except BaseException:
            self._given_up = True
            raise
