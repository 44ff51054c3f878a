"""The time that a formula has."""

import contextlib
import time
from collections.abc import Callable, Iterator

from pysat_dmm._engines import Report
from pysat_dmm._formula import (
    check_timeout,
)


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
