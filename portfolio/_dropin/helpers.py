"""When helpers join a call, and when they leave.

Nothing of the race runs in the script's process: no import of numpy, no warning, no crash. One
other process serves all of the script's solvers, a call at a time.
"""

import atexit
import contextlib
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from pysat_dmm import _system
from pysat_dmm._system.handlers import from_signal_handler

from . import pace, tally, threads
from .log import ALONE

if TYPE_CHECKING:
    from .call import WatchedCall
    from .line import Line

_SENDING, _LISTENING = 0.0005, 0.003  # seconds between looks at the line


class Choices(NamedTuple):
    jobs: int | None = None
    solvers: tuple[str, ...] | None = None
    seed: int = 0


class Offer(NamedTuple):
    satisfiable: bool
    literals: list[int]  # the model, or the core
    engine: str


choices = Choices()
_line: "Line | None" = None
_joined: "WatchedCall | None" = None
_answer: Offer | None = None  # theirs, until the call is hard
_connecting = _asked = False
_losses = 0.0
core_was_asked = _was_refuted = False  # in this program; the second under assumptions

_FEW_ASSUMPTIONS = 4


def patience(crowded: bool = False) -> float:
    """The seconds after which they begin."""
    wait = pace.MOMENT * pace.EARLY * 2**_losses * (pace.CROWDED_DELAY if crowded else 1)
    return wait if _line else max(wait, pace.MOMENT)


def summon(call: "WatchedCall", seconds: float) -> float:
    """Have helpers join a call that has lasted this long, if it is time. Says when to ask again."""
    global _joined, _connecting, _asked, _answer
    if _joined is not call:
        if seconds < (wait := patience(_is_crowded())):
            return wait - seconds
        if choices.jobs == 1 and not call.thread:  # it has yet to start, so it cannot be confined
            return wait
    with threads.no_fork, _without_harm():
        if _joined is None and not call.abandoned:
            _joined, _asked, _answer = call, False, None
            if not (_line and _line.is_usable):
                _hang_up()
                _connecting = _connecting or threads.start(_connect)
        if _joined is call and _connecting:
            return _LISTENING
        if _joined is call and (line := _line):
            if not _asked:
                _asked = True
                _ask(call, line)
            answer, faults = line.exchange()
            for fault in faults:
                tally.note(tally.FAULT + fault)
            _answer = Offer(*answer) if answer else _answer
            if _answer and seconds >= pace.MOMENT:
                call.offer(_answer)
                _answer = None
            return _SENDING if line.is_sending else _LISTENING
    return pace.IDLE_SECONDS


def release(call: "WatchedCall", winner: str | None, seconds: float) -> None:
    global _joined, _losses, _was_refuted
    _was_refuted |= call.answer is False and bool(call.assumptions)
    if _joined is not call:
        return
    with threads.no_fork, _without_harm():
        try:
            hard, lost, log = seconds >= pace.MOMENT, winner == tally.OWN, call.log
            if winner:
                loss = 1 if hard else pace.SHORT_LOSS * (not _answer)
                _losses = min(_losses + loss, pace.LOSSES_TO_LEAVE) if lost else 0
            keen = _losses < pace.LOSSES_TO_YIELD and not _is_crowded()
            # A solver's second hard call shows that a third may come.
            linger = min(seconds, pace.LINGER) if log.budget and keen else 0
            if hard:
                log.budget = pace.LATER_BUDGET * keen
            stays = _line and _line.is_usable and not _line.process.is_child
            if _line and stays and _losses < pace.LOSSES_TO_LEAVE:
                _line.rest((not call.answer, seconds, linger) if lost and hard else None)
            else:
                _hang_up()
        finally:
            _joined = None


def dismiss() -> None:
    global _losses, core_was_asked, _was_refuted
    _losses, core_was_asked, _was_refuted = 0, False, False
    with threads.no_fork:
        _hang_up()


def _connect() -> None:
    """In a thread, since an import would swallow the `TimeoutError` of a signal handler."""
    global _line, _connecting
    with threads.no_fork, _without_harm():
        _connecting = False
        if _joined:
            from .line import Line

            _line = Line()


def _ask(call: "WatchedCall", line: "Line") -> None:
    call.log.pack()
    if call.log.bars & ALONE:
        return
    order = {
        "assumptions": call.assumptions,
        "own": call.log.family.name,
        "needs_core": _needs_core(len(call.assumptions)),
        "refute_only": call.log.steered,
        "jobs": choices.jobs or (1 if _in_a_pool() else None),
        "solvers": choices.solvers,
        "seed": choices.seed,
        "core": _confine(call.thread) if choices.jobs == 1 else None,
    }
    line.ask(call.log, order)


def _needs_core(assumptions: int) -> bool:
    """Whether all the assumptions would be a worse core than the program deserves.

    Not having asked for one says nothing until it has had a reason to.
    """
    indifferent = not core_was_asked and (_was_refuted or assumptions <= _FEW_ASSUMPTIONS)
    return assumptions > 1 and not indifferent and not choices.solvers


def _hang_up() -> None:
    global _line
    line, _line = _line, None
    if line:
        line.process.kill()


@contextlib.contextmanager
def _without_harm() -> Iterator[None]:
    """Whatever fails here, the script's solver answers alone."""
    try:
        yield
    except Exception as error:
        if from_signal_handler(error):
            raise
        cause = f"{type(error).__name__}: {error}".removesuffix(": ")
        tally.note(tally.FAULT + ("the helpers' process ended" if cause == "EOFError" else cause))
        _hang_up()


def _in_a_pool() -> bool:
    processes = sys.modules.get("multiprocessing.process")
    return bool(processes and getattr(processes, "_parent_process", None))


def _is_crowded() -> bool:
    """Whether helpers would have no core of their own."""
    if choices.jobs:
        return choices.jobs == 1
    return len(_system.cores()) == 1 or _in_a_pool()


def _confine(thread: int) -> int | None:
    """Keep the search on the core where it is, for the helpers to share."""
    with contextlib.suppress(PermissionError, ProcessLookupError):
        if (core := _system.core_of(thread)) is not None:
            _system.keep_to({core}, thread)
        return core
    return None


def _after_fork() -> None:
    """The child's copy of the socket would keep the helpers from seeing the script's end."""
    global _joined, _connecting, _losses
    _joined, _connecting, _losses = None, False, 0
    _hang_up()


atexit.register(dismiss)
_system.at_fork(after_in_child=_after_fork)
