"""A call whose search runs in a thread, so that helpers can join it.

Only that thread touches the solver. The caller's does nothing but wait and summon, so the script's
signal handlers may run there, and raise, at any point.
"""

import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from types import FrameType
from typing import NoReturn

import pysolvers

from . import helpers, pace, tally, threads
from .families import Family
from .log import ALONE, INTERRUPT, Handle, Log, busy, put_back, take

_LOOK_EVERY = 0.05  # seconds

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=busy.clear)  # the threads do not come along

due = 0.0  # from when the next call may be watched, by `time.monotonic`


class WatchedCall:
    """With `interruptible`, the script's own `interrupt()` ends it. Otherwise that is deferred."""

    def __init__(
        self, family: Family, handle: Handle, log: Log, assumptions: list[int], interruptible: bool
    ) -> None:
        self.log, self.assumptions = log, assumptions
        self.answer: bool | None = None
        self.thread = 0  # the system's number for it
        self.abandoned = False  # the log is to be dropped when the call ends
        self._family, self._handle, self._interruptible = family, handle, interruptible
        self._lock = threading.RLock()
        self._claim, self._done = threading.Lock(), threading.Lock()
        self._searching = self._stopped = self._interrupted = self._over = False
        self._offer: helpers.Offer | None = None
        self._winner: str | None = None
        self._error: Exception | None = None
        self._seconds = 0.0

    def run(self, catches_ctrl_c: bool, hard: bool) -> bool:
        """False if the call has yet to be made, as the script made it."""
        began = time.monotonic()
        self._done.acquire()
        try:
            if self._start() and (hard or not self._done.acquire(timeout=pace.MOMENT)):
                self._wait_with_helpers(began - pace.MOMENT * hard, catches_ctrl_c)
            else:
                _pay(began, time.monotonic() - began - self._seconds)
        except BaseException:
            self._stop()
            raise
        finally:
            if self._claim.acquire(blocking=False):  # the thread never began
                self._finish()
            wait_for(self._handle)
        if self._error:
            raise self._error
        return self.answer is not None or self._interrupted

    def offer(self, offer: helpers.Offer) -> None:
        """A helper's answer, from the thread that listens to them."""
        if not (self.log.steered if offer.satisfiable else self.log.proving):
            self._offer = offer
            self._stop()

    def set_interrupt(self, raised: bool) -> bool:
        """Take the script's `interrupt()` or `clear_interrupt()`, unless the call is over."""
        with self._lock:
            if self._over:
                return False
            self.log.bars = self.log.bars & ~INTERRUPT | INTERRUPT * raised
            if raised and self._interruptible:
                self._interrupted = True
                self._stop()
            return True

    def _start(self) -> bool:
        if busy.setdefault(self._handle, self) is not self:
            return False
        self.abandoned = take(self._handle) is None
        if self.abandoned or _is_in_other_hands(self._handle):
            return False
        return threads.start(self._work)

    def _wait_with_helpers(self, began: float, catches_ctrl_c: bool) -> None:
        tally.note(tally.HARD)
        try:
            with _ctrl_c_as_in_pysat(catches_ctrl_c):
                while True:
                    left = helpers.summon(self, time.monotonic() - began)
                    if self._done.acquire(timeout=min(left, _LOOK_EVERY)):
                        break
        finally:
            helpers.release(self, self._winner)
        if self._winner:
            tally.note(self._winner)

    def _stop(self) -> None:
        with self._lock:
            needed, self._stopped = self._searching and not self._stopped, True
            if needed:
                self._family.stop(self._handle)

    def _work(self) -> None:
        if not self._claim.acquire(blocking=False):
            return
        try:
            self.thread = threading.get_native_id()
            self.answer = self._search()
            if self.answer is not None:
                self._winner = tally.OWN
            elif self._offer:
                self._adopt(self._offer)
        except Exception as error:  # PySAT's own, such as a MemoryError
            self._error, self.abandoned = error, True
        finally:
            self._finish()

    def _search(self) -> bool | None:
        family, handle = self._family, self._handle
        with self._lock:
            if self.log.bars & INTERRUPT:  # it came just as the call began
                family.after_stop(handle, None)
                self.set_interrupt(True)
            if self._stopped:
                return None
            self._searching = True
        began = time.monotonic()
        try:
            answer = family.search(handle, self.assumptions, lambda: self._stopped)
        finally:
            with self._lock:
                self._searching, stopped = False, self._stopped
        self._seconds = time.monotonic() - began
        return family.after_stop(handle, answer) if stopped else answer

    def _adopt(self, offer: helpers.Offer) -> None:
        if offer.satisfiable:
            taken = self._family.take_model(self._handle, offer.literals)
        else:
            taken = self._family.take_core(self._handle, offer.literals, self.assumptions)
        if taken:
            self.answer, self._winner = offer.satisfiable, offer.engine
        else:
            self.log.bars |= ALONE
            tally.note(tally.FAULT + "the solver has constraints that were not logged")

    def _finish(self) -> None:
        with self._lock:
            self._over = True
            if busy.get(self._handle) is self:
                self._family.lift_budget(self._handle)
                if self.log.bars & INTERRUPT:
                    self._family.real["interrupt"](self._handle)
                if not self.abandoned:
                    put_back(self._handle, self.log)
                del busy[self._handle]
        self._done.release()


def wait_for(handle: Handle) -> None:
    """Do what the GIL does in plain PySAT: hold others back until the solver's search ends."""
    while handle in busy:
        if sys.is_finalizing():  # the search's thread can no longer report
            raise RuntimeError("another thread is still solving, and Python is shutting down")
        time.sleep(0.001)


def _pay(began: float, cost: float) -> None:
    global due
    gap = min(max(pace.WATCH_GAP, pace.WATCH_THRIFT * cost), pace.LONGEST_GAP)
    due = max(due, began - pace.WATCH_BURST) + gap


def _is_in_other_hands(handle: Handle) -> bool:
    """Whether another thread is inside a wrapper, past the point where it would wait for us.

    The GIL lets threads share a solver with no lock, and a lock in each wrapper would be too slow.
    """
    frames: dict[int, FrameType | None] = {**sys._current_frames(), threading.get_ident(): None}
    for frame in frames.values():
        while frame:
            ours = frame.f_globals.get("__package__") == __package__
            if ours and frame.f_locals.get("handle") is handle:
                return True
            frame = frame.f_back
    return False


@contextlib.contextmanager
def _ctrl_c_as_in_pysat(wanted: bool) -> Iterator[None]:
    """In a call on the main thread PySAT raises its own error, whatever the handler."""

    def fail(*_: object) -> NoReturn:
        raise pysolvers.error("Caught keyboard interrupt")

    if not wanted or (handler := signal.getsignal(signal.SIGINT)) is None:
        yield
        return
    try:
        signal.signal(signal.SIGINT, fail)
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
