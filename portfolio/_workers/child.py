"""The inside of a worker process."""

import contextlib
import ctypes
import os
import pickle
import signal
import sys
import time
from multiprocessing.connection import Connection

from pysat_dmm._dimacs import describe
from pysat_dmm._engines import Call, Hint, build_worker
from pysat_dmm._formula import Formula, Store
from pysat_dmm._solver import Session

from .messages import Died, Phases, Progress, Ready, Setup, Solve, Stop, encode

_PR_SET_PDEATHSIG = 1
_REPORT_EVERY = 0.1  # seconds
_PATIENCE = 1.0  # seconds that CDCL waits for a first compilation


def serve(connection: Connection, parent: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the caller to deal with
    try:
        connection.send_bytes(encode(Ready()))
        _obey(connection)
    except Exception as error:
        with contextlib.suppress(OSError):
            connection.send_bytes(encode(Died(f"failed: {describe(error)}")))
    os._exit(1)  # a slice's thread is not waited for


def _obey(connection: Connection) -> None:
    share = None
    while True:
        message = pickle.loads(connection.recv_bytes())
        if isinstance(message, Setup):
            if share:
                share.close()
            share = _Share(connection, message)
        elif share and isinstance(message, Formula):
            share.store.extend(message)
        elif share and isinstance(message, Phases):
            share.prefer(message.literals)
        elif share and isinstance(message, Solve):
            share.take_part(message)


class _Share(Session):
    """One worker's part in a race. The caller decides when that is over."""

    def __init__(self, connection: Connection, setup: Setup) -> None:
        store = Store()
        team, options = setup.team, setup.options
        super().__init__(
            store, build_worker(team, store, options, setup.refutes, setup.longest_slice)
        )
        self.worker.patience = _PATIENCE
        self._connection, self._setup = connection, setup

    def take_part(self, order: Solve) -> None:
        self.store.top = max(self.store.top, order.top)
        self._number, self._stopped = order.number, False
        self._started = self._next_report = self._next_hint = time.monotonic()
        self._offered: Hint | None = None
        answer = None
        with contextlib.suppress(RuntimeError):  # all engines failed, as the reports say
            if verdict := self.solve(order.call, None, self._listen):
                answer = verdict.answer
        if answer and not answer.satisfiable and self._setup.options.proof:
            try:
                answer = answer._replace(proof=self.proof())
            except OSError as error:
                self._reject(f"could not write its proof: {describe(error)}")
                answer = None
        self._send(Progress(self._number, self.reports(), done=True, answer=answer))

    def _listen(self) -> bool:
        while not self._stopped and self._connection.poll():
            message = pickle.loads(self._connection.recv_bytes())
            if isinstance(message, Hint):
                self.worker.hear(message)
            self._stopped = isinstance(message, Stop)
        if (now := time.monotonic()) >= self._next_report:
            self._next_report = now + _REPORT_EVERY
            self._send(Progress(self._number, self.reports(), self._news(now)))
        return self._stopped

    def _news(self, now: float) -> Hint | None:
        best = self.worker.best
        if not self._setup.offers or best is self._offered or now < self._next_hint:
            return None
        self._offered, self._next_hint = best, now + (now - self._started) / 8
        return best

    def _send(self, progress: Progress) -> None:
        self._connection.send_bytes(encode(progress))

    def _can_refute(self) -> bool:
        return False  # so that losing its CDCL solver does not end its search

    def _without_cdcl(self, call: Call, timeout: float | None) -> Call:
        return call
