"""Where machine code is kept, and whose code may be loaded.

A file is an object file, then a format number and a checksum.
"""

import os
import time

from pysat_dmm import _system
from pysat_dmm._native.source import digest, packaged
from pysat_dmm._system.handlers import suppress

INSTALLED = os.path.join(os.path.dirname(os.path.abspath(__file__)), "objects")

_FORMAT = b"pysat-dmm code 1"
_TRAILER = len(_FORMAT) + len(digest(b""))
_KEPT_SECONDS = 30 * 86400  # in a cache, once newer code for the same module is there


def caches() -> list[str]:
    """Return the user's own cache, and then those for a user who has no home to write in."""
    if _system.POSIX:
        home = os.environ.get("XDG_CACHE_HOME", "")
        home = home if os.path.isabs(home) else os.path.expanduser("~/.cache")
        folders = [os.path.join(home, "pysat-dmm")]
        for temporary in dict.fromkeys((os.environ.get("TMPDIR", ""), "/tmp")):
            folders.append(os.path.join(temporary, f"pysat-dmm-{os.geteuid()}"))
    else:
        folders = [os.path.join(os.getenv(x, ""), "pysat-dmm") for x in ("LOCALAPPDATA", "TEMP")]
    return list(filter(os.path.isabs, folders))


def writable_cache() -> str | None:
    """Return the first cache that is private and can be written, and make it if need be."""
    for folder in caches():
        with suppress(OSError):
            os.makedirs(folder, 0o700, exist_ok=True)
            if _system.is_private(os.stat(folder)) and os.access(folder, os.W_OK | os.X_OK):
                return folder
    return None


def find(name: str) -> bytes | None:
    """Return the code of this name from the installation or a cache, if any has it."""
    for folder in (INSTALLED, *caches()):
        if code := read(folder, name):
            return code
    return None


def read(folder: str, name: str) -> bytes | None:
    """Return the code, or None if it is missing or damaged, or if others could have written it."""
    data = b""
    with suppress(OSError):
        if folder != INSTALLED:
            data = _system.read_private(folder, name)
        elif os.path.isdir(folder):  # whoever installed the package wrote this very function too
            data = _system.read_private(folder, name, os.stat(os.path.dirname(folder)).st_uid)
        else:
            data = packaged(os.path.join(folder, name))
    code = data[:-_TRAILER]
    return code if data[-_TRAILER:] == _trailer(name, code) else None


def write(folder: str, name: str, code: bytes) -> None:
    """Write the code so that a reader sees the whole file or none."""
    # Not `mkstemp`: on Windows it tries name after name in a folder that it may not write in.
    partial = os.path.join(folder, f"{name}.{os.urandom(4).hex()}.partial")
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | _system.BINARY
    try:
        with open(os.open(partial, flags, 0o644), "wb") as file:
            file.write(code + _trailer(name, code))
        os.replace(partial, os.path.join(folder, name))
    finally:
        with suppress(FileNotFoundError):
            os.unlink(partial)


def forget_old(folder: str, module: str) -> None:
    """Delete a module's old code. Recent code stays, since another installation may use it."""
    for entry in os.scandir(folder):
        with suppress(OSError):
            is_old = entry.stat().st_mtime < time.time() - _KEPT_SECONDS
            if is_old and entry.name.startswith(f"{module}-"):
                os.unlink(entry.path)


def _trailer(name: str, code: bytes) -> bytes:
    # With the name in it, a file that was renamed for another processor is refused.
    return _FORMAT + digest(name.encode() + code).encode()
