"""The line to the referee, a process that races the helpers.

Nothing of the race runs in the script's process: no import of numpy, no warning, no crash. One
referee serves all of a process's solvers, a call at a time.
"""

import atexit
import contextlib
import itertools
import marshal
import os
import signal
import sys
import threading
import weakref
from _queue import Empty, SimpleQueue  # a script's own queue.py is not rare
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from . import pace, tally, threads
from .frames import receive, send
from .log import ALONE, Log

if TYPE_CHECKING:
    from .call import WatchedCall

_KEPT_FORMULAS = 2  # a hitting-set solver and its oracle take turns
_ROOT = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
_START = """import sys
if sys.argv[1] not in sys.path: sys.path.insert(0, sys.argv[1])
from pysat_dmm._portfolio._dropin.referee import serve
serve()"""


class Choices(NamedTuple):
    jobs: int | None = None
    solvers: tuple[str, ...] | None = None
    seed: int = 0


class Offer(NamedTuple):
    satisfiable: bool
    literals: list[int]  # the model, or the core
    engine: str


class _Referee:
    """One thread writes to it and another reads, so the caller's never blocks."""

    def __init__(self) -> None:
        self.alive = True
        self._outbox: SimpleQueue[bytes | None] = SimpleQueue()
        self._process: Any = None
        self._formulas: list[tuple[weakref.ref[Log], int, int]] = []  # with key and chunks sent
        self._numbers = itertools.count()
        self._asked: tuple[int, WatchedCall] | None = None
        with contextlib.suppress(ImportError):  # here, since a fork must not find it half done
            import subprocess  # noqa: F401
        self._start(self._write)

    def ask(self, call: "WatchedCall", core: int | None) -> None:
        log, number = call.log, next(self._numbers)
        log.pack()
        if log.bars & ALONE:
            return
        key, sent = next(((k, n) for ref, k, n in self._formulas if ref() is log), (number, 0))
        others = [kept for kept in self._formulas if kept[1] != key and kept[0]() is not None]
        formulas = [(weakref.ref(log), key, len(log.chunks)), *others][:_KEPT_FORMULAS]
        self._formulas = []  # if a signal handler raises in what follows, all is sent anew
        self._asked = number, call
        order = {
            "number": number,
            "key": key,
            "keep": [kept[1] for kept in formulas],
            "chunks": len(log.chunks) - sent,
            "assumptions": call.assumptions,
            "refute_only": log.steered,
            "jobs": choices.jobs or (1 if _in_a_pool() else None),
            "solvers": choices.solvers,
            "seed": choices.seed,
            "core": core,
        }
        for frame in (marshal.dumps(order), *log.chunks[sent:]):
            self._outbox.put(frame)
        self._formulas = formulas

    def rest(self) -> None:
        self._asked = None
        self._outbox.put(marshal.dumps(None))

    def close(self) -> None:
        self.alive = False
        self._outbox.put(None)
        if process := self._process:
            process.kill()

    def wait(self) -> None:
        if process := self._process:
            process.wait()

    def disown(self) -> None:
        """In a forked child, whose copy of the pipe would keep the referee from seeing its end."""
        if process := self._process:
            process.returncode = 0
            process.stdin.close()
            process.stdout.close()

    def _start(self, work: Callable[[], None]) -> None:
        if not threads.start(lambda: self._guarded(work)):
            self.alive = False

    def _guarded(self, work: Callable[[], None]) -> None:
        if hasattr(signal, "pthread_sigmask"):  # they are the script's. The referee inherits this.
            signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        try:
            work()
        except (BrokenPipeError, EOFError):
            if self.alive and work == self._read:
                tally.note(f"{tally.FAULT}the helpers' process ended with {self._process.wait()}")
        except Exception as error:
            tally.note(f"{tally.FAULT}{type(error).__name__}: {error}")
        finally:
            self.close()
            self.wait()

    def _write(self) -> None:
        from subprocess import DEVNULL, PIPE, Popen

        if getattr(sys, "frozen", False):
            raise RuntimeError("a frozen program has no Python to start")
        self._process = Popen(
            [sys.executable, "-P", "-c", _START, _ROOT],
            bufsize=0,
            stdin=PIPE,
            stdout=PIPE,
            stderr=DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYSAT_DMM_PREFIX": ""},
        )
        self._start(self._read)
        with self._process.stdin as pipe:
            while self.alive:
                try:
                    frame = self._outbox.get(timeout=pace.IDLE_SECONDS)
                except Empty:
                    with _lock:
                        self.alive &= _joined is not None
                    continue
                if frame is not None:
                    send(pipe, frame)

    def _read(self) -> None:
        with self._process.stdout as pipe:
            while True:
                number, answer, faults = marshal.loads(receive(pipe))
                for fault in faults:
                    tally.note(tally.FAULT + fault)
                if answer and (asked := self._asked) and asked[0] == number:
                    asked[1].offer(Offer(*answer))


choices = Choices()
_lock = threading.RLock()
_referee: _Referee | None = None
_joined: "WatchedCall | None" = None
_losses = pace.FIRST_LOSSES


def summon(call: "WatchedCall", seconds: float) -> float:
    """Have helpers join a call that has lasted this long, if it is time. Says when to ask again."""
    global _referee, _joined
    patience = pace.MOMENT * 2**_losses * (pace.CROWDED_DELAY if _is_crowded() else 1)
    if seconds < patience:
        return patience - seconds
    if choices.jobs == 1 and not call.thread:  # it has yet to start, so it cannot be confined
        return patience
    with _lock:
        if _joined is None and not call.abandoned:
            _joined = call
            if not (_referee and _referee.alive):
                _referee = _Referee()
            _referee.ask(call, _confine(call.thread) if choices.jobs == 1 else None)
    return pace.IDLE_SECONDS


def release(call: "WatchedCall", winner: str | None) -> None:
    global _joined, _losses
    with _lock:
        if _joined is not call:
            return
        _joined = None
        if winner:
            _losses = min(_losses + 1, pace.LOSSES_TO_LEAVE) if winner == tally.OWN else 0
        if _referee and _losses == pace.LOSSES_TO_LEAVE:
            _referee.close()
        elif _referee:
            _referee.rest()


def dismiss() -> None:
    global _referee, _losses
    referee, _referee, _losses = _referee, None, pace.FIRST_LOSSES
    if referee:
        referee.close()
        referee.wait()


def _in_a_pool() -> bool:
    processes = sys.modules.get("multiprocessing.process")
    return bool(processes and getattr(processes, "_parent_process", None))


def _is_crowded() -> bool:
    """Whether helpers would have no core of their own."""
    if choices.jobs:
        return choices.jobs == 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores == 1 or _in_a_pool()


def _confine(thread: int) -> int | None:
    """Keep the search on the core where it is, for the referee to share. Only Linux can."""
    with contextlib.suppress(FileNotFoundError, PermissionError, ProcessLookupError):
        with open(f"/proc/self/task/{thread}/stat", "rb") as file:
            core = int(file.read().rpartition(b")")[2].split()[36])
        os.sched_setaffinity(thread, {core})
        return core
    return None


def _after_fork() -> None:
    global _lock, _referee, _joined
    if _referee:
        _referee.disown()
    _lock, _referee, _joined = threading.RLock(), None, None


atexit.register(dismiss)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
