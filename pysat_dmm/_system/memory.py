"""Maps pages for machine code and counters, and finds C's functions."""

import errno
import os
import sys

from pysat_dmm._system.handlers import suppress
from pysat_dmm._system.names import POSIX

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_MEM_COMMIT_AND_RESERVE, _PAGE_READWRITE, _PAGE_EXECUTE_READ = 0x3000, 4, 0x20  # of Windows
_MAP_FIXED = 0x10  # of Linux; Python has no name for it

# Making a function makes a class, so they are kept. `functools` is slow to import.
_functions: "dict[str, Any]" = {}


def symbol(name: str) -> int:
    """Return the address of a function or variable of Python or of the C library."""
    import ctypes

    libraries: list[Any] = [ctypes.pythonapi]
    if not POSIX:
        libraries += map(ctypes.CDLL, ("ucrtbase", "ntdll"))
    for library in libraries:
        with suppress(AttributeError):
            return ctypes.cast(library[name], ctypes.c_void_p).value or 0
    raise ValueError(f"this system has no {name}")


def c_function(name: str, *more: "Any") -> "Callable[..., int]":
    """Return a function of the C library that takes a pointer, and then these types."""
    if name not in _functions:
        from ctypes import PYFUNCTYPE, c_int, c_void_p

        _functions[name] = PYFUNCTYPE(c_int, c_void_p, *more)(symbol(name))
    return _functions[name]


def capsule_address(capsule: object) -> int:
    """Return the pointer that a capsule with no name holds."""
    name = "PyCapsule_GetPointer"
    if name not in _functions:
        from ctypes import PYFUNCTYPE, c_void_p, py_object

        _functions[name] = PYFUNCTYPE(c_void_p, py_object, c_void_p)(symbol(name))
    return _functions[name](capsule, None)


def map_code(size: int, image_at: "Callable[[int], bytes]") -> int:
    """Put `image_at(address)` into pages that can be run and not written, and return the address.

    They stay for good. Those of Python's mmap would go at exit, under a thread that runs them.
    """
    import ctypes

    length = ctypes.c_size_t(size)
    if sys.platform == "win32":
        kernel = ctypes.WinDLL("kernel32")
        kernel.VirtualAlloc.restype = ctypes.c_void_p
        base = kernel.VirtualAlloc(None, length, _MEM_COMMIT_AND_RESERVE, _PAGE_READWRITE)
        if not base:
            raise ctypes.WinError()
        ctypes.memmove(base, image_at(base), size)
        old = ctypes.byref(ctypes.c_uint32())
        if not kernel.VirtualProtect(ctypes.c_void_p(base), length, _PAGE_EXECUTE_READ, old):
            raise ctypes.WinError()
        return base
    from mmap import MAP_ANON, MAP_PRIVATE, PROT_EXEC, PROT_READ, PROT_WRITE

    base = _map(0, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1)
    image = image_at(base)
    ctypes.memmove(base, image, size)
    if ctypes.CDLL(None).mprotect(ctypes.c_void_p(base), length, PROT_READ | PROT_EXEC):
        # A hardened system runs no page that was ever writable, but still maps a file.
        if not hasattr(os, "memfd_create"):
            raise PermissionError(errno.EACCES, "this system runs no new machine code")
        with open(os.memfd_create("pysat-dmm"), "wb") as file:
            file.write(image)
            file.flush()
            _map(base, size, PROT_READ | PROT_EXEC, MAP_PRIVATE | _MAP_FIXED, file.fileno())
    return base


def runs_written_pages() -> bool:
    """Return whether a written page can be run. LLVM's loader does not notice a refusal."""
    if not POSIX:
        return True
    import ctypes
    import mmap

    with mmap.mmap(-1, mmap.PAGESIZE, mmap.MAP_PRIVATE) as page:
        address = ctypes.c_void_p(ctypes.addressof(ctypes.c_char.from_buffer(page)))
        return not ctypes.CDLL(None).mprotect(address, 1, mmap.PROT_READ | mmap.PROT_EXEC)


def map_counter(descriptor: int) -> "Any":
    """Map a file's first eight bytes as an integer. On POSIX, Python's mmap keeps a descriptor."""
    import mmap

    if not POSIX:
        return memoryview(mmap.mmap(descriptor, 8)).cast("q")
    import ctypes

    address = _map(0, 8, mmap.PROT_READ | mmap.PROT_WRITE, mmap.MAP_SHARED, descriptor)
    return memoryview((ctypes.c_char * 8).from_address(address)).cast("B").cast("q")


def _map(address: int, size: int, protection: int, flags: int, descriptor: int) -> int:
    from ctypes import CDLL, c_int, c_int64, c_size_t, c_ssize_t, c_void_p, get_errno

    function = CDLL(None, use_errno=True).mmap
    function.argtypes = c_void_p, c_size_t, c_int, c_int, c_int, c_int64
    function.restype = c_ssize_t
    base = function(address, size, protection, flags, descriptor, 0)
    if base == -1:
        raise OSError(get_errno(), os.strerror(get_errno()))
    return base
