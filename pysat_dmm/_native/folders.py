"""Where machine code is kept, and whose code may be loaded.

A file is an object file, then a format number and a checksum. Folder and file are judged by their
open descriptors, so it does not matter who can rename the folders above them.
"""

import contextlib
import os
import stat
import time
from collections.abc import Iterator

from pysat_dmm._native.source import digest

INSTALLED = os.path.join(os.path.dirname(os.path.abspath(__file__)), "objects")

_FORMAT = b"pysat-dmm code 1"
_TRAILER = len(_FORMAT) + len(digest(b""))
_KEPT_SECONDS = 30 * 86400  # in a cache, once newer code for the same module is there


def caches() -> Iterator[str]:
    """The user's own, and then one for a user who has no home to write in."""
    home = os.environ.get("XDG_CACHE_HOME", "")
    home = home if os.path.isabs(home) else os.path.expanduser("~/.cache")
    if os.path.isabs(home):
        yield os.path.join(home, "pysat-dmm")
    for temporary in dict.fromkeys((os.environ.get("TMPDIR", ""), "/tmp")):
        if os.path.isabs(temporary):
            yield os.path.join(temporary, f"pysat-dmm-{os.geteuid()}")


def writable_cache() -> str | None:
    for folder in caches():
        with contextlib.suppress(OSError):
            os.makedirs(folder, 0o700, exist_ok=True)
            if _is_safe(os.stat(folder), folder) and os.access(folder, os.W_OK | os.X_OK):
                return folder
    return None


def read(folder: str, name: str) -> bytes | None:
    """None if the file is missing or damaged, or if another user could have written it."""
    try:
        directory = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError:
        return None
    try:
        if not _is_safe(os.fstat(directory), folder):
            return None
        with open(os.open(name, os.O_RDONLY, dir_fd=directory), "rb") as file:
            data = file.read() if _is_safe(os.fstat(file.fileno()), folder) else b""
    except OSError:
        return None
    finally:
        os.close(directory)
    code = data[:-_TRAILER]
    return code if data[-_TRAILER:] == _trailer(name, code) else None


def write(folder: str, name: str, code: bytes) -> None:
    """A reader sees the whole file or none."""
    partial = os.path.join(folder, f"{name}.{os.urandom(4).hex()}.partial")
    try:
        with open(os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o644), "wb") as file:
            file.write(code + _trailer(name, code))
        os.replace(partial, os.path.join(folder, name))
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(partial)


def forget_old(folder: str, module: str) -> None:
    """Recent code stays, since another installation may share the cache."""
    for entry in os.scandir(folder):
        with contextlib.suppress(OSError):
            old = entry.stat().st_mtime < time.time() - _KEPT_SECONDS
            if old and entry.name.startswith(f"{module}-"):
                os.unlink(entry.path)


def _trailer(name: str, code: bytes) -> bytes:
    """With the name in it, a file that was renamed for another processor is refused."""
    return _FORMAT + digest(name.encode() + code).encode()


def _is_safe(status: os.stat_result, folder: str) -> bool:
    owners = {0, os.geteuid()}
    if folder == INSTALLED:  # whoever installed the package wrote this very function too
        owners.add(os.stat(__file__).st_uid)
    if status.st_uid not in owners or status.st_mode & stat.S_IWOTH:
        return False
    return not status.st_mode & stat.S_IWGRP or _is_private_group(status)


def _is_private_group(status: os.stat_result) -> bool:
    """Systems that set a umask of 002 give each user a group of the same name, alone."""
    import grp
    import pwd

    try:
        group, user = grp.getgrgid(status.st_gid), pwd.getpwuid(status.st_uid)
    except KeyError:
        return False
    return group.gr_name == user.pw_name and set(group.gr_mem) <= {user.pw_name}
