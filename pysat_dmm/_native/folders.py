"""Where machine code is kept, and whose code may be loaded.

A file is an object file, then a format number and a checksum.
"""

import contextlib
import os
import time

from pysat_dmm import _system
from pysat_dmm._native.source import digest, packaged

INSTALLED = os.path.join(os.path.dirname(os.path.abspath(__file__)), "objects")

_FORMAT = b"pysat-dmm code 1"
_TRAILER = len(_FORMAT) + len(digest(b""))
_KEPT_SECONDS = 30 * 86400  # in a cache, once newer code for the same module is there


def caches() -> list[str]:
    return _system.cache_folders("pysat-dmm")


def writable_cache() -> str | None:
    for folder in caches():
        with contextlib.suppress(OSError):
            os.makedirs(folder, 0o700, exist_ok=True)
            if _system.is_private(os.stat(folder)) and os.access(folder, os.W_OK | os.X_OK):
                return folder
    return None


def read(folder: str, name: str) -> bytes | None:
    """None if the file is missing or damaged, or if another user could have written it."""
    try:
        if folder != INSTALLED:
            data = _system.read_private(folder, name)
        elif os.path.isdir(folder):  # whoever installed the package wrote this very function too
            data = _system.read_private(folder, name, os.stat(os.path.dirname(folder)).st_uid)
        else:
            data = packaged(os.path.join(folder, name))
    except OSError:
        return None
    code = data[:-_TRAILER]
    return code if data[-_TRAILER:] == _trailer(name, code) else None


def write(folder: str, name: str, code: bytes) -> None:
    """A reader sees the whole file or none."""
    partial = os.path.join(folder, f"{name}.{os.urandom(4).hex()}.partial")
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | _system.BINARY
    try:
        with open(os.open(partial, flags, 0o644), "wb") as file:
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
