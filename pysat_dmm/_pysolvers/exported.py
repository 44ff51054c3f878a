"""Finds the C functions of CaDiCaL and Kissat, which PySAT's Linux builds export.

PySAT itself holds the GIL in these solvers, and offers no way to stop them.
"""

from collections.abc import Callable
from typing import Any

import pysolvers

from pysat_dmm._system.handlers import suppress

Functions = dict[str, Callable[..., Any]]


def of_cadical(name: str) -> Functions | None:
    """Return `solve`, `stop`, `assume`, `resize` and `destroy` for a name like "cadical195"."""
    space = f"CaDiCaL{name.removeprefix('cadical')}"
    prefix = f"_ZN{len(space)}{space}6Solver"
    resize = "6resizeEi" if name == "cadical300" else "7reserveEi"
    with_number = {"assume": f"{prefix}6assumeEi", "resize": prefix + resize}
    slow = {"solve": f"{prefix}5solveEv", "destroy": f"{prefix}D1Ev"}
    return _functions(slow, f"{prefix}9terminateEv", with_number)


def address_in_cadical(name: str, method: str) -> int:
    """Return the address of a method that takes one `int`, or 0 if this build hides it."""
    space = f"CaDiCaL{name.removeprefix('cadical')}"
    with suppress(ImportError, AttributeError, MemoryError):
        from ctypes import CDLL, c_void_p, cast

        symbol = f"_ZN{len(space)}{space}6Solver{len(method)}{method}Ei"
        return cast(CDLL(pysolvers.__file__)[symbol], c_void_p).value or 0
    return 0


def of_kissat() -> Functions | None:
    """Return `solve` and `stop` for Kissat, and `pointer_at`, which finds it in its handle."""
    return _functions({"solve": "kissat_solve"}, "kissat_terminate", {})


def _functions(slow: dict[str, str], stop: str, with_number: dict[str, str]) -> Functions | None:
    """Return them by role, or None if this build hides them. Only the `slow` let go of the GIL."""
    with suppress(ImportError, AttributeError, MemoryError):
        from ctypes import CDLL, CFUNCTYPE, PYFUNCTYPE, c_int, c_void_p

        library = CDLL(pysolvers.__file__)
        functions: Functions = {
            "pointer_at": c_void_p.from_address,
            "stop": PYFUNCTYPE(None, c_void_p)((stop, library)),
        }
        for role, symbol in slow.items():
            functions[role] = CFUNCTYPE(c_int, c_void_p)((symbol, library))
        for role, symbol in with_number.items():
            functions[role] = PYFUNCTYPE(None, c_void_p, c_int)((symbol, library))
        return functions
    return None
