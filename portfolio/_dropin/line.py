"""The script's end of the socket to the helpers' process, and the messages on it.

An order begins a call, and whatever follows it ends that call. Each order gets one reply. Each
message follows its length, in eight bytes.
"""

import marshal
import time
import weakref
from collections import deque
from typing import Any, NamedTuple

from pysat_dmm._system.detached import Detached

from . import notes, pace
from .log import Log

_KEPT_FORMULAS = 2  # a hitting-set solver and its oracle take turns
_LARGEST_SEND = 2**20  # bytes


class Request(NamedTuple):
    """A call for the helpers to work on. The formula's new chunks follow it, a message each."""

    assumptions: list[int]
    own_solver: str  # the name of the script's
    needs_core: bool
    refute_only: bool
    jobs: int | None
    solvers: tuple[str, ...] | None
    seed: int
    external: tuple[tuple[Any, ...], ...]
    processor: int | None  # the core that the helpers must keep to
    number: int  # which the reply repeats
    keys: list[int]  # of this formula, and then of the others that the helpers are to keep
    new_chunks: int
    notes: tuple[bytes, ...] | None = None  # all those of the encoders, if they have changed


class Offer(NamedTuple):
    """A helper's answer."""

    satisfiable: bool
    literals: list[int]  # the model, or the core
    engine: str
    reason: str | None = None


class _Sent(NamedTuple):
    log: weakref.ref[Log]
    key: int
    chunks: int


class HelperConnection:
    """Starts the helpers' process and talks to it, with no thread and without ever waiting."""

    def __init__(self) -> None:
        program = f"{__package__}.helper_process"
        self.process = Detached(program, str(pace.IDLE_SECONDS), PYSAT_DMM_PREFIX="")
        # An exception leaves this set, since the two ends may then disagree on what was said.
        self._is_torn = False
        self._outbox: deque[memoryview] = deque()
        self._inbox = bytearray()
        self._sent: list[_Sent] = []  # the formulas that the helpers hold, the latest first
        self._number = 0  # grows as a call begins or ends, so that a late reply is known
        self._notes_sent = 0  # their version
        self._last_use = time.monotonic()

    @property
    def is_usable(self) -> bool:
        is_about_to_leave = time.monotonic() - self._last_use >= 0.9 * pace.IDLE_SECONDS
        return not is_about_to_leave and not self._is_torn and self.process.is_open

    @property
    def is_sending(self) -> bool:
        return bool(self._outbox)

    def ask(self, log: Log, **call: Any) -> None:
        """Queue the `Request` for a call, with those chunks of the log that the helpers lack."""
        self._is_torn = True
        self._number += 1
        nothing = _Sent(weakref.ref(log), self._number, 0)
        before = next((sent for sent in self._sent if sent.log() is log), nothing)
        others = [sent for sent in self._sent if sent is not before and sent.log() is not None]
        chunks = log.chunks[before.chunks :]
        self._sent = [before._replace(chunks=before.chunks + len(chunks)), *others][:_KEPT_FORMULAS]
        keys = [sent.key for sent in self._sent]
        sent, self._notes_sent = self._notes_sent, notes.version
        call["notes"] = None if sent == self._notes_sent else notes.latest()
        order = Request(**call, number=self._number, keys=keys, new_chunks=len(chunks))
        for message in (marshal.dumps(order._asdict()), *chunks):
            self._queue(message)
        self._is_torn = False

    def end_call(self, loss: tuple[bool, float] | None) -> None:
        """Let the helpers rest. A `loss` says whether the call was refuted, and its seconds."""
        self._is_torn = True
        self._number += 1
        self._queue(marshal.dumps(loss))
        self._flush()
        self._is_torn = False

    def exchange(self) -> tuple[Offer | None, list[str]]:
        """Send what can be sent. Return the last order's answer, if it has come, and any faults."""
        self._is_torn = True
        self._flush()
        while data := self.process.receive():
            self._inbox += data
        offer, faults = None, []
        while len(self._inbox) >= (end := 8 + int.from_bytes(self._inbox[:8])):
            number, answer, new_faults = marshal.loads(self._inbox[8:end])
            del self._inbox[:end]
            faults += new_faults
            if answer and number == self._number:
                offer = Offer(*answer)
        self._is_torn = False
        return offer, faults

    def _queue(self, message: bytes) -> None:
        self._outbox.append(memoryview(len(message).to_bytes(8)))
        if message:
            self._outbox.append(memoryview(message))

    def _flush(self) -> None:
        self._last_use = time.monotonic()
        while self._outbox and (count := self.process.send(self._outbox[0][:_LARGEST_SEND])):
            if rest := self._outbox.popleft()[count:]:
                self._outbox.appendleft(rest)
