"""Decides when helpers join a call, and when they leave.

Nothing of the race runs in the script's process: no import of numpy, no warning, no crash. One
other process serves all of the script's solvers, a call at a time.
"""

import atexit
import contextlib
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from pysat_dmm import _system
from pysat_dmm._system.handlers import pass_on, suppress

from . import pace, tally, threads
from .log import ALONE, Log

if TYPE_CHECKING:
    from .line import HelperConnection, Offer

_SENDING, _LISTENING = 0.0005, 0.003  # seconds between looks at the line
_FEW_ASSUMPTIONS = 4


class Choices(NamedTuple):
    """The user's choices for the helpers, as `accelerate` takes them."""

    jobs: int | None = None
    solvers: tuple[str, ...] | None = None
    seed: int = 0
    external: tuple[tuple[Any, ...], ...] = ()  # the fields of each `Command`


class Joinable(Protocol):
    """What the helpers need of a `WatchedCall`."""

    log: Log
    assumptions: list[int]
    answer: bool | None
    search_thread: int
    drops_log: bool

    def offer(self, offer: "Offer") -> None: ...


class Helpers:
    """The script's view of its helpers."""

    def __init__(self) -> None:
        self.choices = Choices()
        self.core_was_asked = False  # of any of the script's solvers
        self._assumptions_were_refuted = False  # in any call that ran on
        self._losses = 0.0  # in a row
        self._line: HelperConnection | None = None
        self._is_connecting = False
        self._call: Joinable | None = None  # the one that they have joined,
        self._has_order = False  # whether it has been sent to them,
        self._offer: Offer | None = None  # and their answer, which waits until the call is hard

    def patience(self, delay: float = 1) -> float:
        """Return the seconds after which they join a call, which a shared core delays further."""
        wait = pace.HARD_SECONDS * pace.EARLY * 2**self._losses * delay
        return wait if self._line else max(wait, pace.HARD_SECONDS)

    def summon(self, call: Joinable, age: float) -> float:
        """Have them join a call of this age, if it is time. Return the seconds to the next look."""
        if self._call is not call:
            wait = self.patience(pace.CROWDED_DELAY if self._is_crowded() else 1)
            if age < wait:
                return wait - age
            if self.choices.jobs == 1 and not call.search_thread:  # it cannot be confined yet
                return wait
        with threads.no_fork, self._without_harm():
            if self._call is None and not call.drops_log:
                self._join(call)
            if self._call is call and self._is_connecting:
                return _LISTENING
            if self._call is call and self._line:
                return self._talk(call, self._line, age)
        return pace.IDLE_SECONDS

    def release(self, call: Joinable, winner: str | None, seconds: float) -> None:
        """Tell them that a call is over. It has no winner if it was stopped."""
        if call.answer is False and call.assumptions:
            self._assumptions_were_refuted = True
        if self._call is not call:
            return
        with threads.no_fork, self._without_harm():
            try:
                is_hard = seconds >= pace.HARD_SECONDS
                self._count_loss(winner, is_hard)
                if is_hard:
                    are_keen = self._losses < pace.LOSSES_TO_YIELD and not self._is_crowded()
                    call.log.later_budget = pace.LATER_BUDGET if are_keen else 0
                line, may_stay = self._line, self._losses < pace.LOSSES_TO_LEAVE
                if line and may_stay and line.is_usable and not line.process.is_child:
                    is_lost = is_hard and winner == tally.OWN
                    line.end_call((not call.answer, seconds) if is_lost else None)
                else:
                    self._hang_up()
            finally:
                self._call = None

    def dismiss(self) -> None:
        """End their process, and forget what the script has shown."""
        self._losses = 0
        self.core_was_asked = self._assumptions_were_refuted = False
        with threads.no_fork:
            self._hang_up()

    def after_fork_in_child(self) -> None:
        """Close the child's copy of the socket, which would hide the script's end from them."""
        self._call, self._is_connecting, self._losses = None, False, 0
        self._hang_up()

    def _is_crowded(self) -> bool:
        """Return whether they would have no core of their own."""
        if self.choices.jobs:
            return self.choices.jobs == 1
        return len(_system.affinity()) == 1 or _is_pool_worker()

    def _count_loss(self, winner: str | None, is_hard: bool) -> None:
        if winner == tally.OWN and (is_hard or not self._offer):
            loss = 1 if is_hard else pace.SHORT_LOSS
            self._losses = min(self._losses + loss, pace.LOSSES_TO_LEAVE)
        elif winner and winner != tally.OWN:
            self._losses = 0

    def _join(self, call: Joinable) -> None:
        self._call, self._has_order, self._offer = call, False, None
        if not (self._line and self._line.is_usable):
            self._hang_up()
            # In a thread, since an import would swallow the `TimeoutError` of a signal handler.
            self._is_connecting = self._is_connecting or threads.start(self._connect)

    def _connect(self) -> None:
        with threads.no_fork, self._without_harm():
            self._is_connecting = False
            if self._call:
                from .line import HelperConnection

                self._line = HelperConnection()

    def _talk(self, call: Joinable, line: "HelperConnection", age: float) -> float:
        if not self._has_order:
            self._has_order = True
            self._ask(call, line)
        offer, faults = line.exchange()
        for fault in faults:
            tally.note(tally.FAULT + fault)
        self._offer = offer or self._offer
        if self._offer and age >= pace.HARD_SECONDS:
            call.offer(self._offer)
            self._offer = None
        return _SENDING if line.is_sending else _LISTENING

    def _ask(self, call: Joinable, line: "HelperConnection") -> None:
        call.log.pack()
        if call.log.bars & ALONE:
            return
        jobs, solvers, seed, external = self.choices
        line.ask(
            call.log,
            assumptions=call.assumptions,
            own_solver=call.log.family.name,
            needs_core=self._needs_core(len(call.assumptions)),
            refute_only=call.log.steered,
            jobs=jobs or (1 if _is_pool_worker() else None),
            solvers=solvers,
            seed=seed,
            external=external,
            processor=_confine(call.search_thread) if jobs == 1 else None,
        )

    def _needs_core(self, assumptions: int) -> bool:
        """Return whether all of so many assumptions would be a worse core than the script deserves.

        That it has not asked for a core says little until it has had a reason to.
        """
        if assumptions <= 1 or self.choices.solvers:
            return False
        is_unknown = assumptions > _FEW_ASSUMPTIONS and not self._assumptions_were_refuted
        return self.core_was_asked or is_unknown

    def _hang_up(self) -> None:
        line, self._line = self._line, None
        if line:
            line.process.kill()

    @contextlib.contextmanager
    def _without_harm(self) -> Iterator[None]:
        """Turn any error in the block into a fault, and let the script's solver answer alone."""
        try:
            yield
        except Exception as error:
            pass_on(error)
            cause = f"{type(error).__name__}: {error}".removesuffix(": ")
            if cause == "EOFError":
                cause = "the helpers' process ended"
            tally.note(tally.FAULT + cause)
            self._hang_up()


def _is_pool_worker() -> bool:
    processes = sys.modules.get("multiprocessing.process")
    return bool(getattr(processes, "_parent_process", None))


def _confine(thread: int) -> int | None:
    """Keep a thread on the core where it is, and return that core for the helpers to use too."""
    with suppress(PermissionError, ProcessLookupError):
        core = _system.core_of(thread)
        if core is not None:
            _system.set_affinity({core}, thread)
        return core
    return None


helpers = Helpers()
atexit.register(helpers.dismiss)
_system.at_fork(after_in_child=helpers.after_fork_in_child)
