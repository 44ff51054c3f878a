"""The line to the process that races the helpers.

It needs no thread: the caller of a hard call looks after it, and never waits for it. Each message
follows its length.
"""

import itertools
import marshal
import time
import weakref
from collections import deque
from typing import Any

from pysat_dmm._system.detached import Detached

from . import pace
from .log import Log

_KEPT_FORMULAS = 2  # a hitting-set solver and its oracle take turns


class Line:
    """After an exception it is `torn`: the two sides may disagree on what has been said."""

    def __init__(self) -> None:
        program = f"{__package__}.helper_process"
        self.process = Detached(program, str(pace.IDLE_SECONDS), PYSAT_DMM_PREFIX="")
        self.torn = False
        self._outbox: deque[memoryview] = deque()
        self._inbox = bytearray()
        self._formulas: list[tuple[weakref.ref[Log], int, int]] = []  # with key and chunks sent
        self._numbers, self._asked = itertools.count(), -1
        self._used = time.monotonic()

    @property
    def is_usable(self) -> bool:
        fresh = time.monotonic() - self._used < 0.9 * pace.IDLE_SECONDS  # then the process leaves
        return fresh and not self.torn and self.process.is_open

    @property
    def is_sending(self) -> bool:
        return bool(self._outbox)

    def ask(self, log: Log, order: dict[str, Any]) -> None:
        self.torn, self._asked = True, next(self._numbers)
        known = ((key, sent) for ref, key, sent in self._formulas if ref() is log)
        key, sent = next(known, (self._asked, 0))
        others = [kept for kept in self._formulas if kept[1] != key and kept[0]() is not None]
        self._formulas = [(weakref.ref(log), key, len(log.chunks)), *others][:_KEPT_FORMULAS]
        order |= {"number": self._asked, "key": key, "chunks": len(log.chunks) - sent}
        self._put(marshal.dumps(order | {"keep": [kept[1] for kept in self._formulas]}))
        for chunk in log.chunks[sent:]:
            self._put(chunk)
        self.torn = False

    def rest(self, loss: tuple[bool, float, float] | None) -> None:
        """`loss` is as `Formulas.conclude` takes it."""
        self.torn, self._asked = True, -1
        self._put(marshal.dumps(loss))
        self._flush()
        self.torn = False

    def exchange(self) -> tuple[Any, list[str]]:
        """The answer to the last order, if it has come, and any faults."""
        self.torn, answer, faults = True, None, list[str]()
        self._flush()
        while data := self.process.receive():
            self._inbox += data
        while len(self._inbox) >= (end := 8 + int.from_bytes(self._inbox[:8])):
            number, found, more = marshal.loads(self._inbox[8:end])
            del self._inbox[:end]
            answer, faults = found if number == self._asked else answer, faults + more
        self.torn = False
        return answer, faults

    def _put(self, message: bytes) -> None:
        self._outbox += map(memoryview, filter(None, (len(message).to_bytes(8), message)))

    def _flush(self) -> None:
        self._used = time.monotonic()
        while self._outbox and (count := self.process.send(self._outbox[0][: 2**20])):
            if rest := self._outbox.popleft()[count:]:
                self._outbox.appendleft(rest)
