"""Threads that the script does not see: `threading` neither lists them nor waits for them."""

import _thread
import sys
from collections.abc import Callable
from types import BuiltinFunctionType

from pysat_dmm import _system
from pysat_dmm._handlers import from_signal_handler

from . import pace, tally

_STACK = 2**23  # bytes, as a main thread has. The script's choice for its threads may be tiny.
_start = _thread.start_new_thread

no_fork = _thread.RLock()  # a fork waits for this


def have_room() -> bool:
    if _system.address_room() >= pace.ROOM:
        return True
    tally.note(tally.FAULT + "the limit on memory leaves no room")
    return False


def caller_is_done() -> bool:
    """Wait a little for it. Each time that it lets go of the GIL, it could lose a whole slice."""
    if free := no_fork.acquire(timeout=0.005):
        no_fork.release()
    return free


def start(work: Callable[[], None]) -> bool:
    """False if no real thread is to be had. Those of gevent would wait for the caller's."""
    if sys.is_finalizing() or not isinstance(_start, BuiltinFunctionType):
        return False
    chosen = _thread.stack_size(_STACK)
    try:
        _start(work, ())
    except (RuntimeError, MemoryError) as error:
        if from_signal_handler(error):
            raise
        return False
    finally:
        _thread.stack_size(chosen)
    return True
