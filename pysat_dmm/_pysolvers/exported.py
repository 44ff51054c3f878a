"""PySAT holds the GIL in CaDiCaL and Kissat, and offers no way to stop them. But its Linux builds
export their own functions, which we can call."""

import contextlib
from collections.abc import Callable
from typing import Any

import pysolvers

Functions = dict[str, Callable[..., Any]]


def of_cadical(name: str) -> Functions | None:
    """Return `solve`, `stop`, `assume`, `resize` and `destroy` for a name like "cadical195"."""
    space = f"CaDiCaL{name.removeprefix('cadical')}"
    prefix = f"_ZN{len(space)}{space}6Solver"
    resize = "6resizeEi" if name == "cadical300" else "7reserveEi"
    with_number = {"assume": f"{prefix}6assumeEi", "resize": prefix + resize}
    slow = {"solve": f"{prefix}5solveEv", "destroy": f"{prefix}D1Ev"}
    return _functions(slow, f"{prefix}9terminateEv", with_number)


def of_kissat() -> Functions | None:
    """Return its `solve` and `stop`."""
    return _functions({"solve": "kissat_solve"}, "kissat_terminate", {})


def _functions(slow: dict[str, str], stop: str, with_number: dict[str, str]) -> Functions | None:
    """None where this build of PySAT hides the symbols. Only the `slow` let go of the GIL."""
    with contextlib.suppress(ImportError, AttributeError, MemoryError):
        from ctypes import CDLL, CFUNCTYPE, PYFUNCTYPE, c_int, c_void_p

        library = CDLL(pysolvers.__file__)
        functions: Functions = {
            "slot": c_void_p.from_address,
            "stop": PYFUNCTYPE(None, c_void_p)((stop, library)),
        }
        for role, symbol in slow.items():
            functions[role] = CFUNCTYPE(c_int, c_void_p)((symbol, library))
        for role, symbol in with_number.items():
            functions[role] = PYFUNCTYPE(None, c_void_p, c_int)((symbol, library))
        return functions
    return None
