"""A worker that the command forks from itself, and that sleeps until a race takes it.

It has numpy and our packages already, which take a new process as long to import as the command.
Only a process that is wholly ours, and has no thread yet, may be forked so.
"""

import contextlib
import os
import signal
from collections.abc import Iterator
from typing import NoReturn

from pysat_dmm import _system
from pysat_dmm._system import programs


class Spare:
    """The forked process, with as much of `Popen`'s interface as a link needs."""

    def __init__(self) -> None:
        self.returncode: int | None = None
        self.descriptor, theirs = _system.socket_pair(3)
        parent = os.getpid()
        self.pid = os.fork()
        if not self.pid:
            _become_a_worker(theirs, parent)
        os.close(theirs)

    def kill(self) -> None:
        if self.returncode is None:
            os.kill(self.pid, signal.SIGKILL)

    def wait(self) -> int:
        try:
            self.returncode = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        except ChildProcessError:  # SIGCHLD is ignored
            self.returncode = 0
        return self.returncode


waiting: list[Spare] = []  # whoever takes one must end it


@contextlib.contextmanager
def kept_ready() -> Iterator[None]:
    """Have a spare wait during this block, if one can be had."""
    with contextlib.suppress(OSError):
        if _system.LINUX and len(os.listdir("/proc/self/task")) == 1:
            waiting.append(Spare())
    try:
        yield
    finally:
        while waiting:
            with contextlib.suppress(ProcessLookupError):
                (unused := waiting.pop()).kill()
                unused.wait()


def _become_a_worker(descriptor: int, parent: int) -> NoReturn:
    """Drop the command's files and signal handlers, as a new process would lack them."""
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        for number in signal.valid_signals():
            if callable(signal.getsignal(number)):
                signal.signal(number, signal.SIG_DFL)
        nothing = os.open(os.devnull, os.O_RDWR)
        os.dup2(nothing, 0)
        os.dup2(nothing, 1)
        for other in map(int, os.listdir("/proc/self/fd")):
            if other > 2 and other != descriptor:
                with contextlib.suppress(OSError):
                    os.close(other)
        os.set_inheritable(descriptor, True)
        os.environ.update(programs.SETTINGS)
        from .program import main

        main(str(descriptor), str(parent))
    finally:
        os._exit(1)
