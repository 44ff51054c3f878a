"""The process that races the helpers. It takes orders on a socket, and ends with that."""

import marshal
import os
import queue
import threading
from typing import Any, NoReturn

from pysat_dmm import _system
from pysat_dmm._detached import settle_in

from . import pace

Order = dict[str, Any]


def main(idle_seconds: str) -> NoReturn:
    script = settle_in()
    _system.step_back(pace.NICENESS)
    orders: queue.SimpleQueue[Order | None] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(script, orders), daemon=True).start()

    from .formulas import Formulas

    formulas, reply = Formulas(), b""
    while True:
        leaving = threading.Timer(float(idle_seconds), os._exit, [0])
        leaving.daemon = True
        leaving.start()
        script.sendall(len(reply).to_bytes(8) + reply if reply else b"")
        while not (order := orders.get()):
            pass
        leaving.cancel()
        reply = marshal.dumps((order["number"], *formulas.solve(order, lambda: not orders.empty())))


def _listen(script: Any, orders: "queue.SimpleQueue[Order | None]") -> NoReturn:
    """Whatever comes next ends the call at hand. None does nothing else."""
    try:
        while True:
            if order := marshal.loads(_receive(script)):
                order["chunks"] = [_receive(script) for _ in range(order["chunks"])]
            orders.put(order)
    finally:
        os._exit(0)


def _receive(script: Any) -> bytearray:
    return _exactly(script, int.from_bytes(_exactly(script, 8)))


def _exactly(script: Any, size: int) -> bytearray:
    message = bytearray(size)
    left = memoryview(message)
    while left:
        if not (count := script.recv_into(left)):
            raise EOFError
        left = left[count:]
    return message
