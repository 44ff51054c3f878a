"""Work in a thread, so that the caller can heed a timeout or Ctrl-C while it runs."""

import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


def start_thread(thread: threading.Thread) -> None:
    """Python would wait for ever for a thread that has no memory for its first frame."""
    started: Any = getattr(thread, "_started", None)

    def wait() -> None:  # in many short waits, so that a suspended process does not time out
        if not any(threading.Event.wait(started, 0.05) for _ in range(100)):
            raise MemoryError

    if started:
        started.wait = wait
    try:
        thread.start()
    finally:
        if started:
            del started.wait


class Background(Generic[Value]):
    def __init__(self, function: Callable[[], Value], daemon: bool = False) -> None:
        self._error: BaseException | None = None
        # Not an Event: a signal handler's exception can leave that locked for good.
        self._done, self._running = False, threading.Lock()
        self._running.acquire()
        thread = threading.Thread(target=self._run, args=(function,), daemon=daemon)
        try:
            start_thread(thread)
        except RuntimeError as error:
            if type(error) is not RuntimeError or "new thread" not in str(error):
                raise
            self._run(function)  # no more threads, or the interpreter is shutting down

    def wait(self, seconds: float) -> bool:
        return self._done or self._running.acquire(timeout=seconds)

    def result(self) -> Value:
        """Wait for the function, and return or raise what it did."""
        while not self.wait(0.05):
            pass
        if self._error:
            raise self._error
        return self._value

    def _run(self, function: Callable[[], Value]) -> None:
        try:
            self._value = function()
        except BaseException as error:
            self._error = error
        self._done = True
        self._running.release()
