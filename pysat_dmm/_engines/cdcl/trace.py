"""What a solver learns, read from its proof as it goes. PySAT has no other way to tell."""

import ctypes
import errno
import os
import weakref
from typing import Any

import pysolvers

from pysat_dmm import _system
from pysat_dmm._engines.cdcl import backends

_FULLY_BUFFERED, _BUFFER = 0, 2**16  # PySAT would make a system call for each line
_open: "weakref.WeakSet[ProofFile]" = weakref.WeakSet()


class ProofFile:
    """A solver's proof in a scratch file, which the solver closes. Make it before any clause."""

    def __init__(self, solver: Any, name: str) -> None:
        file, in_memory = _system.scratch_file()
        # A disk that is full for a moment splices two lemmas into a false one. Only C would know.
        if not (backends.TELLS_STREAMS or in_memory):
            file.close()
            raise OSError(errno.ENOTSUP, "this PySAT could not tell of a full disk")
        self._sound = True  # nothing has been lost from it, or mixed into it
        self._stream, self._file = backends.trace(solver, name, file), solver.prfile
        self._capsule = solver.prfp if self._stream else None
        if self._stream:
            setvbuf = _system.c_function("setvbuf", ctypes.c_void_p, ctypes.c_int, ctypes.c_size_t)
            setvbuf(self._stream, None, _FULLY_BUFFERED, _BUFFER)
        _open.add(self)

    def read(self) -> bytes:
        """Return the text since the last time. Its last line may lack its end."""
        self._flush()
        if self._stream and _system.c_function("ferror")(self._stream):
            self._sound = False
        self._file.seek(0)
        text = self._file.read() if self._sound else b""
        self.clear()
        return text

    def clear(self) -> None:
        """Empty the file."""
        self._flush()  # at exit, C would write what it holds to whatever has the descriptor
        if not self._file.closed and self._file.seek(0, os.SEEK_END):
            self._file.seek(0)
            self._file.truncate()

    def _flush(self) -> None:
        if self._capsule and not self._file.closed:
            pysolvers.flushpr(self._capsule)

    def _disown(self) -> None:
        """Leave the file alone in a forked child, whose lines would mix with the parent's."""
        self._sound = False
        if not self._file.closed:
            with _system.scratch_file()[0] as other:
                os.dup2(other.fileno(), self._file.fileno(), inheritable=False)


def _after_fork() -> None:
    for trace in _open:
        trace._disown()


_system.at_fork(after_in_child=_after_fork)
