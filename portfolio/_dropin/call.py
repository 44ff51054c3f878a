"""A call whose search runs in a thread, so that helpers can join it.

Only that thread touches the solver. The caller's does nothing but wait and talk to the helpers, so
the script's signal handlers may run there, and raise, at any point.

In plain PySAT the GIL keeps other threads, handlers and forks out of a search. Here `wait_for` and
the hooks around a fork do.
"""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Iterator
from types import FrameType
from typing import Any, NoReturn

import pysolvers

from pysat_dmm import _system

from . import helpers, pace, tally, threads
from .log import ALONE, INTERRUPT, Handle, Log, busy, hands, in_hand, put_back, take

_LOOK_EVERY = 0.05  # seconds
_NAP = 0.001

due = 0.0  # from when the next call may be watched, by `time.monotonic`


class WatchedCall:
    """With `interruptible`, the script's own `interrupt()` ends it. Otherwise that is deferred."""

    def __init__(
        self, handle: Handle, log: Log, assumptions: list[int], interruptible: bool, caller: int
    ) -> None:
        self.log, self.assumptions = log, list(map(int.__index__, assumptions))
        self.interruptible = interruptible
        self.answer: bool | None = None
        self.interrupted = False
        self.gave_way = False  # to a fork or another thread, so it is to be made again
        self.touched = False  # the solver is no longer as its last answer left it
        self.thread = 0  # the system's number for it
        self.abandoned = False  # the log is to be dropped when the call ends
        self._family, self._handle, self._caller = log.family, handle, caller
        self._owner, self._process = owner_of(handle), os.getpid()
        self._lock, self._done = _system.Lock(), _system.Lock()
        self._claims: list[list[int]] = []  # the first of these threads is the one to end the call
        self._started = self._searching = self._stopped = self._signalled = self._over = False
        self._offer: helpers.Offer | None = None
        self._winner: str | None = None
        self._error: Exception | None = None
        self._seconds = 0.0
        self._done.acquire()

    @property
    def is_orphan(self) -> bool:
        """This is a forked child, and the search's thread has not come along."""
        return self._process != os.getpid()

    def run(self, catches_ctrl_c: bool, age: float) -> None:
        """`age` is in seconds. Without an answer, the call has yet to be made."""
        began = time.monotonic()
        try:
            wait = min(helpers.patience(), pace.MOMENT)
            if self._start() and (age or not self._done.acquire(timeout=wait)):
                self._wait_with_helpers(began - age, catches_ctrl_c)
            elif self._seconds < pace.WATCH_FREE:
                _pay(began, time.monotonic() - began - self._seconds)
        except BaseException:
            self.cancel()
            raise
        self._end()
        if self._error:
            raise self._error

    def cancel(self) -> None:
        self._stop()
        self._end()

    def give_way(self) -> None:
        self.gave_way = True
        self.cancel()

    def wait(self) -> None:
        """A signal handler cannot wait for a start that the code below it has yet to make."""
        if self.is_orphan:
            raise RuntimeError("this solver was in the middle of a search when the process forked")
        if self.interruptible:  # PySAT holds nobody back then, and the search may have no end
            self.give_way()
        elif self._caller == _system.thread_id() and not self._started and self._claim():
            try:
                self.touched = True
                self.answer = self._family.search_in_place(self._handle, self.assumptions)
            finally:
                self._finish()
        self._await_finish()

    def offer(self, offer: helpers.Offer) -> None:
        """A helper's answer."""
        if not (self.log.steered if offer.satisfiable else self.log.proving):
            self._offer = offer
            self._stop()

    def set_interrupt(self, raised: bool) -> bool:
        """Take the script's `interrupt()` or `clear_interrupt()`, unless the call is over."""
        self.log.bars = self.log.bars & ~INTERRUPT | INTERRUPT * raised
        if raised and self.interruptible:
            self.interrupted = True
            self._stop()
        return not self._over

    def after_fork(self) -> None:
        """In the child. A search that could not be ended first leaves its solver out of use."""
        if self._claim():
            self.gave_way = True
            self._finish()

    def before_fork(self, stops: bool) -> None:
        """Kissat cannot resume, so a fork waits for its answer, as it does for the GIL."""
        if self.is_orphan:
            return
        if self._started and not self._family.resumable:
            self._await_finish()
        elif stops:
            self.give_way()

    def _claim(self) -> bool:
        self._claims.append(mine := [_system.thread_id()])
        return self._claims[0] is mine

    def _start(self) -> bool:
        with threads.no_fork:
            if self._claims or busy.setdefault(self._handle, self) is not self:
                return False
            self.abandoned = take(self._handle) is None
            if self.abandoned or is_in_other_hands(self._handle) or not threads.have_room():
                return False
            self._started = threads.start(self._work)
        return self._started

    def _wait_with_helpers(self, began: float, catches_ctrl_c: bool) -> None:
        try:
            with _ctrl_c_as_in_pysat(catches_ctrl_c):
                while True:
                    left = helpers.summon(self, time.monotonic() - began)
                    if self._done.acquire(timeout=min(left, _LOOK_EVERY)):
                        break
        finally:
            seconds = time.monotonic() - began
            helpers.release(self, self._winner, seconds)
            if seconds >= pace.MOMENT and (self._winner or not self.gave_way):
                tally.note(tally.HARD)
        if seconds >= pace.MOMENT and self._winner:
            tally.note(self._winner)

    def _stop(self) -> None:
        """In a thread: a signal handler that waits for the search must not hold the lock."""
        self._stopped = True
        if self._searching and not self._signalled and not threads.start(self._signal):
            self._signal()

    def _signal(self) -> None:
        with self._lock:
            if self._searching and not self._signalled:
                self._signalled = True
                self._family.stop(self._handle)

    def _end(self) -> None:
        if self._claim():  # the thread never began
            self._finish()
        self._await_finish()

    def _await_finish(self) -> None:
        is_below_us = self._claims[:1] == [[_system.thread_id()]]  # we are a signal handler
        while busy.get(self._handle) is self and not is_below_us:
            if sys.is_finalizing():  # the search's thread can no longer report
                raise RuntimeError("another thread is still solving, and Python is shutting down")
            _system.sleep(_NAP)

    def _work(self) -> None:
        if not self._claim():
            return
        try:
            self.thread, self.touched = _system.native_thread_id(), True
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
        if self.log.bars & INTERRUPT:  # it came just as the call began
            family.after_stop(handle, None)
            self.set_interrupt(True)
        began, answer, self._searching = time.monotonic(), None, True
        try:
            if not self._stopped:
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
        self._over = True
        if busy.get(self._handle) is self:
            self._family.lift_budget(self._handle)
            if self.log.bars & INTERRUPT:
                self._family.real["interrupt"](self._handle)
            # By its old status, PySAT would ask for a model that is gone, and CaDiCaL would abort.
            if self._owner and self.touched:
                self._owner.status = self.answer if self._owner.status == self.answer else None
            if not self.abandoned:
                put_back(self._handle, self.log)
            del busy[self._handle]
        self._done.release()


def resumed(handle: Handle, cut_short: list[Any]) -> WatchedCall:
    """The call that goes on from a search that has spent its budget. All who ask get the same."""
    if len(cut_short) == 4:
        cut_short.append(WatchedCall(handle, *cut_short[:4]))
    call: WatchedCall = cut_short[4]
    call.touched = True
    if handle in busy and busy[handle] is cut_short:
        busy[handle] = call
    return call


def call_on(handle: Handle) -> WatchedCall | None:
    found = busy.get(handle)
    return resumed(handle, found) if isinstance(found, list) else found


def calls() -> list[WatchedCall]:
    return list(filter(None, map(call_on, list(busy))))


@in_hand  # or a search that has given way to this thread would at once begin again
def wait_for(handle: Handle) -> WatchedCall | None:
    """Until nothing searches with this solver. Returns the last call that did."""
    last = None
    while (call := call_on(handle)) and call is not last:
        (last := call).wait()
    return last


def owner_of(handle: Handle) -> Any:
    """The PySAT object whose method has led here."""
    frame: FrameType | None = sys._getframe()
    while frame:
        if frame.f_globals.get("__name__") == "pysat.solvers":
            owner = frame.f_locals.get("self")
            if any(value is handle for value in [*getattr(owner, "__dict__", {}).values()]):
                return owner
        frame = frame.f_back
    return None


def is_in_other_hands(handle: Handle) -> bool:
    """Whether another thread is inside a wrapper, past the point where it would wait for us."""
    this_thread = _system.thread_id()
    return any(held is handle and thread != this_thread for held, thread in hands.copy())


def _pay(began: float, cost: float) -> None:
    global due
    gap = min(max(pace.WATCH_GAP, pace.WATCH_THRIFT * cost), pace.LONGEST_GAP)
    due = max(due, began - pace.WATCH_BURST) + gap


def _before_fork() -> None:
    """A copy of a solver in the middle of its search would give false answers."""
    for call in calls():  # outside the lock, so that the helpers go on meanwhile
        call.before_fork(stops=False)
    threads.no_fork.acquire()
    for call in calls():
        call.before_fork(stops=True)


def _after_fork(in_child: bool) -> None:
    with contextlib.suppress(RuntimeError):  # a signal handler has kept us from taking it
        threads.no_fork.release()
    if in_child:
        threads.no_fork = _system.RLock()
        hands[:] = [each for each in hands if each[1] == _system.thread_id()]
        for call in calls():
            call.after_fork()


_system.at_fork(
    before=_before_fork,
    after_in_parent=lambda: _after_fork(False),
    after_in_child=lambda: _after_fork(True),
)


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
        if signal.getsignal(signal.SIGINT) is fail:  # or another handler has chosen anew
            signal.signal(signal.SIGINT, handler)
