"""A process of ours that the program around us does not notice, and the socket to it.

It is nobody's child, and needs no thread here. The program may close the socket's descriptor and
open another under its number, so that is checked before each use.
"""

import _socket
import os
import signal
import time

from pysat_dmm import _system
from pysat_dmm._system import programs
from pysat_dmm._system.handlers import pass_on, suppress

_BUFFER = 2**20  # bytes. macOS gives 8 kB unless asked, and refuses more than 8 MB.
_SECONDS_TO_DIE = 2.0  # for a killed process


class _Socket(_socket.socket):
    def __del__(self) -> None:
        """Leave the descriptor open: its number may be the program's by now."""


class Detached:
    """Runs `main(*arguments)` of a module, which begins with `settle_in`.

    Nothing here waits for the process. `EOFError` means that it has ended, or is out of reach.
    """

    def __init__(self, module: str, *arguments: str, **settings: str) -> None:
        command = programs.command(module, *arguments)
        number = _system.detach(command, programs.SETTINGS | settings)
        self._socket = _Socket(fileno=number)
        self._identity = _system.identity(number)
        self._owner = os.getpid()
        try:
            self._socket.setblocking(False)
            self._socket.setsockopt(_socket.SOL_SOCKET, _socket.SO_SNDBUF, _BUFFER)
            self.pid = int.from_bytes(self.receive(8))
        except BaseException:
            self.close()
            raise
        # It is a child after all if the program adopts orphans, as process 1 does.
        self.is_child = bool(self.pid) and _system.is_child(self.pid)

    @property
    def is_open(self) -> bool:
        """Return whether the descriptor is still our socket."""
        number = self._socket.fileno()
        return number >= 0 and _system.identity(number) == self._identity

    def send(self, data: memoryview) -> int:
        """Send what the socket takes at once, and return how many bytes that is."""
        try:
            return _system.send_quietly(self._checked(), data)
        except BlockingIOError:
            return 0
        except ConnectionError as error:
            pass_on(error)
            raise EOFError from None

    def receive(self, most: int = 2**16) -> bytes:
        """Return the bytes that have come, which may be none."""
        try:
            data = self._checked().recv(most)
        except BlockingIOError:
            return b""
        except ConnectionError as error:
            pass_on(error)
            raise EOFError from None
        if not data:
            raise EOFError
        return data

    def close(self) -> None:
        """Close our end of the socket, which the process then sees."""
        if self.is_open:
            self._socket.close()
        self._socket.detach()

    def kill(self) -> None:
        """Kill the process and wait briefly for its end. A forked child only closes the socket."""
        try:
            if self.pid and self._owner == os.getpid():
                self._kill()
        finally:
            self.pid = 0
            self.close()

    def _kill(self) -> None:
        with suppress(EOFError, ProcessLookupError, PermissionError):
            while self.receive():  # while its socket is open, the number is still its own
                pass
            os.kill(self.pid, 9)
            deadline = time.monotonic() + _SECONDS_TO_DIE
            while time.monotonic() < deadline:
                if not self.receive():
                    _system.sleep(0.0005)
        if self.is_child:
            _system.reap(self.pid)

    def _checked(self) -> _Socket:
        if not self.is_open:
            raise EOFError
        return self._socket


def settle_in() -> _socket.socket:
    """In the new process: leave the program's folder and family, and return the socket to it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the program's
    os.chdir(os.sep)
    return _system.attach()
