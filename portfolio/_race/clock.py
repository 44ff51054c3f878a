"""The time that a formula has, and the caller's wish to stop."""

import time
from collections.abc import Callable

from pysat_dmm._engines import Report
from pysat_dmm._formula import check_timeout


def never() -> bool:
    return False


class Clock:
    """Runs from when it is made, with `spent` seconds on it already."""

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
