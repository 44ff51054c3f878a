"""Starts the process that compiles. It is nobody's child, so it outlives a caller that is killed.

All that ties it to the caller is one socket, on which it says what went wrong.
"""

import os
import sys
from typing import TYPE_CHECKING, Any

from pysat_dmm._native import folders

if TYPE_CHECKING:
    from pysat_dmm._system.detached import Detached


class CompileError(RuntimeError):
    """The kernels could not be compiled, or not be loaded."""


class Job:
    def __init__(self, modules: list[dict[str, Any]], target: str) -> None:
        """Compile these modules, given by their globals, in this order."""
        self.output = ""
        self._process: Detached | None = None
        folder = folders.writable_cache()
        if folder is None:
            self.output = f"none of {', '.join(folders.caches())} is private and can be written"
            return
        try:
            self._start({"folder": folder, "target": target}, modules)
        except (OSError, RuntimeError, EOFError) as error:
            if isinstance(error, TimeoutError):  # a signal handler's
                raise
            self.output = str(error) or "the compiler ended as it started"

    def is_running(self) -> bool:
        try:
            while self._process and (data := self._process.receive()):
                self.output += data.decode(errors="replace")
        except EOFError:
            self.abandon()
        return self._process is not None

    def abandon(self) -> None:
        process, self._process = self._process, None
        if process:
            process.close()

    def __del__(self) -> None:
        self.abandon()

    def _start(self, order: dict[str, Any], modules: list[dict[str, Any]]) -> None:
        import json

        from pysat_dmm._system.detached import Detached

        order["modules"] = [name_of(module) for module in modules]
        order["roots"] = dict(map(_root, modules))
        # The user's settings for Python must not change the code that is made.
        names = {name for name in os.environ if name.startswith("PYTHON")}
        unset = dict.fromkeys(names - {"PYTHONHOME", "PYTHONUTF8"}, "")
        self._process = Detached(f"{__package__}.compiler.process", json.dumps(order), **unset)


def reset_numba() -> None:
    """Nor must those for numba. Its own optimiser is off, since `emit` does that work."""
    for name in [name for name in os.environ if name.startswith("NUMBA_")]:
        del os.environ[name]
    os.environ["NUMBA_OPT"] = "0"


def name_of(module: dict[str, Any]) -> str:
    """The name that it can be imported under, even if it was started as a script."""
    spec = module.get("__spec__")
    return spec.name if spec else os.path.splitext(os.path.basename(module["__file__"]))[0]


def _root(module: dict[str, Any]) -> tuple[str, str]:
    """The name and file of its top package. No search path could then lead to another copy."""
    top = name_of(module).partition(".")[0]
    file = sys.modules[top].__file__ if top != name_of(module) else module["__file__"]
    return top, os.path.abspath(file or "")
