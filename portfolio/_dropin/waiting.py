"""Keeps other threads, signal handlers and forks out of a search, as the GIL does in PySAT."""

from pysat_dmm import _system
from pysat_dmm._system.handlers import suppress

from . import threads
from .call import PausedCall, WatchedCall, busy
from .threads import Handle


def resumed(handle: Handle, paused: PausedCall) -> WatchedCall:
    """Return the watched call that goes on from a paused one. All who ask get the same."""
    if "resumed_call" not in paused:
        paused.setdefault("resumed_call", WatchedCall(*paused["arguments"]))  # the first one stays
    call = paused["resumed_call"]
    call.touched = True
    if handle in busy and busy[handle] is paused:
        busy[handle] = call
    return call


def call_on(handle: Handle) -> WatchedCall | None:
    """Return the call that this solver is in the middle of, if any."""
    call = busy.get(handle)
    return resumed(handle, call) if isinstance(call, dict) else call


def running_calls() -> list[WatchedCall]:
    return list(filter(None, map(call_on, list(busy))))


@threads.marked_in_use  # or a search that has given way to this thread would at once begin again
def wait_for(handle: Handle) -> WatchedCall | None:
    """Wait until nothing searches with this solver. Return the last call that did.

    If that call is still in `busy`, it is this thread's own, and we are a signal handler above it.
    """
    last = None
    while (call := call_on(handle)) and call is not last:
        call.wait()
        last = call
    return last


def _before_fork() -> None:
    """End all searches, since a copy of a solver in the middle of one would give false answers."""
    for call in running_calls():  # outside the lock, so that the helpers go on meanwhile
        call.before_fork(stops=False)
    threads.no_fork.acquire()
    for call in running_calls():
        call.before_fork(stops=True)


def _release_lock() -> None:
    with suppress(RuntimeError):  # a signal handler has kept us from taking the lock
        threads.no_fork.release()


def _after_fork_in_child() -> None:
    _release_lock()  # if a signal handler has forked, the code below it may be waiting for that
    threads.after_fork_in_child()
    for call in running_calls():
        call.after_fork_in_child()


_system.at_fork(
    before=_before_fork, after_in_parent=_release_lock, after_in_child=_after_fork_in_child
)
