"""Whose a file is, and who holds it."""

import errno
import os
import sys

from pysat_dmm._system.names import POSIX

TYPE_CHECKING = False
if TYPE_CHECKING:
    from io import FileIO

BINARY = getattr(os, "O_BINARY", 0)
NO_WAIT = getattr(os, "O_NONBLOCK", 0)


def read_private(folder: str, name: str, trusted: int = 0) -> bytes:
    """Nothing if another user than we, root or `trusted` could have written the file.

    Folder and file are judged by their descriptors, so it does not matter who can rename those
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
    if not POSIX:
        return True
    if status.st_uid not in (0, os.geteuid(), trusted) or status.st_mode & 0o002:
        return False
    if not status.st_mode & 0o020:
        return True
    import grp
    import pwd

    try:  # systems that set a umask of 002 give each user a group of the same name, alone
        group, user = grp.getgrgid(status.st_gid), pwd.getpwuid(status.st_uid)
    except KeyError:
        return False
    return group.gr_name == user.pw_name and set(group.gr_mem) <= {user.pw_name}


def claim(path: str) -> int | None:
    """A descriptor that keeps other claims out until it is closed. None if another has one."""
    flags = os.O_RDWR | os.O_CREAT
    if sys.platform == "win32":  # an open file cannot be replaced there, so another stands for it
        path, flags = f"{os.path.realpath(path)}.lock", flags | os.O_TEMPORARY
    while True:
        number = os.open(path, flags, 0o666)
        if (free := lock(number)) and (
            not POSIX or os.path.samestat(os.fstat(number), os.stat(path))
        ):
            return number
        os.close(number)
        if not free:  # or else its owner has replaced it meanwhile
            return None


def claim_successor(claimed: int, successor: int) -> int:
    """Another such descriptor, for the file that is about to take a claimed one's name."""
    return os.dup(successor if POSIX and lock(successor) else claimed)


def lock(number: int) -> bool:
    """False if another process holds the file. A file system without locks refuses nobody."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(number, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(number, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL):
            raise
    return True


def unlock(number: int) -> None:
    """Closing is not enough: a child forked meanwhile, even just to start a program, shares it."""
    if sys.platform != "win32":
        import contextlib
        import fcntl

        with contextlib.suppress(OSError):  # a file system without locks
            fcntl.flock(number, fcntl.LOCK_UN)


def is_writable(number: int) -> bool:
    if not POSIX:
        return True
    import fcntl

    return fcntl.fcntl(number, fcntl.F_GETFL) & os.O_ACCMODE != os.O_RDONLY


def binary_copy(number: int) -> int:
    """Of a descriptor. Windows would turn the line feeds of a packed file into two bytes."""
    copy = os.dup(number)
    if sys.platform == "win32":
        import msvcrt

        msvcrt.setmode(copy, BINARY)
    return copy


def scratch_file() -> "tuple[FileIO, bool]":
    """An unbuffered file with no name, and whether it is in memory."""
    if hasattr(os, "memfd_create"):
        return open(os.memfd_create("pysat-dmm"), "r+b", buffering=0), True
    import tempfile

    return tempfile.TemporaryFile(buffering=0), False


def open_unnamed(folder: str) -> int | None:
    """A new file that /proc can give a name later. Only some of Linux's file systems have them."""
    if not (hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd")):
        return None
    try:
        return os.open(folder, os.O_WRONLY | os.O_TMPFILE, 0o666)
    except OSError as error:
        if error.errno is None:  # a signal handler's TimeoutError
            raise
        return None
