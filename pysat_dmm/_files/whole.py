"""Writes a file whole or not at all, and holds a file against a second run."""

import errno
import os
import sys

from pysat_dmm import _system
from pysat_dmm._files import guard
from pysat_dmm._files.messages import printable
from pysat_dmm._files.source import FilePath
from pysat_dmm._system.handlers import suppress

_NO_LOCKS_HERE = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL)


class Claim:
    """A run's hold on a file that it goes on writing, until `close` or the end of the process.

    The lock is on the file itself. So it holds under every name, and no lock file stays behind, as
    that of a `FileLock` would. Only on Windows, which cannot replace an open file, does a temporary
    one stand for it.
    """

    def __init__(self, path: FilePath) -> None:
        name = locked = os.fsdecode(path)
        flags = os.O_RDWR | os.O_CREAT
        if sys.platform == "win32":
            locked, flags = f"{os.path.realpath(name)}.lock", flags | os.O_TEMPORARY
        self._owner = os.getpid()
        while True:
            descriptor = os.open(locked, flags, 0o666)
            if not _lock(descriptor):
                os.close(descriptor)
                raise ValueError(f"{printable(name)}: another run is writing to it")
            if not _system.POSIX or os.path.samestat(os.fstat(descriptor), os.stat(locked)):
                break
            os.close(descriptor)  # the run that held it has replaced it meanwhile
        self._descriptors = [descriptor]

    def extend_to(self, successor: int) -> None:
        """Also hold the file that is about to take the name, so that the name is never free."""
        if _system.POSIX and _lock(successor):
            self._descriptors.append(os.dup(successor))

    def drop_replaced(self) -> None:
        while len(self._descriptors) > 1:
            os.close(self._descriptors.pop(0))

    def close(self) -> None:
        from filelock import unlock_descriptor

        while self._descriptors:
            descriptor = self._descriptors.pop()
            if os.getpid() == self._owner:  # closing is not enough: a forked child shares the lock
                with suppress(OSError):
                    unlock_descriptor(descriptor)
            os.close(descriptor)


def _lock(descriptor: int) -> bool:
    """Return False if another run holds the file. A file system without locks refuses nobody."""
    from filelock import lock_descriptor

    try:
        return lock_descriptor(descriptor, blocking=False)
    except OSError as error:
        if error.errno not in _NO_LOCKS_HERE:
            raise
        return True


class WholeFile:
    """New content for a regular file, which takes its place on `commit`.

    Where it can, the content has no name until it is whole, so a kill leaves nothing. `tempfile`
    does not serve: its unnamed files can never be given a name, and its others ignore the umask.
    """

    def __init__(self, path: str, claim: Claim | None) -> None:
        self._target, self._claim = os.path.realpath(path), claim
        self.folder = os.path.dirname(self._target)
        if not os.path.isdir(self.folder):
            raise OSError(errno.ENOENT, "its folder does not exist", path)
        if not os.access(self.folder, os.W_OK):
            raise OSError(errno.EACCES, "its folder cannot be written", path)
        self._partial = os.path.join(self.folder, f".{os.urandom(8).hex()}.partial")
        self._descriptor: int | None = None
        self._has_name = False

    def write(self, data: bytes) -> None:
        write_all(self._open(), data)

    def commit(self) -> None:
        descriptor = self._open()
        if self._claim:
            os.fsync(descriptor)
            self._claim.extend_to(descriptor)
        if not self._has_name:
            self._has_name = True
            # With a folder's descriptor, which an absolute path ignores, Python follows the link.
            os.link(f"/proc/self/fd/{descriptor}", self._partial, src_dir_fd=descriptor)
        self._close_descriptor()
        os.replace(self._partial, self._target)
        self._has_name = False
        if self._claim:
            self._claim.drop_replaced()

    def close(self) -> None:
        self._close_descriptor()
        if self._has_name:
            with suppress(FileNotFoundError):
                os.unlink(self._partial)

    def _open(self) -> int:
        if self._descriptor is None:
            self._descriptor = _system.open_unnamed(self.folder)
            if self._descriptor is None:
                self._has_name = True
                flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | _system.BINARY
                self._descriptor = os.open(self._partial, flags, 0o666)
            if old := guard.found(self._target):
                new = self._partial if self._has_name else self._descriptor
                with suppress(PermissionError):  # a file system without modes
                    os.chmod(new, old.st_mode & 0o777)
        return self._descriptor

    def _close_descriptor(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)


def write_all(descriptor: int, data: bytes) -> None:
    """Write with no buffer, in which a failure would linger until the file is closed."""
    rest = memoryview(data)
    while rest:
        rest = rest[os.write(descriptor, rest) :]
