"""The one numba decorator that the project uses, with the cache's traps worked around."""

import contextlib
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# numba's cache watches only the file that defines a function. The kernels inline these files, so
# their checksum goes into the name that they are cached under.
_INLINED = [
    Path(__file__).parents[1] / f"{x}.py"
    for x in ("_native/compiler/lanes", "_native/compiler/bits", "_heuristics/walk_steps")
]
_CHECKSUM = zlib.crc32(b"".join(map(Path.read_bytes, _INLINED)))


def compiled(function: Function) -> Function:
    """Compile without the GIL, and cache the result wherever that is possible."""
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    try:
        dispatcher: Any = njit(nogil=True, cache=True, error_model="numpy")(function)
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return cast(Function, njit(nogil=True, error_model="numpy")(function))
    if cache := getattr(dispatcher, "_cache", None):  # absent under NUMBA_DISABLE_JIT
        # A full disk or a bad cache file should cost a compilation, not this run its answer.
        cache.load_overload = _discarding_bad_files(cache.load_overload, cache.flush)
        cache.save_overload = _ignoring_os_errors(cache.save_overload)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """A piece of a kernel that must leave no call behind."""
    return cast(Function, njit(forceinline=True, error_model="numpy", _nrt=False)(function))


def _discarding_bad_files(
    load: Callable[..., Any], flush: Callable[[], None]
) -> Callable[..., Any]:
    """numba unpickles a cache's index before it looks at its age. One that is cut off, or that
    names a class of an earlier release, would raise on every run."""

    def attempt(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:
            _ignoring_os_errors(flush)()
            return None

    return attempt


def _ignoring_os_errors(save: Callable[..., None]) -> Callable[..., None]:
    def attempt(*arguments: Any) -> None:
        with contextlib.suppress(OSError):
            save(*arguments)

    return attempt
