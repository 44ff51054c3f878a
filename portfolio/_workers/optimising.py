"""A worker process's part in a race for the best solution."""

import contextlib
import pickle
import time
from multiprocessing.connection import _ConnectionBase as Connection

from pysat_dmm._formula import Weighted
from pysat_dmm._schedule.maxsat import Board, Worker

from . import messages

_REPORT_EVERY = 0.1  # seconds, if there is no better solution to tell
_MOST_REPORTS = 100  # a second, from all workers; on Dask each one passes through the scheduler


def optimise(connection: Connection, problem: Weighted, order: messages.Optimise) -> None:
    """Run the team until the caller says stop, or nothing is left to do."""
    board = Board()
    known = None  # the best solution that the caller has
    last_report = -_REPORT_EVERY
    with contextlib.closing(Worker(problem, order.team, order.seed, board)) as worker:
        while True:
            is_stopped = False
            while not is_stopped and connection.poll():
                message = pickle.loads(connection.recv_bytes())
                is_stopped = isinstance(message, messages.Stop)
                if not is_stopped:
                    _adopt(message, worker)
                    known = board.best if board.best is message.best else known
            done = is_stopped or worker.is_done or board.is_settled
            news = None if board.best is known else board.best
            gap = max(order.workers / _MOST_REPORTS, 0 if news else _REPORT_EVERY)
            if done or time.monotonic() >= last_report + gap:
                found = messages.Found(news, board.bound, worker.reports(), done)
                connection.send_bytes(messages.encode(found))
                known, last_report = board.best, time.monotonic()
            if done:
                return
            worker.work()


def _adopt(situation: messages.Situation, worker: Worker) -> None:
    worker.hear(situation.best, situation.bound)
    worker.has_company = situation.has_company
    worker.board.started = time.monotonic() - situation.age
    worker.board.deadline = min(worker.board.deadline, time.monotonic() + situation.left)
