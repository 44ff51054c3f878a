"""Output files that appear whole or not at all."""

import contextlib
import errno
import os
import stat
from collections.abc import Iterable

from pysat_dmm._dimacs.source import printable


def write_whole(path: str, pieces: Iterable[bytes]) -> None:
    if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device cannot be replaced
        with open(path, "wb") as stream:
            stream.writelines(pieces)
        return
    target = os.path.realpath(path)
    partial = os.path.join(os.path.dirname(target), f".{os.urandom(8).hex()}.partial")
    try:
        with open(partial, "xb") as file:
            with contextlib.suppress(FileNotFoundError):
                os.chmod(partial, stat.S_IMODE(os.stat(target).st_mode))
            file.writelines(pieces)
        os.replace(partial, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None
    finally:
        with contextlib.suppress(OSError):
            os.unlink(partial)


def check_output(path: str, inputs: Iterable[str] = ()) -> None:
    """Fail before the work is done if `path` cannot be written, or would destroy an input."""
    exists = os.path.exists(path)
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.isdir(path):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), path)
    if not exists and not os.path.isdir(folder):
        raise OSError(errno.ENOENT, "its folder does not exist", path)
    if not os.access(path if exists else folder, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES), path)
    if any(os.path.realpath(path) == os.path.realpath(other) for other in inputs):
        raise ValueError(f"{printable(path)}: writing here would overwrite another of the files")


def describe(error: BaseException) -> str:
    """An error as one line for a user."""
    if isinstance(error, OSError) and error.filename is not None:
        return f"{printable(str(error.filename))}: {error.strerror}"
    if isinstance(error, MemoryError):
        return "out of memory"
    return printable(str(error) or type(error).__name__)
