"""Workers as tasks of a joblib back end that the program has chosen.

Such a back end's processes serve all who use it: ending a loser there would end the program's other
work, and one crash would end every worker. So a task is only a host. It calls the caller back,
starts an ordinary worker process, and relays its messages. When that worker is ended, the host
calls again for the next.
"""

import contextlib
import copy
import os
import socket
import threading
import time
import weakref
from collections.abc import Callable
from multiprocessing import AuthenticationError
from multiprocessing.connection import Connection, answer_challenge, deliver_challenge
from typing import Any

from joblib import Parallel, delayed

from pysat_dmm import _system
from pysat_dmm._files import describe
from pysat_dmm._system.handlers import suppress

from .link import Link
from .process import ProcessLink, RelayedLink, hold_forks

# A race may need any one of its engines to end at all. So a worker that has waited this long for a
# host starts without one: the back end may be full of other work, or on other machines.
PATIENCE = 3.0  # seconds
_POLL, _PARTING = 0.02, 0.3  # seconds
_LOOPBACK = "127.0.0.1"

_listeners: "weakref.WeakSet[socket.socket]" = weakref.WeakSet()


class Hosts:
    """The caller's side of `count` tasks, which the back end gets when a worker is first wanted."""

    def __init__(self, backend: Any, count: int) -> None:
        # A back end keeps the state of one `Parallel`, and the program may start the next at once.
        self._backend, self._count = copy.copy(backend), count
        self._key = os.urandom(32)
        self._lock = _system.Lock()
        self._links: list[_HostedLink] = []
        self._listener: socket.socket | None = None
        self._tasks = threading.Thread(target=self._run_tasks, daemon=True)
        self._failure: str | None = None

    def start(self) -> Link:
        with self._lock:
            if not self._listener:
                with hold_forks():
                    self._listener = socket.create_server((_LOOPBACK, 0), backlog=self._count)
                    _listeners.add(self._listener)
                self._listener.settimeout(_POLL)
                self._address = self._listener.getsockname()
                self._tasks.start()
            self._links = [link for link in self._links if not link.closed]
            if len(self._links) >= self._count:  # more engines that need a process than jobs
                return ProcessLink()
            self._links.append(_HostedLink(self))
            return self._links[-1]

    def close(self) -> None:
        """Let the tasks end. One that has yet to begin will find nobody to call."""
        if self._listener:
            self._listener.close()
            if self._tasks.is_alive():
                self._tasks.join(_PARTING)

    def next_call(self) -> Connection | None:
        """Return the connection to a host, if one calls within a moment."""
        if self._failure:
            raise RuntimeError(f"joblib's back end failed: {self._failure}")
        assert self._listener
        try:
            line = self._listener.accept()[0]
        except (TimeoutError, BlockingIOError):
            return None
        return _authenticated(line, self._key, deliver_challenge, answer_challenge)

    def _run_tasks(self) -> None:
        tasks = [delayed(host)(socket.gethostname(), self._address, self._key)] * self._count
        try:
            # With one job, joblib would pass the back end over.
            Parallel(max(self._count, 2), self._backend, batch_size=1, pre_dispatch="all")(tasks)
        except BaseException as error:  # Ctrl-C reaches a pool's processes too
            self._failure = describe(error)


class _HostedLink(ProcessLink):
    """The line to a host's worker or, if no host calls, to a process of our own."""

    def __init__(self, hosts: Hosts) -> None:
        self._hosts = hosts
        super().__init__()
        self.launched.set()  # waiting for a host takes no GIL

    def _launch(self) -> Any:
        deadline = time.monotonic() + PATIENCE
        while not self.closed and time.monotonic() < deadline:
            if connection := self._hosts.next_call():
                with hold_forks():
                    self._hold(connection)
                return connection
        return super()._launch()

    def _kill(self) -> None:
        if self._process or not self._connection:
            return super()._kill()
        # The host kills its worker when it hears no more, and then hangs up.
        with suppress(OSError), hold_forks():
            line = socket.socket(fileno=self._connection.fileno())
            try:
                line.setblocking(True)  # a default timeout has just changed that
                line.shutdown(socket.SHUT_WR)
            finally:
                line.detach()

    def _await_end(self) -> tuple[str, bool]:
        return super()._await_end() if self._process else ("was lost with its joblib task", False)


def host(machine: str, address: tuple[str, int], key: bytes) -> None:
    """The task: keep one worker after another for the caller, until that takes no more calls."""
    while machine == socket.gethostname():
        try:
            line = socket.create_connection(address, PATIENCE)
        except OSError:
            return
        connection = _authenticated(line, key, answer_challenge, deliver_challenge)
        if connection is None:
            return
        with (
            connection,
            contextlib.closing(RelayedLink(connection.send_bytes)) as link,
            suppress(EOFError, OSError),
        ):
            while True:
                link.send(connection.recv_bytes())


def _authenticated(
    line: socket.socket, key: bytes, *steps: Callable[..., Any]
) -> Connection | None:
    """Return the line as a connection, if the steps show that its other end has the key."""
    line.setblocking(True)
    with suppress(OSError):  # macOS refuses it on a line that was reset, which the steps will show
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection = Connection(line.detach())
    try:
        for step in steps:
            step(connection, key)
    except (AuthenticationError, EOFError, OSError):
        connection.close()
        return None
    return connection


def _close_listeners() -> None:
    # A copy in a pool's forked process would keep hosts waiting after the caller has gone.
    for listener in list(_listeners):
        listener.close()


_system.at_fork(after_in_child=_close_listeners)
