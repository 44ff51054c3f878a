"""What a solver learns, read from its proof as it goes. PySAT has no other way to tell."""

import ctypes
import functools
import os
import weakref
from collections.abc import Callable
from typing import Any

import pysolvers

from pysat_dmm import _system
from pysat_dmm._engines.cdcl import backends

_FULLY_BUFFERED, _BUFFER = 0, 2**16  # PySAT would make a system call for each line
_open: "weakref.WeakSet[Trace]" = weakref.WeakSet()


class Trace:
    """Made before the solver's first clause. The solver closes the file."""

    def __init__(self, solver: Any, name: str) -> None:
        self._file, in_memory = _system.scratch_file()
        capsule = backends.trace(solver, name, self._file)
        self._stream = capsule and _system.capsule_address(capsule)  # older versions give none
        # A disk that is full for a moment splices two lemmas into a false one. Only C would know.
        self.sound = bool(self._stream) or in_memory
        if self._stream:
            _of_c("setvbuf", ctypes.c_void_p, ctypes.c_int, ctypes.c_size_t)(
                self._stream, None, _FULLY_BUFFERED, _BUFFER
            )
        self._flush = functools.partial(pysolvers.flushpr, capsule) if capsule else bool
        _open.add(self)

    def read(self) -> bytes:
        """The text since the last time. Its last line may lack its end."""
        self._flush()
        self.sound &= not (self._stream and _of_c("ferror")(self._stream))
        self._file.seek(0)
        text = self._file.read() if self.sound else b""
        self.clear()
        return text

    def clear(self) -> None:
        """C must hold nothing back: at exit it would write that to whatever has the descriptor."""
        self._flush()
        if not self._file.closed and self._file.seek(0, os.SEEK_END):
            self._file.seek(0)
            self._file.truncate()

    def _disown(self) -> None:
        """In a forked child, whose lines would be mixed with the parent's."""
        self.sound = False
        if not self._file.closed:
            with _system.scratch_file()[0] as other:
                os.dup2(other.fileno(), self._file.fileno(), inheritable=False)


@functools.cache
def _of_c(name: str, *more: Any) -> Callable[..., int]:
    return ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_void_p, *more)(_system.symbol(name))


def _after_fork() -> None:
    for trace in _open:
        trace._disown()


_system.at_fork(after_in_child=_after_fork)
