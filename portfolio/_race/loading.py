"""From a path or from clauses to a formula, against the clock."""

import os
from collections.abc import Callable
from typing import Any

from pysat_dmm._dimacs import Content, read
from pysat_dmm._engines import Background
from pysat_dmm._formula import (
    checked_formula,
)

from .clock import Clock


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
