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
from collections.abc import Callable, Iterable
from typing import Any, Self

from pysat_dmm import _system
from pysat_dmm._files import guard, packing
from pysat_dmm._files.claim import Claim
from pysat_dmm._files.source import FilePath, printable

_PATIENCE = 1.0  # seconds for a pipe's reader, when it is owed nothing or the time is over


class Output:
    """Fails at once if `path` may not be written. Use it in a `with`, and `commit` at the end.

    A name that ends in .gz, .bz2, .xz or .lzma is compressed. `stopped` ends the wait for a pipe's
    reader. `generated` lets a formula that we generated be replaced. A `claim` on the old file
    passes to the new one, which is then on the disk before it takes the name.
    """

    def __init__(
        self,
        path: FilePath,
        inputs: Iterable[FilePath] = (),
        *,
        stopped: Callable[[], bool] = bool,
        generated: bool = False,
        claim: Claim | None = None,
    ) -> None:
        self.name = os.fsdecode(path)
        try:
            self.packing = packing.kind_named(self.name)
        except ValueError as error:
            raise ValueError(f"{printable(self.name)}: {error}") from None
        self._packer: packing.Packer | None = None
        self._sink = _sink_for(self.name, inputs, stopped, generated, claim)

    @property
    def folder(self) -> str | None:
        """Where the file will be. None for a stream."""
        return os.path.dirname(self._sink.target) if isinstance(self._sink, _File) else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, data: bytes) -> None:
        """There is no buffer, so large pieces are quicker."""
        if self.packing:
            self._packer = self._packer or packing.packer(self.packing)
            data = self._packer.compress(data)
        self._named(self._sink.write, data)

    def writelines(self, pieces: Iterable[bytes]) -> None:
        for piece in pieces:
            self.write(piece)

    def flush(self) -> None:
        """End the compressed stream. What follows begins another, and readers join them."""
        if self._packer:
            self._named(self._sink.write, self._packer.flush())
            self._packer = None

    def commit(self) -> None:
        if self.packing and not self._sink.used:
            self.write(b"")
        self.flush()
        self._named(self._sink.commit)
        self.close()

    def close(self) -> None:
        """Without a `commit`, a file stays as it was."""
        self._sink.close()

    def _named(self, action: Callable[..., None], *arguments: bytes) -> None:
        try:
            action(*arguments)
        except OSError as error:
            if not guard.is_from_system(error):
                raise
            name = "<stdout>" if self.name == "-" else self.name
            raise OSError(error.errno, error.strerror, name) from None


def write_whole(
    path: FilePath, pieces: Iterable[bytes], inputs: Iterable[FilePath] = (), **options: Any
) -> None:
    """The options are `generated` and `claim`, as for `Output`."""
    with Output(path, inputs, **options) as output:
        output.writelines(pieces)
        output.commit()


def write_all(descriptor: int, data: bytes) -> None:
    """Write with no buffer, in which a failure would linger until the file is closed."""
    rest = memoryview(data)
    while rest:
        rest = rest[os.write(descriptor, rest) :]


def check_output(path: FilePath, inputs: Iterable[FilePath] = ()) -> None:
    """Fail before the work is done if `path` cannot be a plain file, replaced many times."""
    with Output(path, inputs) as output:
        if output.folder is None or output.packing:
            raise ValueError(f"{printable(output.name)}: this must be a regular file, not packed")


def describe(error: BaseException) -> str:
    """An error as one line for a user."""
    if isinstance(error, OSError) and error.filename is not None:
        return f"{printable(str(error.filename))}: {error.strerror}"
    if isinstance(error, MemoryError):
        return "out of memory"
    return printable(str(error) or type(error).__name__)


def _sink_for(
    path: str,
    inputs: Iterable[FilePath],
    stopped: Callable[[], bool],
    generated: bool,
    claim: Claim | None,
) -> "_File | _Stream":
    if not path:
        raise ValueError("the name of an output is empty")
    status = os.fstat(1) if path == "-" else guard.found(path)
    number = 1 if path == "-" else _descriptor(path, status)
    if path.endswith(os.sep) or (status and stat.S_ISDIR(status.st_mode)):
        raise _failure(errno.EISDIR, path)
    guard.refuse_inputs(path, status, inputs)
    if status and stat.S_ISREG(status.st_mode) and status.st_size:
        readable = "/dev/fd/1" if path == "-" else path
        if not (generated and number is not None) and guard.found(readable):
            guard.refuse_formula(path, readable, generated)
    if number is not None:
        if not status or not _system.is_writable(number):
            raise _failure(errno.EBADF, path)
        return _Stream(path, _system.binary_copy(number), stopped)
    if status and not os.access(path, os.W_OK):
        raise _failure(errno.EACCES, path)
    if status and not stat.S_ISREG(status.st_mode):
        return _Stream(path, None, stopped)
    return _File(path, claim)


def _descriptor(path: str, status: os.stat_result | None) -> int | None:
    """Opening such a name anew would truncate the file, or write at another place in it."""
    ours = re.compile(rf"(/dev|/proc/{os.getpid()}(/task/\d+)?)/fd/(\d+)")
    for _ in range(40):
        folder, name = os.path.split(path)
        if match := ours.fullmatch(path := os.path.join(os.path.realpath(folder), name)):
            return int(match[3])
        if not os.path.islink(path):
            break
        path = os.path.join(os.path.dirname(path), os.readlink(path))
    for number in (1, 2):  # as in `--proof log >>log`
        standard = guard.reachable(number)
        if (
            status
            and standard
            and os.path.samestat(status, standard)
            and _system.is_writable(number)
        ):
            return number
    return None


def _failure(number: int, path: str) -> OSError:
    return OSError(number, os.strerror(number), path)


class _File:
    """Where it can, the new content has no name until it is whole, so a kill leaves nothing."""

    def __init__(self, path: str, claim: Claim | None) -> None:
        self.target, self._claim = os.path.realpath(path), claim
        self._folder = os.path.dirname(self.target)
        if not os.path.isdir(self._folder):
            raise OSError(errno.ENOENT, "its folder does not exist", path)
        if not os.access(self._folder, os.W_OK):
            raise OSError(errno.EACCES, "its folder cannot be written", path)
        self._partial = os.path.join(self._folder, f".{os.urandom(8).hex()}.partial")
        self._number: int | None = None
        self._named = self.used = False

    def write(self, data: bytes) -> None:
        write_all(self._open(), data)

    def commit(self) -> None:
        number = self._open()
        if self._claim:
            os.fsync(number)
            self._claim.extend_to(number)
        if not self._named:
            self._named = True
            # With a folder's descriptor, which an absolute path ignores, Python follows the link.
            os.link(f"/proc/self/fd/{number}", self._partial, src_dir_fd=number)
        self._number = None
        os.close(number)
        os.replace(self._partial, self.target)
        self._named = False
        if self._claim:
            self._claim.settle()

    def close(self) -> None:
        number, self._number = self._number, None
        if number is not None:
            os.close(number)
        if self._named:
            with contextlib.suppress(FileNotFoundError):
                os.unlink(self._partial)

    def _open(self) -> int:
        if self._number is None:
            self.used, self._number = True, _system.open_unnamed(self._folder)
            if self._number is None:
                self._named = True
                flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | _system.BINARY
                self._number = os.open(self._partial, flags, 0o666)
            if old := guard.found(self.target):
                with contextlib.suppress(PermissionError):  # a file system without modes
                    os.chmod(self._partial if self._named else self._number, old.st_mode & 0o777)
        return self._number


class _Stream:
    def __init__(self, path: str, number: int | None, stopped: Callable[[], bool]) -> None:
        self._path, self._number, self._stopped = path, number, stopped
        self._closed = self.used = False
        self._try_to_open()

    def write(self, data: bytes) -> None:
        number, rest = self._wait_for_reader(self._stopped), memoryview(data)
        self.used = True
        if not _system.POSIX or not stat.S_ISFIFO(os.fstat(number).st_mode):
            write_all(number, data)
            return
        # Only so much is sure to fit, and a write that blocks could not heed a timeout.
        room = select.poll()
        room.register(number, select.POLLOUT)
        while rest:
            if room.poll(1000 * _PATIENCE):
                rest = rest[os.write(number, rest[: select.PIPE_BUF]) :]
            elif self._stopped():
                raise OSError(errno.EAGAIN, "its reader has stopped reading")

    def commit(self) -> None:
        self._wait_for_reader(self._stopped)

    def close(self) -> None:
        """A reader that waits to open a named pipe must see its end."""
        if self._closed:
            return
        self._closed = True
        with contextlib.suppress(BrokenPipeError, FileNotFoundError):
            os.close(self._wait_for_reader(lambda: True))

    def _wait_for_reader(self, stopped: Callable[[], bool]) -> int:
        deadline = time.monotonic() + _PATIENCE
        while (number := self._try_to_open()) is None:
            if time.monotonic() > deadline and stopped():
                self._closed = True
                raise BrokenPipeError(errno.EPIPE, "nothing reads this pipe")
            time.sleep(0.01)
        return number

    def _try_to_open(self) -> int | None:
        if self._number is None:
            flags = os.O_WRONLY | os.O_APPEND | _system.BINARY | _system.NO_WAIT
            try:
                self._number = os.open(self._path, flags)
            except OSError as error:
                if error.errno == errno.ENXIO and stat.S_ISFIFO(os.stat(self._path).st_mode):
                    return None
                raise
            if _system.NO_WAIT:
                os.set_blocking(self._number, True)
        return self._number
