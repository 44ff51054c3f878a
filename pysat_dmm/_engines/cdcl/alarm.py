"""Two Maple solvers set their own handler for SIGALRM, and an alarm, whenever they solve."""

import contextlib
import ctypes
import signal
import time
from collections.abc import Callable
from typing import Any

from pysat_dmm import _system

_SIGACTION_BYTES = 512  # more than any system's structure, which is only copied
_PROPAGATIONS = 10**6  # in one search at most, since the caller's alarm waits meanwhile
_SOON = 1e-6  # seconds
_one_at_a_time = _system.RLock()  # or a thread would take the solver's handler for the caller's


def keeping_the_alarm(solve: Callable[..., Any]) -> Callable[..., Any]:
    """Return `solve`, made to put the caller's handler and timer back, in whichever thread."""
    sigaction = ctypes.PyDLL(None).sigaction  # `signal.signal` works only in the main thread

    def restore(handler: Any, due: float | None, interval: float) -> None:
        sigaction(signal.SIGALRM, handler, None)
        left = 0 if due is None else max(due - time.monotonic(), _SOON)
        signal.setitimer(signal.ITIMER_REAL, left, interval)

    def method(solver: Any, *arguments: Any, **keywords: Any) -> Any:
        solver.prop_budget(_PROPAGATIONS)
        handler = ctypes.create_string_buffer(_SIGACTION_BYTES)
        with _one_at_a_time, contextlib.ExitStack() as stack:
            sigaction(signal.SIGALRM, None, handler)
            left, interval = signal.setitimer(signal.ITIMER_REAL, 0)
            stack.callback(restore, handler, time.monotonic() + left if left else None, interval)
            return solve(solver, *arguments, **keywords)

    return method
