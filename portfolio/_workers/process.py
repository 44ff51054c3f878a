"""A worker in a process of its own, started through joblib's loky.

`joblib.Parallel` shares one executor: stopping a loser would kill the caller's other work, and one
crash would kill every worker. loky's processes alone have neither fault, and need no `__main__`
guard. Everything travels through a pipe, so there is no temporary file to protect or to leave.
"""

import contextlib
import logging  # noqa: F401 - its fork hook must run after ours, which waits for an import that logs
import queue
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any

from pysat_dmm import _system
from pysat_dmm._background import start_thread
from pysat_dmm._dimacs import describe
from pysat_dmm._formula import check_room

from . import allowance
from .link import Link

# Where the kernel does not end a worker with its parent, a guard does when its pipe closes. A
# thread in the worker could not: a CDCL solver holds the GIL.
NEEDS_GUARD = not _system.LINUX
_GUARD = "import os, sys; sys.stdin.read(); os.kill(int(sys.argv[1]), 9)"

# A fork waits for this too: a copy made halfway would hold an import's lock, or a worker's pipe.
_starting = threading.RLock()
_running: set["ProcessLink"] = set()


class ProcessLink(Link):
    """It returns at once. Its own thread imports joblib and starts the process."""

    def __init__(self) -> None:
        super().__init__()
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._process: Any = None
        self._connection: Any = None
        self._guard: Any = None
        self._closed = self._launching = False
        self._failure: str | None = None
        # Linux ends the worker when the thread that started it ends, so that thread must be ours.
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._start(self._thread)

    def send(self, payload: bytes, shared: bool = False) -> None:
        self._outbox.put(payload)

    def close(self) -> None:
        if self.inherited:
            return
        self._closed = True
        self._outbox.put(None)
        self._kill()
        waits = not sys.is_finalizing() and self._thread is not threading.current_thread()
        if waits and self._launching:  # before that, it will see `_closed` and start nothing
            self._thread.join(1)

    def _run(self) -> None:
        try:
            connection = self._launch()
        except Exception as error:
            self._died(f"could not start: {describe(error)}")
            return
        finally:
            self.launched.set()
        if connection is None:
            return
        listener = threading.Thread(target=self._listen, args=(connection,), daemon=True)
        try:
            start_thread(listener)
            while not self._closed and (payload := self._outbox.get()) is not None:
                connection.send_bytes(payload)
                del payload
        except ConnectionError:
            pass  # the listener reports a death
        except Exception as error:  # no more memory or threads
            self._failure = describe(error)
        self._kill()
        if listener.ident:
            listener.join()
        else:
            self._listen(connection)
        with _starting:
            _running.discard(self)
            connection.close()

    def _launch(self) -> Any:
        with _starting:
            check_room()
            import joblib  # noqa: F401 - from the top, as the caller may at this moment

            from .popen_loky import WorkerProcess

            self._launching = True
            if self._closed:
                return None
            ours, theirs = _system.pipe()
            with theirs, _allowed_to_start():
                process = WorkerProcess(theirs)
                process.start()
            self._process, self._connection = process, ours
            _running.add(self)
            if NEEDS_GUARD:
                command = [sys.executable, "-I", "-S", "-c", _GUARD, str(process.pid)]
                self._guard = _system.start_guard(command)
        return ours

    def _listen(self, connection: Any) -> None:
        try:
            while True:
                self._received(connection.recv_bytes())
        except (EOFError, OSError):
            pass
        except Exception as error:  # no memory for its message
            self._failure = describe(error)
            self._kill()
        if self._guard:  # before the worker's number can go to another process
            self._guard.kill()
            self._guard.communicate()
        self._process.join()
        status = self._process.exitcode or None  # no worker ends with 0: that stands for unknown
        self._forget_process()
        if status is not None and -status in allowance.SIGNALS:
            self.out_of_time = True
        self._died(f"was lost: {self._failure}" if self._failure else _cause(status))

    def _kill(self) -> None:
        if process := self._process:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                process.kill()

    def _forget_process(self) -> None:
        """multiprocessing keeps it, and a descriptor, unless our own join has reaped it."""
        sys.modules["multiprocessing.process"]._children.discard(self._process)
        self._process = None

    def _disown(self) -> None:
        """In a forked child, whose exit hook would end every process that it thinks its own."""
        if self._process:
            self._process._popen.disown()
        self._forget_process()
        self._connection.close()
        if self._guard:
            self._guard.returncode = 0
            self._guard.stdin.close()


def _after_fork() -> None:
    global _starting
    _starting = threading.RLock()
    while _running:
        _running.pop()._disown()


_system.at_fork(
    before=lambda: _starting.acquire(),
    after_in_parent=lambda: _starting.release(),
    after_in_child=_after_fork,
)


@contextlib.contextmanager
def _allowed_to_start() -> Iterator[None]:
    """Start a process that Ctrl-C cannot reach, even from a daemon such as a pool's worker."""
    from multiprocessing import process

    _system.block_signals({signal.SIGINT})
    current: Any = process.current_process()
    # A daemon may not have children since they would be orphaned. Ours end with their parent.
    daemon = current._config.pop("daemon", False)
    try:
        yield
    finally:
        current._config["daemon"] = daemon


def _cause(exit_code: int | None) -> str:
    if exit_code is None:  # the caller ignores SIGCHLD, or waited for it
        return "ended with an unknown exit status"
    if exit_code >= 0:
        return f"ended with exit status {exit_code}"
    if -exit_code in allowance.SIGNALS:
        return f"reached the limit on processor time ({signal.Signals(-exit_code).name})"
    name = {int(each): each.name for each in signal.Signals}.get(-exit_code, f"signal {-exit_code}")
    return f"was killed by {name}" + ", perhaps for lack of memory" * (name == "SIGKILL")
