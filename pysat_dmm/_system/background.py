"""Runs work in a thread, so that the caller can heed a timeout or Ctrl-C meanwhile."""

import atexit
from _queue import SimpleQueue  # gevent replaces that of `queue`
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

from pysat_dmm import _system
from pysat_dmm._system.handlers import pass_on

Value = TypeVar("Value")

_POLL = 0.05  # seconds
_POLLS_TO_START = 100  # many short waits, so that a suspended process does not time out
_awaited_at_exit: set["Background[Any]"] = set()


class Background(Generic[Value]):
    """One call of a function. Unless it is a `daemon`, Python waits for it before it exits."""

    def __init__(self, function: Callable[[], Value], daemon: bool = False) -> None:
        self._function: Callable[[], Value] | None = function
        self._daemon = daemon
        self._error: BaseException | None = None
        self._started = _system.Flag()
        self._done = _system.Flag()

    def start(self) -> "Background[Value]":
        """Start its thread. Raises `RuntimeError` or `MemoryError` if there is none to be had."""
        _system.start_thread(self._run)
        if not any(self._started.wait(_POLL) for _ in range(_POLLS_TO_START)):
            raise MemoryError  # for the thread's first frame
        return self

    def start_or_run(self) -> "Background[Value]":
        """Start its thread or, if there is none to be had, call the function here and now."""
        try:
            self.start()
        except RuntimeError as error:
            pass_on(error)
            self._run()
        return self

    def wait(self, seconds: float) -> bool:
        """Return whether the function has ended, after waiting so long at most."""
        return self._done.wait(seconds)

    def result(self) -> Value:
        """Wait for the function, and return or raise what it did."""
        while not self.wait(_POLL):
            _system.let_greenlets_run()
        if self._error:
            raise self._error
        return self._value

    def _run(self) -> None:
        function, self._function = self._function, None
        assert function, "it is started once"
        if not self._daemon:
            _awaited_at_exit.add(self)
        self._started.set()
        try:
            self._value = function()
        except BaseException as error:
            # Without this frame, which may still be running when another thread looks at it.
            self._error = error.with_traceback(error.__traceback__ and error.__traceback__.tb_next)
        del function
        _awaited_at_exit.discard(self)
        self._done.set()


@contextmanager
def crew(size: int) -> Iterator[Callable[[Sequence[Callable[[], object]]], None]]:
    """Keep threads for many short jobs, and give a function that does `size` jobs at once."""
    jobs: SimpleQueue[Callable[[], object] | None] = SimpleQueue()
    outcomes: SimpleQueue[Exception | None] = SimpleQueue()

    def serve() -> None:
        while job := jobs.get():
            try:
                job()
                outcomes.put(None)
            except Exception as error:
                outcomes.put(error)

    def do_all(given: Sequence[Callable[[], object]]) -> None:
        for job in given[1:]:
            jobs.put(job)
        given[0]()
        for error in [outcomes.get() for _ in given[1:]]:
            if error:
                raise error

    try:
        for _ in range(size - 1):
            Background(serve, daemon=True).start()
        yield do_all
    finally:
        for _ in range(size - 1):
            jobs.put(None)


@atexit.register
def _await_all() -> None:
    for each in list(_awaited_at_exit):
        while not each.wait(_POLL):
            pass


_system.at_fork(after_in_child=_awaited_at_exit.clear)
