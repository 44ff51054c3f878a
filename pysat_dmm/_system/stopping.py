"""How work deep inside a slice learns that its call is over.

Slices are bounded by counting work. Some pieces cannot be: CaDiCaL takes no budget for its
simplifications, and setting a search up grows with the formula. So a CDCL search is watched by a
caller that looks for a stop, and a slice in a thread of its own can be abandoned halfway.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Condition = Callable[[], bool]

# `bool()` is False, and quicker than a function of ours.
_stopped: ContextVar[Condition] = ContextVar("stopped", default=bool)
_abandoned: ContextVar[Condition] = ContextVar("abandoned", default=bool)


class Abandoned(BaseException):
    """Nobody waits for this work any more. What it has half built must be dropped."""


def stopping_when(stopped: Condition) -> AbstractContextManager[None]:
    """Return a context in which, for this thread alone, `look_for_stop` asks this function."""
    return _holding(_stopped, stopped)


def abandoning_when(abandoned: Condition) -> AbstractContextManager[None]:
    """Return a context in which, for this thread alone, `leave_if_abandoned` asks this function."""
    return _holding(_abandoned, abandoned)


def look_for_stop() -> bool:
    """Return whether the call is over, or raise `Abandoned`."""
    leave_if_abandoned()
    return _stopped.get()()


def leave_if_abandoned() -> None:
    """Raise `Abandoned` if it is so. Each call of a kernel does this, and so should long loops."""
    if _abandoned.get()():
        raise Abandoned


@contextmanager
def _holding(variable: ContextVar[Condition], condition: Condition) -> Iterator[None]:
    token = variable.set(condition)
    try:
        yield
    finally:
        variable.reset(token)
