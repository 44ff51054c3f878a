"""A worker in a process of its own, started through joblib's loky.

`joblib.Parallel` shares one executor: stopping a loser would kill the caller's other work, and one
crash would kill every worker. loky's processes alone have neither fault, and need no `__main__`
guard. Everything travels through a pipe, so there is no temporary file to protect or to leave.
"""

import contextlib
import multiprocessing
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from multiprocessing import resource_tracker as standard_tracker
from typing import Any

from joblib.externals.loky.backend import get_context, resource_tracker

from pysat_dmm._dimacs import describe

from .child import serve
from .link import Link
from .messages import Died, encode

# Where the kernel does not end a worker with its parent, a guard does when its pipe closes. A
# thread in the worker could not: a CDCL solver holds the GIL.
NEEDS_GUARD = sys.platform != "linux"
_GUARD = "import os, sys; sys.stdin.read(); os.kill(int(sys.argv[1]), 9)"
_starting = threading.Lock()


class ProcessLink(Link):
    def __init__(self) -> None:
        super().__init__()
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._process: Any = None
        self._guard: subprocess.Popen[bytes] | None = None
        self._launched = threading.Event()
        self._owner = os.getpid()
        # Linux ends the worker when the thread that started it ends, so that thread must be ours.
        self._thread = threading.Thread(target=self._run, daemon=True)
        try:
            self._thread.start()
            self._launched.wait()
        except BaseException:
            self._outbox.put(None)
            raise

    def send(self, payload: bytes, shared: bool = False) -> None:
        self._outbox.put(payload)

    def close(self) -> None:
        if os.getpid() != self._owner:  # a forked copy of the caller must leave its workers alone
            return
        self._outbox.put(None)
        self._kill()
        if not sys.is_finalizing() and self._thread is not threading.current_thread():
            self._thread.join(1)

    def _run(self) -> None:
        try:
            connection = self._launch()
        except Exception as error:
            self._received(encode(Died(f"could not start: {describe(error)}")))
            return
        finally:
            self._launched.set()
        listener = threading.Thread(target=self._listen, args=(connection,), daemon=True)
        listener.start()
        with contextlib.suppress(OSError):  # the listener reports a death
            while (payload := self._outbox.get()) is not None:
                connection.send_bytes(payload)
                del payload
        self._kill()
        listener.join()
        connection.close()

    def _launch(self) -> Any:
        context = get_context("loky")
        with _starting, _allowed_to_start():
            ours, theirs = context.Pipe()
            with theirs:
                process = context.Process(target=serve, args=(theirs, os.getpid()), daemon=True)
                process.start()
            self._process = process
        if NEEDS_GUARD:
            command = [sys.executable, "-I", "-S", "-c", _GUARD, str(process.pid)]
            self._guard = subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True)
        return ours

    def _listen(self, connection: Any) -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                self._received(connection.recv_bytes())
        if self._guard:  # before the worker's number can go to another process
            self._guard.kill()
            self._guard.communicate()
        status = _exit_status(self._process)
        # It holds a descriptor while it is referred to, and multiprocessing lets go of it only if
        # our own join reaped it.
        multiprocessing.process._children.discard(self._process)  # type: ignore[attr-defined]
        self._process = None
        self._received(encode(Died(_cause(status))))

    def _kill(self) -> None:
        if (process := self._process) and process.exitcode is None:
            with contextlib.suppress(OSError):
                os.kill(process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))


@contextlib.contextmanager
def _allowed_to_start() -> Iterator[None]:
    """Start a process that Ctrl-C cannot reach, even from a daemon such as a pool's worker."""
    if os.name == "posix":
        resource_tracker.ensure_running()  # starting these later would unblock the signal
        standard_tracker.ensure_running()
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    # A daemon may not have children since they would be orphaned. Ours end with their parent.
    configuration = multiprocessing.current_process()._config  # type: ignore[attr-defined]
    daemon = configuration.pop("daemon", False)
    try:
        yield
    finally:
        configuration["daemon"] = daemon


def _exit_status(process: Any) -> int | None:
    """A thread that starts any process reaps the dead ones, and notes their status just after."""
    process.join()
    deadline = time.monotonic() + 0.1
    while (status := process.exitcode) is None and time.monotonic() < deadline:
        time.sleep(0.002)
    return status


def _cause(exit_code: int | None) -> str:
    if exit_code is None:  # the caller ignores SIGCHLD, or waited for it
        return "ended with an unknown exit status"
    if -exit_code in signal.valid_signals():
        name = signal.Signals(-exit_code).name
        return f"was killed by {name}" + ", perhaps for lack of memory" * (name == "SIGKILL")
    return f"ended with exit status {exit_code}"
