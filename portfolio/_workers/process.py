"""A worker in a lean process of its own, which can be killed.

It imports no joblib and needs no `__main__` guard. Everything travels through a pipe, so there is
no temporary file to protect or to leave.
"""

import contextlib
import os
import signal
import sys
from _queue import SimpleQueue  # gevent replaces that of `queue`
from collections.abc import Callable
from typing import Any

from pysat_dmm import _system
from pysat_dmm._files import describe
from pysat_dmm._formula import check_room
from pysat_dmm._system import programs
from pysat_dmm._system.background import Background
from pysat_dmm._system.handlers import pass_on, suppress

from . import allowance, spare
from .link import Link

_PARTING = 1.0  # seconds for a worker that was killed to be gone

# A fork waits for this: a copy made halfway would hold an import's lock, or a worker's pipe.
_starting = _system.RLock()
_running: set["ProcessLink"] = set()


def hold_forks() -> Any:
    """Return the lock that keeps other threads from forking."""
    return _starting


class ProcessLink(Link):
    """The line to a child process.

    One thread starts the process and then writes to it, and a second reads from it.
    """

    def __init__(self) -> None:
        super().__init__()
        self._outbox: SimpleQueue[bytes | None] = SimpleQueue()
        self._process: Any = None
        self._connection: Any = None
        self._guard: Any = None
        self.closed = False
        self._may_have_worker = False
        self._failure: str | None = None
        self._threads: set[int] = set()
        # Linux ends the worker when the thread that started it ends, so that thread must be ours.
        self._thread = Background(self._run, daemon=True)
        try:
            self._thread.start()
        except BaseException as error:
            self.close()
            pass_on(error)
            if type(error) not in (RuntimeError, MemoryError):
                raise
            self.launched.set()
            self.report_death(f"could not start: {describe(error)}")

    def send(self, payload: bytes, is_formula: bool = False) -> None:
        self._outbox.put(payload)

    def close(self) -> None:
        if self.inherited:
            return
        self.closed = True
        self._outbox.put(None)
        self._kill()
        can_wait = not sys.is_finalizing() and _system.thread_id() not in self._threads
        if can_wait and self._may_have_worker:  # or else it will see `closed`, and start none
            self._thread.wait(_PARTING)

    def _run(self) -> None:
        self._threads.add(_system.thread_id())
        try:
            connection = self._launch()
        except Exception as error:
            self.report_death(f"could not start: {describe(error)}")
            return
        finally:
            self.launched.set()
        if connection is None:
            return
        listener = None
        try:
            listener = Background(self._listen, daemon=True).start()
            while not self.closed and (payload := self._outbox.get()) is not None:
                connection.send_bytes(payload)
                del payload  # it may be a whole formula
        except ConnectionError:
            pass  # the listener reports a death
        except Exception as error:  # no more memory or threads
            self._failure = describe(error)
        self._kill()
        if listener:
            listener.result()
        else:
            self._listen()
        with _starting:
            _running.discard(self)
            connection.close()

    def _launch(self) -> Any:
        """Return the connection to a new worker, or None if the link was closed before."""
        with _starting:
            check_room()
            self._may_have_worker = True
            if spare.waiting and not self.closed:
                self._process = spare.waiting.pop()
                self._hold(_system.connection(self._process.descriptor))
                return self._connection
            ours, theirs = _system.pipe()
            with theirs:
                if self.closed:
                    ours.close()
                    return None
                _system.block_signals({signal.SIGINT})  # the worker inherits that
                arguments = str(theirs.fileno()), str(os.getpid())
                command = programs.command(f"{__package__}.program", *arguments)
                self._process = _system.start_worker(command, programs.SETTINGS, theirs.fileno())
            self._hold(ours)
            self._guard = _system.start_guard(self._process.pid)
        return ours

    def _hold(self, connection: Any) -> None:
        self._connection = connection
        self._may_have_worker = True
        _running.add(self)

    def _listen(self) -> None:
        self._threads.add(_system.thread_id())
        try:
            while True:
                self.receive(self._connection.recv_bytes())
        except (EOFError, OSError):
            pass
        except Exception as error:  # no memory for its message
            self._failure = describe(error)
            self._kill()
        cause, out_of_time = self._await_end()
        self.report_death(f"was lost: {self._failure}" if self._failure else cause, out_of_time)

    def _await_end(self) -> tuple[str, bool]:
        """Return the cause of the worker's end, and whether that is the limit on processor time."""
        _system.end_guard(self._guard)  # before the worker's number can go to another process
        status = self._process.wait()
        return _cause(status), -status in allowance.SIGNALS

    def _kill(self) -> None:
        if process := self._process:
            with suppress(ProcessLookupError, PermissionError):
                process.kill()

    def _disown(self) -> None:
        """Let go in a forked child, which must neither wait for the worker nor keep its pipe."""
        self._connection.close()
        for process in filter(None, (self._process, self._guard)):
            process.returncode = 0
        if self._guard:
            self._guard.stdin.close()


class RelayedLink(ProcessLink):
    """A worker that a task keeps for a caller elsewhere. Its messages go on as they are."""

    def __init__(self, relay: Callable[[bytes], object]) -> None:
        self._relay = relay
        super().__init__()

    def receive(self, payload: bytes) -> None:
        if not self.closed:
            with contextlib.suppress(OSError):  # the caller may be gone
                self._relay(payload)


def _after_fork() -> None:
    global _starting
    _starting = _system.RLock()
    while _running:
        _running.pop()._disown()


_system.at_fork(
    before=lambda: _starting.acquire(),
    after_in_parent=lambda: _starting.release(),
    after_in_child=_after_fork,
)


def _cause(status: int) -> str:
    if not status:  # no worker ends with 0: the caller ignores SIGCHLD, or waited for it
        return "ended with an unknown exit status"
    if -status in allowance.SIGNALS:
        return f"reached the limit on processor time ({signal.Signals(-status).name})"
    return _system.exit_cause(status)
