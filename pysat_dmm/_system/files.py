"""Who can write to a file, and the kinds of file that only some systems have."""

import os
import stat
import sys

from pysat_dmm._system.handlers import suppress
from pysat_dmm._system.names import POSIX

TYPE_CHECKING = False
if TYPE_CHECKING:
    from io import FileIO

BINARY = getattr(os, "O_BINARY", 0)
NO_WAIT = getattr(os, "O_NONBLOCK", 0)


def read_private(folder: str, name: str, trusted: int = 0) -> bytes:
    """Return a file's bytes, or none unless both it and its folder are private.

    The two are judged by their descriptors, so it does not matter who can rename those
    above them. Windows has no modes, and keeps a user's folders to that user.
    """
    if not POSIX:
        with open(os.path.join(folder, name), "rb") as file:
            return file.read()
    directory = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        if not is_private(os.fstat(directory), trusted):
            return b""
        with open(os.open(name, os.O_RDONLY, dir_fd=directory), "rb") as file:
            return file.read() if is_private(os.fstat(file.fileno()), trusted) else b""
    finally:
        os.close(directory)


def is_private(status: os.stat_result, trusted: int = 0) -> bool:
    """Return whether only we, root and the user `trusted` can write to this file or folder."""
    if not POSIX:
        return True
    if status.st_uid not in (0, os.geteuid(), trusted) or status.st_mode & stat.S_IWOTH:
        return False
    if not status.st_mode & stat.S_IWGRP:
        return True
    import grp
    import pwd

    with suppress(KeyError):  # systems with a umask of 002 give each user a group of their own
        group, user = grp.getgrgid(status.st_gid), pwd.getpwuid(status.st_uid)
        return group.gr_name == user.pw_name and set(group.gr_mem) <= {user.pw_name}
    return False


def is_writable(number: int) -> bool:
    """Return whether a descriptor is open for writing. On Windows it is taken to be."""
    if not POSIX:
        return True
    import fcntl

    return fcntl.fcntl(number, fcntl.F_GETFL) & os.O_ACCMODE != os.O_RDONLY


def binary_copy(number: int) -> int:
    """Return a copy of a descriptor on which Windows does not turn line feeds into two bytes."""
    copy = os.dup(number)
    if sys.platform == "win32":
        import msvcrt

        msvcrt.setmode(copy, BINARY)
    return copy


def scratch_file() -> "tuple[FileIO, bool]":
    """Return an unbuffered file with no name, and whether it is in memory."""
    if hasattr(os, "memfd_create"):
        return open(os.memfd_create("pysat-dmm"), "r+b", buffering=0), True
    import tempfile

    return tempfile.TemporaryFile(buffering=0), False


def open_unnamed(folder: str) -> int | None:
    """Open a new file that /proc can name later, or return None where there are no such files."""
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with suppress(OSError):
            return os.open(folder, os.O_WRONLY | os.O_TMPFILE, 0o666)
    return None
