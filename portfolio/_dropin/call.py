"""Runs a call's search in a thread, so that helpers can join it.

Only that thread touches the solver. The caller's does nothing but wait and talk to the helpers, so
the script's signal handlers may run there, and raise, at any point.
"""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Iterator
from types import FrameType
from typing import TYPE_CHECKING, Any, NoReturn, NotRequired, TypedDict

import pysolvers

from pysat_dmm import _system

from . import pace, tally, threads
from .helpers import helpers
from .log import ALONE, INTERRUPT, Log, logs, take
from .threads import Handle

if TYPE_CHECKING:
    from .line import Offer

_LONGEST_WAIT = 0.05  # seconds between two looks at the helpers
NAP = 0.001  # seconds between two looks at a solver that is busy


class PausedCall(TypedDict):
    """A call that has spent its budget in the caller's thread, and is to go on as a watched one.

    It is a dict because making any object of a class would let a signal handler run.
    """

    arguments: tuple[Any, ...]  # for `WatchedCall`
    resumed_call: NotRequired["WatchedCall"]


# The solvers that are in the middle of a call, so that others must wait.
busy: dict[Handle, "WatchedCall | PausedCall"] = {}


class WatchedCall:
    """One call of `solve` or `solve_lim`, made by the thread `caller`.

    `main` and `expect` are PySAT's flags: the call is on the main thread, and expects an interrupt.
    Only then does the script's own `interrupt()` end it. Otherwise that is deferred.
    """

    def __init__(
        self, handle: Handle, log: Log, assumptions: Any, main: int, expect: int | None, caller: int
    ) -> None:
        self.log, self.assumptions = log, list(map(int.__index__, assumptions))
        self.interruptible, self._catches_ctrl_c = bool(expect), bool(main and not expect)
        self.answer: bool | None = None
        self.interrupted = False  # by the script
        self.gave_way = False  # to a fork or another thread, so it is to be made again
        self.touched = False  # the solver is no longer as its last answer left it
        self.drops_log = False  # when it ends, so that the solver then answers alone
        self.search_thread = 0  # the system's number for it
        self._family, self._handle, self._caller = log.family, handle, caller
        self._pysat_solver, self._process = _pysat_solver_of(handle), os.getpid()
        self._claims: list[list[int]] = []  # see `_claim`
        self._has_thread = self._searching = self._over = False
        self._must_stop = self._solver_was_stopped = False
        self._stop_lock = _system.Lock()  # keeps a stop from reaching the solver after its search
        self._offer: Offer | None = None
        self._winner: str | None = None
        self._error: Exception | None = None
        self._search_seconds = 0.0
        self._done = _system.Lock()  # held until the call is over
        self._done.acquire()

    @property
    def is_orphan(self) -> bool:
        """Whether this is a forked child, to which the search's thread has not come along."""
        return self._process != os.getpid()

    def run(self, age: float) -> None:
        """Make a call that is `age` seconds old. If no answer comes, it has yet to be made."""
        began = time.monotonic()
        try:
            first_wait = min(helpers.patience(), pace.HARD_SECONDS)
            if self._start() and (age or not self._done.acquire(timeout=first_wait)):
                self._wait_with_helpers(began - age)
            elif self._search_seconds < pace.WATCH_FREE:
                pace.postpone_watching(began, time.monotonic() - began - self._search_seconds)
        except BaseException:
            self.cancel()
            raise
        self._end()
        if self._error:
            raise self._error

    def cancel(self) -> None:
        """Stop the search, and wait for its end."""
        self._stop()
        self._end()

    def give_way(self) -> None:
        """Cancel the search, and have the caller begin it again."""
        self.gave_way = True
        self.cancel()

    def wait(self) -> None:
        """Wait for the call's end, on behalf of another thread or a signal handler."""
        if self.is_orphan:
            raise RuntimeError("this solver was in the middle of a search when the process forked")
        if self.interruptible:  # PySAT holds nobody back then, and the search may have no end
            self.give_way()
        elif self._caller == _system.thread_id() and not self._has_thread and self._claim():
            try:  # a signal handler cannot wait for a start that the code below it has yet to make
                self.touched = True
                self.answer = self._family.search_in_place(self._handle, self.assumptions)
            finally:
                self._finish()
        self._await_finish()

    def offer(self, offer: "Offer") -> None:
        """Stop the search for a helper's answer, unless the script needs its solver's own."""
        is_barred = self.log.steered if offer.satisfiable else self.log.proving
        if not is_barred:
            self._offer = offer
            self._stop()

    def set_interrupt(self, raised: bool) -> bool:
        """Take the script's `interrupt()` or `clear_interrupt()`. Return False if too late."""
        self.log.note_interrupt(raised)
        if raised and self.interruptible:
            self.interrupted = True
            self._stop()
        return not self._over

    def before_fork(self, stops: bool) -> None:
        """Give way if `stops`. Kissat cannot resume, so a fork waits for it, as for the GIL."""
        if self.is_orphan:
            return
        if self._has_thread and not self._family.resumable:
            self._await_finish()
        elif stops:
            self.give_way()

    def after_fork_in_child(self) -> None:
        """End a call that had not begun. A search that went on leaves its solver out of use."""
        if self._claim():
            self.gave_way = True
            self._finish()

    def _claim(self) -> bool:
        """Return True to the first who asks, who must then `_finish` the call. It takes no lock."""
        claim = [_system.thread_id()]  # in a list, so that a thread's second claim is not its first
        self._claims.append(claim)
        return self._claims[0] is claim

    def _start(self) -> bool:
        with threads.no_fork:
            if self._claims or busy.setdefault(self._handle, self) is not self:
                return False
            self.drops_log = take(self._handle) is None
            if self.drops_log or threads.is_used_elsewhere(self._handle):
                return False
            if _system.address_room() < pace.ROOM:
                tally.note(tally.FAULT + "the limit on memory leaves no room")
                return False
            self._has_thread = threads.start(self._work)
        return self._has_thread

    def _wait_with_helpers(self, began: float) -> None:
        try:
            with _ctrl_c_as_in_pysat(self._catches_ctrl_c):
                while True:
                    next_look = helpers.summon(self, time.monotonic() - began)
                    if self._done.acquire(timeout=min(next_look, _LONGEST_WAIT)):
                        break
        finally:
            seconds = time.monotonic() - began
            helpers.release(self, self._winner, seconds)
            if seconds >= pace.HARD_SECONDS and (self._winner or not self.gave_way):
                tally.note(tally.HARD)
        if seconds >= pace.HARD_SECONDS and self._winner:
            tally.note(self._winner)

    def _stop(self) -> None:
        self._must_stop = True
        # In a thread, since a signal handler that waits for the search must not hold the lock.
        is_due = self._searching and not self._solver_was_stopped
        if is_due and not threads.start(self._stop_solver):
            self._stop_solver()

    def _stop_solver(self) -> None:
        with self._stop_lock:
            if self._searching and not self._solver_was_stopped:
                self._solver_was_stopped = True
                self._family.stop(self._handle)

    def _end(self) -> None:
        if self._claim():  # the thread never began
            self._finish()
        self._await_finish()

    def _await_finish(self) -> None:
        if self._claims[:1] == [[_system.thread_id()]]:
            return  # we are a signal handler, and the code below us is the one to finish
        while busy.get(self._handle) is self:
            if sys.is_finalizing():  # the search's thread can no longer report
                raise RuntimeError("another thread is still solving, and Python is shutting down")
            _system.sleep(NAP)

    def _work(self) -> None:
        if not self._claim():
            return
        try:
            self.search_thread, self.touched = _system.native_thread_id(), True
            self.answer = self._search()
            if self.answer is not None:
                self._winner = tally.OWN
            elif self._offer:
                self._adopt(self._offer)
        except Exception as error:  # PySAT's own, such as a MemoryError
            self._error, self.drops_log = error, True
        finally:
            self._finish()

    def _search(self) -> bool | None:
        family, handle = self._family, self._handle
        if self.log.bars & INTERRUPT:  # it came just as the call began
            family.after_stop(handle, None)
            self.set_interrupt(True)
        began, answer = time.monotonic(), None
        self._searching = True
        try:
            if not self._must_stop:
                answer = family.search(handle, self.assumptions, lambda: self._must_stop)
        finally:
            with self._stop_lock:
                self._searching = False
                was_stopped = self._must_stop
        self._search_seconds = time.monotonic() - began
        return family.after_stop(handle, answer) if was_stopped else answer

    def _adopt(self, offer: "Offer") -> None:
        if offer.satisfiable:
            agrees = self._family.take_model(self._handle, offer.literals)
        else:
            agrees = self._family.take_core(self._handle, offer.literals, self.assumptions)
        if agrees:
            self.answer, self._winner = offer.satisfiable, offer.engine
            if offer.reason:
                tally.note(tally.REASON + offer.reason)
        else:
            self.log.bars |= ALONE
            tally.note(tally.FAULT + "the solver has constraints that were not logged")

    def _finish(self) -> None:
        """Leave the solver as the script expects it, and free it for others."""
        self._over = True
        if busy.get(self._handle) is self:
            self._family.lift_budget(self._handle)
            if self.log.bars & INTERRUPT:
                self._family.real["interrupt"](self._handle)
            # By its old status, PySAT would ask for a model that is gone, and CaDiCaL would abort.
            solver = self._pysat_solver
            if solver and self.touched:
                solver.status = self.answer if solver.status == self.answer else None
            if not self.drops_log:
                logs[self._handle] = self.log
                self.log.handle = self._handle
            del busy[self._handle]
        self._done.release()


def _pysat_solver_of(handle: Handle) -> Any:
    """Return the PySAT object whose method has led this thread here, or None."""
    frame: FrameType | None = sys._getframe()
    while frame:
        if frame.f_globals.get("__name__") == "pysat.solvers":
            solver = frame.f_locals.get("self")
            attributes = list(getattr(solver, "__dict__", {}).values())
            if any(value is handle for value in attributes):
                return solver
        frame = frame.f_back
    return None


@contextlib.contextmanager
def _ctrl_c_as_in_pysat(wanted: bool) -> Iterator[None]:
    """Have Ctrl-C raise PySAT's own error, as a call on the main thread does with any handler."""

    def fail(*_: object) -> NoReturn:
        raise pysolvers.error("Caught keyboard interrupt")

    handler = signal.getsignal(signal.SIGINT) if wanted else None
    if handler is None:
        yield
        return
    try:
        signal.signal(signal.SIGINT, fail)
        yield
    finally:
        if signal.getsignal(signal.SIGINT) is fail:  # or another handler has chosen anew
            signal.signal(signal.SIGINT, handler)
