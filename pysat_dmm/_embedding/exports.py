"""The functions of the C library. They run inside the client's process."""

import os
import sys
from collections.abc import Callable
from typing import Any

from pysat_dmm import ipasir
from pysat_dmm._files import describe


def attach(ffi: Any) -> None:
    """Give each C function that cffi has declared its body in Python."""
    handles = set()  # a handle must outlive the client's pointer to it
    signature = ffi.new("char[]", ipasir.signature().encode())

    def export(name: str, function: Callable[..., Any], prefix: str = "ipasir") -> None:
        ffi.def_extern(name=f"{prefix}_{name}", onerror=_abort)(function)

    def on_solver(function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda pointer, *arguments: function(ffi.from_handle(pointer), *arguments)

    def init() -> Any:
        handle = ffi.new_handle(ipasir.init())
        handles.add(handle)
        return handle

    def release(pointer: Any) -> None:
        ipasir.release(ffi.from_handle(pointer))
        handles.discard(pointer)

    export("signature", lambda: signature)
    export("init", init)
    export("release", release, "ipasirdmm")
    for name in ("add", "assume", "solve", "val", "failed", "set_terminate", "set_learn"):
        export(name, on_solver(getattr(ipasir, name)))


def _abort(kind: type, error: BaseException, traceback: object) -> None:
    """End the process: IPASIR cannot report an error, and a lost literal gives wrong answers."""
    print(f"libipasirdmm: {describe(error)}", file=sys.stderr, flush=True)
    os.abort()
