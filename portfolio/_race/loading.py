"""From a path or from clauses to a formula, against the clock."""

import os
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from pysat_dmm._files import Content, FilePath, read, read_parts
from pysat_dmm._formula import checked_formula
from pysat_dmm._system.background import Background

from .clock import Clock

Value = TypeVar("Value")


class _Abandoned(Exception):
    pass


class _Reading:
    def __init__(self, clock: Clock, observe: Callable[[bytes], object] = bool) -> None:
        self._clock, self._observe, self._abandoned = clock, observe, False

    def between(self, data: bytes = b"") -> None:
        if self._abandoned or self._clock.over():
            raise _Abandoned
        self._observe(data)

    def wait_for(self, function: Callable[[], Value]) -> Value:
        """In a thread, since a pipe may keep it waiting for ever."""
        try:
            reading = Background(function, daemon=True).start_or_run()
            while not reading.wait(0.05):
                self.between()
            return reading.result()
        except BaseException:
            self._abandoned = True
            raise


def load(
    source: Any, clock: Clock, force: bool, observe: Callable[[bytes], object] = bool
) -> Content | None:
    """A copy of its own, or None if the time ran out. `observe` sees a file's bytes."""
    reading = _Reading(clock, observe)
    try:
        if isinstance(source, str | os.PathLike):
            return reading.wait_for(lambda: read(source, False, reading.between, force))
        formula, atmosts = checked_formula(source, reading.between)
    except _Abandoned:
        return None
    if atmosts:
        raise NotImplementedError("atmost constraints need PortfolioSolver, not solve()")
    formula.nv = max(formula.nv, getattr(source, "nv", 0))
    return Content(formula, None, [])


def load_parts(path: FilePath, clock: Clock, force: bool) -> Iterator[Content | None]:
    """CNF whole, and iCNF as it comes. The last is None if the time ran out."""
    reading = _Reading(clock)
    parts = read_parts(path, reading.between, force)
    try:
        while part := reading.wait_for(lambda: next(parts, None)):
            yield part
    except _Abandoned:
        yield None
