"""The process that races the helpers. It takes orders on standard input, and ends with that."""

import contextlib
import marshal
import os
import queue
import signal
import threading
from io import FileIO
from pathlib import Path
from typing import Any, NoReturn

from . import pace
from .frames import receive, send

Order = dict[str, Any]


def serve() -> NoReturn:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the script's
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_SETMASK, ())
    # If cores or memory run short, the script must not be the one to pay.
    with contextlib.suppress(AttributeError, OSError):
        os.nice(pace.NICENESS)
        Path("/proc/self/oom_score_adj").write_text("1000")
    replies = FileIO(os.dup(1), "w")
    os.dup2(2, 1)  # some solvers print
    orders: queue.SimpleQueue[Order | None] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(orders,), daemon=True).start()

    from .formulas import Formulas

    formulas = Formulas()
    while True:
        if order := orders.get():
            reply = formulas.solve(order, lambda: not orders.empty())
            send(replies, marshal.dumps((order["number"], *reply)))


def _listen(orders: "queue.SimpleQueue[Order | None]") -> NoReturn:
    """Whatever comes next ends the call at hand. None does nothing else."""
    try:
        pipe = FileIO(0)
        while True:
            if order := marshal.loads(receive(pipe)):
                order["chunks"] = [receive(pipe) for _ in range(order["chunks"])]
            orders.put(order)
    finally:
        os._exit(0)
