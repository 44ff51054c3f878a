"""The one way to open an output.

| the name is                                  | it is                                          |
|----------------------------------------------|------------------------------------------------|
| a formula, or one of the run's inputs        | refused                                        |
| a regular file, or new                       | replaced whole on `commit`, or not at all      |
| "-", /dev/stdout, /dev/fd/N                  | written where that descriptor stands           |
| a pipe or a device                           | written, and closed whatever the answer        |
"""

import contextlib
import errno
import os
import re
import select
import stat
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

from pysat_dmm import _system
from pysat_dmm._files import guard, packing
from pysat_dmm._files.messages import printable
from pysat_dmm._files.source import FilePath
from pysat_dmm._files.whole import Claim, WholeFile, write_all
from pysat_dmm._system.handlers import pass_on, suppress

_PATIENCE = 1.0  # seconds for a pipe's reader, when it is owed nothing or the time is over
_MOST_LINKS = 40  # in a row, as Linux allows


class Output:
    """A file or stream to be written. Use it in a `with`, and `commit` at the end.

    It fails at once if `path` may not be written. A name that ends in .gz, .bz2, .xz or .lzma is
    compressed. `stopped` ends the wait for a pipe's reader. `generated` lets a formula that we
    generated be replaced. A `claim` on the old file passes to the new one, which is then on the
    disk before it takes the name.
    """

    def __init__(
        self,
        path: FilePath,
        inputs: Iterable[FilePath] = (),
        *,
        stopped: Callable[[], bool] = lambda: False,
        generated: bool = False,
        claim: Claim | None = None,
    ) -> None:
        self.name = os.fsdecode(path)
        self.packing = packing.kind_named(self.name)
        self._compressor: Any = None
        self._is_empty = True
        stream = _open_stream(self.name, inputs, stopped, generated)
        self._sink = stream or WholeFile(self.name, claim)

    @property
    def folder(self) -> str | None:
        """The folder that the file will be in, or None for a stream."""
        return self._sink.folder if isinstance(self._sink, WholeFile) else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, data: bytes) -> None:
        """Write the data. There is no buffer, so large pieces are quicker."""
        self._is_empty = False
        if self.packing:
            self._compressor = self._compressor or packing.compressor(self.packing)
            data = self._compressor.compress(data)
        with self._naming_errors():
            self._sink.write(data)

    def writelines(self, pieces: Iterable[bytes]) -> None:
        for piece in pieces:
            self.write(piece)

    def flush(self) -> None:
        """End the compressed stream. What follows begins another, and readers join them."""
        if self._compressor:
            with self._naming_errors():
                self._sink.write(self._compressor.flush())
            self._compressor = None

    def commit(self) -> None:
        """Put the new file in the old one's place, and close it."""
        if self.packing and self._is_empty:
            self.write(b"")  # a packed file needs a stream, even an empty one
        self.flush()
        with self._naming_errors():
            self._sink.commit()
        self.close()

    def close(self) -> None:
        """Close the output. Without a `commit`, a file stays as it was."""
        self._sink.close()

    @contextlib.contextmanager
    def _naming_errors(self) -> Iterator[None]:
        """Give the output's name to any error of the system inside."""
        try:
            yield
        except OSError as error:
            pass_on(error)
            name = "<stdout>" if self.name == "-" else self.name
            raise OSError(error.errno, error.strerror, name) from None


def write_whole(path: FilePath, pieces: Iterable[bytes], **options: Any) -> None:
    """Write the pieces to an `Output` with these options, and commit it."""
    with Output(path, **options) as output:
        output.writelines(pieces)
        output.commit()


def check_output(path: FilePath, inputs: Iterable[FilePath] = ()) -> None:
    """Fail before the work is done if `path` cannot be a plain file, replaced many times."""
    with Output(path, inputs) as output:
        if output.folder is None or output.packing:
            raise ValueError(f"{printable(output.name)}: this must be a regular file, not packed")


def _open_stream(
    path: str, inputs: Iterable[FilePath], stopped: Callable[[], bool], generated: bool
) -> "_Stream | None":
    """Raise if `path` may not be written. Return its stream, or None if it is a regular file."""
    if not path:
        raise ValueError("the name of an output is empty")
    status = os.fstat(1) if path == "-" else guard.found(path)
    descriptor = 1 if path == "-" else _own_descriptor(path, status)
    if path.endswith(os.sep) or (status and stat.S_ISDIR(status.st_mode)):
        raise _failure(errno.EISDIR, path)
    guard.refuse_inputs(path, status, inputs)
    if status and stat.S_ISREG(status.st_mode) and status.st_size:
        readable = "/dev/fd/1" if path == "-" else path
        if (descriptor is None or not generated) and guard.found(readable):
            guard.refuse_formula(path, readable, generated)
    if descriptor is not None:
        if not status or not _system.is_writable(descriptor):
            raise _failure(errno.EBADF, path)
        return _Stream(path, _system.binary_copy(descriptor), stopped)
    if status and not os.access(path, os.W_OK):
        raise _failure(errno.EACCES, path)
    if status and not stat.S_ISREG(status.st_mode):
        return _Stream(path, None, stopped)
    return None


def _own_descriptor(path: str, status: os.stat_result | None) -> int | None:
    """Return the descriptor of this process that the path stands for, if any.

    Opening such a name anew would truncate the file, or write at another place in it.
    """
    for _ in range(_MOST_LINKS):
        folder = os.path.realpath(os.path.dirname(path))
        path = os.path.join(folder, os.path.basename(path))
        if match := re.fullmatch(rf"(/dev|/proc/{os.getpid()}(/task/\d+)?)/fd/(\d+)", path):
            return int(match[3])
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    for standard in (1, 2):  # as in `--proof log >>log`
        if status and guard.is_same_file(status, standard) and _system.is_writable(standard):
            return standard
    return None


def _failure(code: int, path: str) -> OSError:
    return OSError(code, os.strerror(code), path)


class _Stream:
    """A descriptor, a device, or a named pipe, which opens only once it has a reader."""

    def __init__(self, path: str, descriptor: int | None, stopped: Callable[[], bool]) -> None:
        self._path, self._descriptor, self._stopped = path, descriptor, stopped
        self._closed = False
        self._try_to_open()

    def write(self, data: bytes) -> None:
        descriptor = self._wait_for_reader(self._stopped)
        if not _system.POSIX or not stat.S_ISFIFO(os.fstat(descriptor).st_mode):
            write_all(descriptor, data)
            return
        # Only PIPE_BUF bytes are sure to fit, and a write that blocks could not heed a timeout.
        room, rest = select.poll(), memoryview(data)
        room.register(descriptor, select.POLLOUT)
        while rest:
            if room.poll(1000 * _PATIENCE):
                rest = rest[os.write(descriptor, rest[: select.PIPE_BUF]) :]
            elif self._stopped():
                raise OSError(errno.EAGAIN, "its reader has stopped reading")

    def commit(self) -> None:
        self._wait_for_reader(self._stopped)

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            # A reader that waits to open a named pipe must see its end.
            with suppress(BrokenPipeError, FileNotFoundError):
                os.close(self._wait_for_reader(lambda: True))

    def _wait_for_reader(self, stopped: Callable[[], bool]) -> int:
        deadline = time.monotonic() + _PATIENCE
        while (descriptor := self._try_to_open()) is None:
            if time.monotonic() > deadline and stopped():
                self._closed = True
                raise BrokenPipeError(errno.EPIPE, "nothing reads this pipe")
            time.sleep(0.01)
        return descriptor

    def _try_to_open(self) -> int | None:
        if self._descriptor is None:
            flags = os.O_WRONLY | os.O_APPEND | _system.BINARY | _system.NO_WAIT
            try:
                self._descriptor = os.open(self._path, flags)
            except OSError as error:
                if error.errno == errno.ENXIO and stat.S_ISFIFO(os.stat(self._path).st_mode):
                    return None
                raise
            if _system.NO_WAIT:
                os.set_blocking(self._descriptor, True)
        return self._descriptor
