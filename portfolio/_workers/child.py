"""The inside of a worker process."""

import collections
import contextlib
import math
import os
import pickle
import signal
import time
from collections.abc import Callable
from multiprocessing.connection import _ConnectionBase as Connection

import numpy as np

from pysat_dmm import _system
from pysat_dmm._engines import Hint, backends
from pysat_dmm._engines.cubes import CubeEngine, Order, Outcome
from pysat_dmm._files import describe
from pysat_dmm._formula import Formula, Store
from pysat_dmm._schedule import Gate, Worker, build_worker, shares

from .messages import (
    Dealt,
    Died,
    Enlist,
    Lemmas,
    Phases,
    Progress,
    Ready,
    Searched,
    Setup,
    Solve,
    Stop,
    encode,
)

_REPORT_EVERY = 0.1  # seconds
_CUBES_REPORT_EVERY = 1.0  # at length: they have no hints, and their outcomes show their progress
_MOST_REPORTS = 50  # a second, from all workers; on Dask each one passes through the scheduler
_CHEAP_HINT = 50_000  # literals; larger hints are sent ever more rarely


def serve(connection: Connection, parent: int) -> None:
    if _system.end_with_parent() and os.getppid() != parent:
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
    part = None
    while True:
        message = pickle.loads(connection.recv_bytes())
        if isinstance(message, Setup):
            if part:
                part.worker.close()
            part = _Part(connection, message)
        elif part and isinstance(message, Formula):
            part.store.extend(message)
        elif part and isinstance(message, Phases):
            part.worker.prefer(message.literals)
        elif part and isinstance(message, Solve):
            part.take_part(message)
        elif part and isinstance(message, Enlist):  # its call has ended meanwhile
            part.enlist(message)


class _OrderQueue:
    """Only the caller has the ledger, so no outcome here is ever an answer."""

    def __init__(self, send: Callable[[Outcome], None]) -> None:
        self.orders: collections.deque[Order] = collections.deque()
        self.hand_in = send

    @property
    def has_orders(self) -> bool:
        return bool(self.orders)

    def take(self) -> Order | None:
        return self.orders.popleft() if self.orders else None


class _Part:
    """One worker's part in a race. The caller decides when that is over."""

    def __init__(self, connection: Connection, setup: Setup) -> None:
        self.store = store = Store()
        team, options = setup.team, setup.options
        self.worker = build_worker(team, store, options, setup.refutes, setup.longest_slice)
        self._gate, self._connection, self._setup = Gate(store), connection, setup
        self._orders = _OrderQueue(self._hand_in)
        self._supply_cubes(self.worker)

    def enlist(self, order: Enlist) -> None:
        worker, setup = self.worker, self._setup
        worker.accounts += build_worker(
            [order.entry], self.store, setup.options, setup.refutes
        ).accounts
        self._supply_cubes(worker)
        worker.spent = max(worker.spent, order.elapsed)
        worker.longest_slice = shares.LONGEST_SLICE

    def take_part(self, order: Solve) -> None:
        worker = self.worker
        self.store.top = max(self.store.top, order.top)
        self._number, self._stopped = order.number, False
        self._started = self._next_report = self._next_hint = self._next_lemmas = time.monotonic()
        self._offered: Hint | None = None
        self._orders.orders.clear()
        verdict = self._gate.first_verified(worker, order.call, self._listen)
        answer = verdict.answer if verdict else None
        if answer and not answer.satisfiable and self._setup.options.proof:
            try:
                answer = answer._replace(proof=worker.proof())
            except OSError as error:
                worker.reject(f"could not write its proof: {describe(error)}")
                answer = None
        if self._stopped:  # a worker that does not say that it is done is killed, and not kept
            backends.await_searches()
        news = None if answer or self._stopped else self._news(math.inf)
        self._send(Progress(self._number, worker.reports(), news, done=True, answer=answer))

    def _listen(self) -> bool:
        while not self._stopped and self._connection.poll():
            message = pickle.loads(self._connection.recv_bytes())
            if isinstance(message, Hint):
                self.worker.hear(message)
                self._offered = message if self.worker.best is message else self._offered
            elif isinstance(message, Lemmas):
                self.worker.take(message.literals)
            elif isinstance(message, Dealt):
                self._orders.orders.append(message.order)
            elif isinstance(message, Enlist):
                self.enlist(message)
            self._stopped = isinstance(message, Stop)
        now, gap = time.monotonic(), self._setup.workers / _MOST_REPORTS
        if self.worker.learnt and now >= self._next_lemmas:
            lemmas, self.worker.learnt = np.concatenate(self.worker.learnt), []
            self._next_lemmas = now + gap
            self._send(Lemmas(lemmas))
        if now >= self._next_report:
            only_cubes = all(entry.name == "cubes" for entry in self._setup.team)
            rare = min((now - self._started) / 4, _CUBES_REPORT_EVERY) if only_cubes else 0
            self._next_report = now + max(_REPORT_EVERY, rare, gap)
            self._send(Progress(self._number, self.worker.reports(), self._news(now)))
        return self._stopped

    def _news(self, now: float) -> Hint | None:
        best = self.worker.best
        if not best or best is self._offered or now < self._next_hint:
            return None
        self._offered = best
        self._next_hint = now + (now - self._started) / 8 * (len(best.literals) > _CHEAP_HINT)
        return best

    def _supply_cubes(self, worker: Worker) -> None:
        for account in worker.accounts:
            if isinstance(account.engine, CubeEngine):
                account.engine.source = self._orders

    def _hand_in(self, outcome: Outcome) -> None:
        self._send(Searched(self._number, outcome))

    def _send(self, message: Progress | Lemmas | Searched) -> None:
        self._connection.send_bytes(encode(message))
