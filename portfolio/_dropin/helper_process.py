"""The process that races the helpers. It takes orders on a socket, and ends with that.

A thread could not listen: it would wait a whole slice of CDCL for each of its steps.
"""

import _socket
import marshal
import os
from typing import TYPE_CHECKING, Any, NoReturn

from pysat_dmm import _system
from pysat_dmm._system.detached import settle_in

from . import pace

if TYPE_CHECKING:
    from .formulas import Formulas, Order


def main(idle_seconds: str) -> NoReturn:
    try:
        script = _Script(settle_in(), float(idle_seconds))
        _system.step_back(pace.NICENESS)

        from .formulas import Formulas

        _serve(script, Formulas())
    except (EOFError, OSError):  # the script has ended, or has no more need of us
        os._exit(0)


def _serve(script: "_Script", formulas: "Formulas") -> NoReturn:
    """An order begins a call, and whatever comes next ends it: most often, how it went."""
    unanswered: Order | None = None
    while True:
        message = marshal.loads(script.receive())
        if isinstance(message, dict):
            message["chunks"] = [script.receive() for _ in range(message["chunks"])]
            answer, faults = formulas.solve(message, script.has_spoken)
            script.send(marshal.dumps((message["number"], answer, faults)))
            unanswered = None if answer else message
        elif message and unanswered:
            formulas.conclude(unanswered, script.has_spoken, *message)
            unanswered = None


class _Script:
    """Each message follows its length."""

    def __init__(self, socket: Any, idle_seconds: float) -> None:
        self._socket, self._idle_seconds = socket, idle_seconds

    def has_spoken(self) -> bool:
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
        return self._exactly(int.from_bytes(self._exactly(8)))

    def send(self, message: bytes) -> None:
        self._socket.settimeout(self._idle_seconds)
        self._socket.sendall(len(message).to_bytes(8) + message)

    def _exactly(self, size: int) -> bytearray:
        message = bytearray(size)
        left = memoryview(message)
        while left:
            if not (count := self._socket.recv_into(left)):
                raise EOFError
            left = left[count:]
        return message
