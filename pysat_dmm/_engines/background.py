"""Work in a thread, so that the caller can heed a timeout or Ctrl-C while it runs."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Background(Generic[Value]):
    def __init__(self, function: Callable[[], Value], daemon: bool = False) -> None:
        self._error: BaseException | None = None
        self._done = threading.Event()
        thread = threading.Thread(target=self._run, args=(function,), daemon=daemon)
        try:
            thread.start()
        except RuntimeError:  # no more threads, or the interpreter is shutting down
            self._run(function)

    def wait(self, seconds: float) -> bool:
        return self._done.wait(seconds)

    def result(self) -> Value:
        """Once `wait` has said True."""
        if self._error:
            raise self._error
        return self._value

    def _run(self, function: Callable[[], Value]) -> None:
        try:
            self._value = function()
        except BaseException as error:
            self._error = error
        self._done.set()
