"""Threads of the system, whatever the program around us has done to Python's.

gevent and eventlet turn threads into greenlets, which would wait for each other's searches and
pipes. They change the modules that are imported, so we use fresh copies then. `threading` neither
lists these threads nor waits for them.
"""

import builtins
import sys
import time
from types import SimpleNamespace

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_STACK = 2**23  # bytes, as a main thread has. The program's choice for its threads may be tiny.
_copies: "dict[str, Any]" = {}


def unpatched(name: str) -> "Any":
    """Return a module of the standard library, or a fresh copy if it may have been patched."""
    if "gevent" not in sys.modules and "eventlet" not in sys.modules:
        return __import__(name, fromlist=["__spec__"])
    return _copy_of(name)


def _copy_of(name: str) -> "Any":
    if name not in _copies:
        spec: Any = __import__(name, fromlist=["__spec__"]).__spec__
        copy = spec.loader.create_module(spec) or type(sys)(name)
        vars(copy).update(__spec__=spec, __package__=spec.parent)
        vars(copy)["__builtins__"] = vars(builtins) | {"__import__": _import}
        spec.loader.exec_module(copy)
        _copies[name] = copy
    return _copies[name]


def _import(name: str, *more: "Any") -> "Any":
    """Import for a copy, which gets a copy too of each module that could wait for a greenlet."""
    if name in ("os", "select", "selectors", "time"):
        return unpatched(name)
    if name == "threading":  # a whole copy would register its hooks for forks and the exit
        return SimpleNamespace(Lock=Lock, Thread=__import__(name).Thread)
    return __import__(name, *more)


_thread = _copy_of("_thread")  # always, since eventlet replaces each RLock of the original's type
Lock, RLock = _thread.allocate_lock, _thread.RLock
thread_id, native_thread_id = _thread.get_ident, _thread.get_native_id
sleep = unpatched("time").sleep
_this_thread = _thread._local()


class Flag:
    """An event that, unlike `threading`'s, no signal handler's exception can leave locked."""

    def __init__(self) -> None:
        self._is_set = False
        self._unset = Lock()  # held until it is set
        self._unset.acquire()

    def is_set(self) -> bool:
        return self._is_set

    def set(self) -> None:
        was_set, self._is_set = self._is_set, True
        if not was_set:
            self._unset.release()

    def wait(self, seconds: float) -> bool:
        """Return whether it is set, after waiting so long at most."""
        if not self._is_set and self._unset.acquire(timeout=seconds):
            self._unset.release()
        return self._is_set


def start_thread(work: "Callable[[], object]") -> None:
    """Run `work` in a new thread. `RuntimeError` means that there is none to be had."""

    def run() -> None:
        _this_thread.is_ours = True
        work()

    if sys.is_finalizing():  # Python 3.11 would start it, and end it before its first line
        raise RuntimeError("can't start a new thread while Python shuts down")
    # If two threads did this at once, the second could take our size for the program's.
    chosen = _thread.stack_size(_STACK)
    try:
        _thread.start_new_thread(run, ())
    finally:
        if chosen != _STACK:
            _thread.stack_size(chosen)


def let_greenlets_run() -> None:
    """Give the program's other greenlets a turn, if it has any: one may want to interrupt us."""
    is_patched = type(time.sleep) is not type(sleep)
    if is_patched and not hasattr(_this_thread, "is_ours"):
        time.sleep(0)
