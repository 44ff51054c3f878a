"""The process that races the helpers. It takes orders from the `line`, and ends with that.

It looks at the socket between slices. A thread could not listen: it would wait a whole slice of
CDCL for each of its steps.
"""

import _socket
import marshal
import os
from typing import NoReturn

from pysat_dmm import _system
from pysat_dmm._system.detached import settle_in

from . import pace
from .line import Request


def main(idle_seconds: str) -> NoReturn:
    try:
        script = _Script(settle_in(), float(idle_seconds))
        _system.lower_priority(pace.NICENESS)
        _serve(script)
    except (EOFError, OSError):  # the script has ended, or has no more need of us
        os._exit(0)


def _serve(script: "_Script") -> NoReturn:
    from .formulas import Formulas  # only now, since the script waits for `settle_in`

    formulas = Formulas()
    unanswered: Request | None = None
    while True:
        message = marshal.loads(script.receive())
        if isinstance(message, dict):
            order = Request(**message)
            chunks = [script.receive() for _ in range(order.new_chunks)]
            offer, faults = formulas.solve(order, chunks, script.has_spoken)
            script.send(marshal.dumps((order.number, tuple(offer or ()), faults)))
            unanswered = None if offer else order
        elif message and unanswered:
            formulas.note_loss(unanswered, *message)
            unanswered = None


class _Script:
    """Our end of the socket. A wait of `idle_seconds` raises `TimeoutError`."""

    def __init__(self, socket: _socket.socket, idle_seconds: float) -> None:
        self._socket, self._idle_seconds = socket, idle_seconds

    def has_spoken(self) -> bool:
        """Return whether a message or the socket's end has come."""
        self._socket.settimeout(0)
        try:
            self._socket.recv(1, _socket.MSG_PEEK)
        except BlockingIOError:
            return False
        except ConnectionError:
            pass
        return True

    def receive(self) -> bytearray:
        self._socket.settimeout(self._idle_seconds)
        return self._read(int.from_bytes(self._read(8)))

    def send(self, message: bytes) -> None:
        self._socket.settimeout(self._idle_seconds)
        self._socket.sendall(len(message).to_bytes(8) + message)

    def _read(self, size: int) -> bytearray:
        message = bytearray(size)
        unfilled = memoryview(message)
        while unfilled:
            count = self._socket.recv_into(unfilled)
            if not count:
                raise EOFError
            unfilled = unfilled[count:]
        return message
