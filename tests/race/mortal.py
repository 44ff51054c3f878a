"""Workers in threads, which obey the real protocol, start at once, and die when told to."""

import contextlib
import multiprocessing
import threading

from portfolio._workers import child
from portfolio._workers.link import Link


class Mortal(Link):
    """It dies in place of passing on its message number `life`."""

    def __init__(self, life=-1):
        super().__init__()
        self._life, self._lock = life, threading.Lock()
        self._ours, theirs = multiprocessing.Pipe()
        self.launched.set()
        threading.Thread(target=self._serve, args=(theirs,), daemon=True).start()

    def send(self, payload, is_formula=False):
        with self._lock, contextlib.suppress(OSError):
            self._ours.send_bytes(payload)

    def close(self):
        with self._lock:
            self._ours.close()

    def _serve(self, connection):
        connection.send_bytes = self._pass_on
        with contextlib.suppress(EOFError, OSError), connection:
            child._obey(connection)

    def _pass_on(self, payload):
        self._life -= 1
        if self._life == 0:
            self.report_death("was killed")
            raise EOFError
        self.receive(payload)
