"""Pages for machine code, and what that code may call."""

import errno
import os
import sys

from pysat_dmm._system.names import POSIX

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def symbol(name: str) -> int:
    """The address of a function or variable of Python or of the C library."""
    import ctypes

    libraries: list[Any] = [ctypes.pythonapi]
    if not POSIX:
        libraries += map(ctypes.CDLL, ("ucrtbase", "ntdll"))
    for library in libraries:
        try:
            return ctypes.cast(library[name], ctypes.c_void_p).value or 0
        except AttributeError:
            continue
    raise ValueError(f"this system has no {name}")


_c_functions: "dict[str, Any]" = {}


def c_function(name: str, *more: "Any") -> "Callable[..., int]":
    """Return a function of the C library that takes a pointer, and then these types."""
    if name not in _c_functions:
        from ctypes import PYFUNCTYPE, c_int, c_void_p

        _c_functions[name] = PYFUNCTYPE(c_int, c_void_p, *more)(symbol(name))
    function: Callable[..., int] = _c_functions[name]
    return function


_capsule_reader: "Any" = None  # kept, since making it makes a class; `functools` is slow to import


def capsule_address(capsule: object) -> int:
    """What a capsule with no name holds."""
    global _capsule_reader
    if _capsule_reader is None:
        from ctypes import PYFUNCTYPE, c_void_p, py_object, pythonapi

        kind = PYFUNCTYPE(c_void_p, py_object, c_void_p)
        _capsule_reader = kind(("PyCapsule_GetPointer", pythonapi))
    return int(_capsule_reader(capsule, None))


def map_code(size: int, image_at: "Callable[[int], bytes]") -> int:
    """Pages that can be run and not written. Python's mmap would go at exit, under a thread."""
    import ctypes

    length = ctypes.c_size_t(size)
    if sys.platform == "win32":
        kernel, committed, writable, runnable = ctypes.WinDLL("kernel32"), 0x3000, 4, 0x20
        kernel.VirtualAlloc.restype = ctypes.c_void_p
        if not (base := kernel.VirtualAlloc(None, length, committed, writable)):
            raise ctypes.WinError()
        ctypes.memmove(base, image_at(base), size)
        old = ctypes.byref(ctypes.c_uint32())
        if not kernel.VirtualProtect(ctypes.c_void_p(base), length, runnable, old):
            raise ctypes.WinError()
        return int(base)
    import mmap

    base = _map(0, size, mmap.PROT_READ | mmap.PROT_WRITE, mmap.MAP_PRIVATE | mmap.MAP_ANON, -1)
    ctypes.memmove(base, image := image_at(base), size)
    if ctypes.CDLL(None).mprotect(ctypes.c_void_p(base), length, mmap.PROT_READ | mmap.PROT_EXEC):
        # A hardened system runs no page that was ever writable, but still maps a file.
        if not hasattr(os, "memfd_create"):
            raise PermissionError(errno.EACCES, "this system runs no new machine code")
        with open(os.memfd_create("pysat-dmm"), "wb") as file:
            file.write(image)
            file.flush()
            fixed = 0x10  # Linux's number; Python has no name for it
            _map(
                base, size, mmap.PROT_READ | mmap.PROT_EXEC, mmap.MAP_PRIVATE | fixed, file.fileno()
            )
    return base


def runs_written_pages() -> bool:
    """LLVM's loader needs that, and does not notice a refusal."""
    if not POSIX:
        return True
    import ctypes
    import mmap

    with mmap.mmap(-1, mmap.PAGESIZE, mmap.MAP_PRIVATE) as page:
        address = ctypes.c_void_p(ctypes.addressof(ctypes.c_char.from_buffer(page)))
        return not ctypes.CDLL(None).mprotect(address, 1, mmap.PROT_READ | mmap.PROT_EXEC)


def map_counter(descriptor: int) -> "Any":
    """A file's first eight bytes. On POSIX, Python's mmap would keep a descriptor, and close it."""
    import mmap

    if not POSIX:
        return memoryview(mmap.mmap(descriptor, 8)).cast("q")
    import ctypes

    address = _map(0, 8, mmap.PROT_READ | mmap.PROT_WRITE, mmap.MAP_SHARED, descriptor)
    return memoryview((ctypes.c_char * 8).from_address(address)).cast("B").cast("q")


def _map(address: int, size: int, protection: int, flags: int, descriptor: int) -> int:
    from ctypes import CDLL, c_int, c_int64, c_size_t, c_ssize_t, c_void_p, get_errno

    function = CDLL(None, use_errno=True).mmap
    function.argtypes, function.restype = (c_void_p, c_size_t, *[c_int] * 3, c_int64), c_ssize_t
    if (base := function(address, size, protection, flags, descriptor, 0)) == -1:
        raise OSError(get_errno(), os.strerror(get_errno()))
    return int(base)
