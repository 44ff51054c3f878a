"""Starts our threads, and keeps track of which solvers the script's threads are using."""

from collections.abc import Callable
from typing import Any

from pysat_dmm import _system
from pysat_dmm._system.handlers import suppress

Handle = Any  # the capsule that `pysolvers` gives for a solver
Function = Callable[..., Any]

no_fork = _system.RLock()  # a fork waits for this
# Each solver that a thread is using just now, with that thread. The GIL lets threads share a solver
# with no lock, and a lock in each wrapper would be too slow.
in_use: list[tuple[Handle, int]] = []


def start(work: Callable[[], None]) -> bool:
    """Run `work` in a thread that the script does not see. Return False if none is to be had."""
    with suppress(RuntimeError, MemoryError):
        _system.start_thread(work)
        return True
    return False


def marked_in_use(wrapper: Function) -> Function:
    """Make a wrapper list its solver in `in_use` while it runs, so that no watched call begins."""
    uses, thread_id = in_use, _system.thread_id

    def marking(handle: Handle, *more: Any) -> Any:
        nonlocal uses
        use = handle, thread_id()
        uses += (use,)  # unlike a call of `append`, this lets no signal handler run before `try`
        try:
            return wrapper(handle, *more)
        finally:
            uses.remove(use)

    return marking


def is_used_elsewhere(handle: Handle) -> bool:
    """Return whether another thread is in a wrapper, past the point where it would wait for us."""
    this_thread = _system.thread_id()
    return any(used is handle and thread != this_thread for used, thread in in_use.copy())


def after_fork_in_child() -> None:
    """Forget what the other threads held, since they have not come along."""
    global no_fork
    no_fork = _system.RLock()
    in_use[:] = [(handle, thread) for handle, thread in in_use if thread == _system.thread_id()]
