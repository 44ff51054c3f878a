"""A worker process's part in a race for the best solution."""

import math
import pickle
import time
from multiprocessing.connection import _ConnectionBase as Connection

from pysat_dmm._engines import backends
from pysat_dmm._formula import Weighted
from pysat_dmm._schedule.maxsat import Board, Worker

from . import messages

_REPORT_EVERY = 0.1  # seconds, if there is no better solution to tell
_MOST_REPORTS = 100  # a second, from all workers; on Dask each one passes through the scheduler


def optimise(connection: Connection, problem: Weighted, order: messages.Optimise) -> None:
    """Run the team until the caller says stop, or nothing is left to do."""
    board = Board()
    worker = Worker(problem, order.team, order.seed, board)
    known = None  # the best solution that the caller has
    last_report = -math.inf

    def report(done: bool) -> None:
        nonlocal known, last_report
        news = None if board.best is known else board.best
        found = messages.Found(news, board.bound, worker.reports(), done)
        connection.send_bytes(messages.encode(found))
        known, last_report = board.best, time.monotonic()

    while not (worker.is_done or board.is_settled):
        if connection.poll():
            message = pickle.loads(connection.recv_bytes())
            if isinstance(message, messages.Stop):
                break
            _adopt(message, worker)
            known = board.best if board.best is message.best else known
            continue
        gap = max(order.workers / _MOST_REPORTS, _REPORT_EVERY if board.best is known else 0)
        if time.monotonic() >= last_report + gap:
            report(done=False)
        worker.work()
    report(done=False)
    worker.close()
    backends.await_searches()  # a worker that does not say that it is done is killed, and not kept
    report(done=True)


def _adopt(situation: messages.Situation, worker: Worker) -> None:
    worker.hear(situation.best, situation.bound)
    worker.has_company = situation.has_company
    worker.board.started = time.monotonic() - situation.age
    worker.board.deadline = min(worker.board.deadline, time.monotonic() + situation.left)
