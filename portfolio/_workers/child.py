"""The inside of a worker process, which runs a team of engines as the caller's messages say."""

import collections
import contextlib
import os
import pickle
import signal
import time
from multiprocessing.connection import _ConnectionBase as Connection

import numpy as np

from pysat_dmm import _system
from pysat_dmm._engines import Hint, backends
from pysat_dmm._engines.cubes import CubeEngine, Order, Outcome
from pysat_dmm._files import describe
from pysat_dmm._formula import Formula, Store, Weighted
from pysat_dmm._schedule import Gate, build_worker, shares

from . import messages

_REPORT_EVERY = 0.1  # seconds
_MOST_REPORTS = 50  # a second, from all workers; on Dask each one passes through the scheduler
_CHEAP_HINT = 50_000  # literals; larger hints are sent ever more rarely


def serve(connection: Connection, parent: int) -> None:
    """Obey the caller until it hangs up, and then end the process."""
    if _system.end_with_parent() and os.getppid() != parent:
        os._exit(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the caller to deal with
    try:
        connection.send_bytes(messages.encode(messages.Ready()))
        _obey(connection)
    except Exception as error:
        with contextlib.suppress(OSError):
            connection.send_bytes(messages.encode(messages.Died(f"failed: {describe(error)}")))
    os._exit(1)  # a slice's thread is not waited for


def _obey(connection: Connection) -> None:
    racer = None
    while True:
        message = pickle.loads(connection.recv_bytes())
        if racer and isinstance(message, messages.Setup | Weighted):
            racer.worker.close()
            racer = None
        match message:
            case messages.Setup():
                racer = _Racer(connection, message)
            case Weighted():
                from .optimising import optimise

                optimise(connection, message, pickle.loads(connection.recv_bytes()))
            case Formula() if racer:
                racer.store.extend(message)
            case messages.Stated() if racer:
                racer.store.atmosts, racer.store.chains, racer.store.notes = message
            case messages.Solve() if racer:
                racer.solve(message)
            case messages.Enlist() if racer:  # its call has ended meanwhile
                racer.enlist(message)
        del message  # the store has a copy of a formula


class _Racer:
    """This process's part in the race on one formula, and the `OrderSource` of its cubes."""

    def __init__(self, connection: Connection, setup: messages.Setup) -> None:
        self._connection, self._setup = connection, setup
        self.store = Store()
        self.worker = build_worker(
            setup.team, self.store, setup.options, setup.refutes, setup.longest_slice
        )
        self.worker.goes_by_clock = setup.goes_by_clock
        self._gate = Gate(self.store)
        self._orders: collections.deque[Order] = collections.deque()
        self._supply_cubes()

    @property
    def has_orders(self) -> bool:
        return bool(self._orders)

    def take(self) -> Order | None:
        return self._orders.popleft() if self._orders else None

    def hand_in(self, outcome: Outcome) -> None:
        """Send an outcome to the caller, which alone has the ledger, and so the answer."""
        self._send(messages.Searched(self._number, outcome))

    def enlist(self, order: messages.Enlist) -> None:
        worker, setup = self.worker, self._setup
        newcomer = build_worker([order.entry], self.store, setup.options, setup.refutes)
        worker.accounts += newcomer.accounts
        worker.spent = max(worker.spent, order.elapsed)
        worker.longest_slice = shares.LONGEST_SLICE
        self._supply_cubes()

    def solve(self, order: messages.Solve) -> None:
        """Work on a call until there is an answer, or the caller says stop."""
        worker = self.worker
        for phases in order.phases:
            worker.prefer(phases)
        self.store.top = max(self.store.top, order.top)
        self._number, self._stopped = order.number, False
        self._started = self._next_report = self._next_hint = self._next_lemmas = time.monotonic()
        self._known_hint: Hint | None = None  # the best that the caller has
        self._orders.clear()
        verdict = self._gate.first_verified(worker, order.call, self._between_slices)
        answer = verdict.answer if verdict else None
        if answer and not answer.satisfiable and self._setup.options.proof:
            try:
                answer = answer._replace(proof=worker.proof())
            except OSError as error:
                worker.reject(f"could not write its proof: {describe(error)}")
                answer = None
        if self._stopped:  # a worker that does not say that it is done is killed, and not kept
            backends.await_searches()
        hint = None if answer or self._stopped else self._new_hint()
        self._send(messages.Progress(self._number, worker.reports(), hint, True, answer))

    def _between_slices(self) -> bool:
        """Exchange messages with the caller, and return whether it has said stop."""
        while not self._stopped and self._connection.poll():
            match pickle.loads(self._connection.recv_bytes()):
                case Hint() as hint:
                    self.worker.hear(hint)
                    if self.worker.best is hint:
                        self._known_hint = hint
                case messages.Lemmas(literals):
                    self.worker.take(literals)
                case messages.Dealt(order):
                    self._orders.append(order)
                case messages.Enlist() as order:
                    self.enlist(order)
                case messages.Stop():
                    self._stopped = True
        self._report()
        return self._stopped

    def _report(self) -> None:
        now, gap = time.monotonic(), self._setup.workers / _MOST_REPORTS
        if self.worker.learnt and now >= self._next_lemmas:
            self._next_lemmas = now + gap
            self._send(messages.Lemmas(np.concatenate(self.worker.learnt)))
            self.worker.learnt.clear()
        if now >= self._next_report:
            self._next_report = now + max(_REPORT_EVERY, gap)
            hint = self._new_hint() if now >= self._next_hint else None
            if hint and len(hint.literals) > _CHEAP_HINT:
                self._next_hint = now + (now - self._started) / 8
            self._send(messages.Progress(self._number, self.worker.reports(), hint))

    def _new_hint(self) -> Hint | None:
        if self.worker.best is self._known_hint:
            return None
        self._known_hint = self.worker.best
        return self.worker.best

    def _supply_cubes(self) -> None:
        for account in self.worker.accounts:
            if isinstance(account.engine, CubeEngine):
                account.engine.source = self

    def _send(self, message: messages.FromWorker) -> None:
        self._connection.send_bytes(messages.encode(message))
