"""The threads of watched calls, which the script does not see."""

from collections.abc import Callable

from pysat_dmm import _system
from pysat_dmm._system.handlers import from_signal_handler

from . import pace, tally

no_fork = _system.RLock()  # a fork waits for this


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
    """False if no thread is to be had."""
    try:
        _system.start_thread(work)
    except (RuntimeError, MemoryError) as error:
        if from_signal_handler(error):
            raise
        return False
    return True
