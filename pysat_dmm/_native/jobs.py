"""Starts the process that compiles. It is nobody's child, so it outlives a caller that is killed.

All that ties it to the caller is one socket, on which it says what went wrong.
"""

import os
import sys
from typing import Any

from pysat_dmm._native import folders
from pysat_dmm._system.handlers import pass_on

_NO_CAUSE = "the compiler was ended, or the source has changed since it was imported"


class CompileError(RuntimeError):
    """The kernels could not be compiled, or not be loaded."""


class Job:
    """One run of the compiler on these modules, which are given by their globals."""

    def __init__(self, modules: list[dict[str, Any]], target: str) -> None:
        self._output = ""
        self._process: Any = None
        try:
            self._process = _start(modules, target)
        except (OSError, RuntimeError, EOFError) as error:
            pass_on(error)
            self._output = str(error) or "the compiler ended as it started"

    @property
    def cause(self) -> str:
        """Return why a job that has ended left no code."""
        return self._output.strip() or _NO_CAUSE

    def is_running(self) -> bool:
        try:
            while self._process and (data := self._process.receive()):
                self._output += data.decode(errors="replace")
        except EOFError as error:
            pass_on(error)
            self.abandon()
        return self._process is not None

    def abandon(self) -> None:
        """Close the socket. The compiler goes on."""
        process, self._process = self._process, None
        if process:
            process.close()

    __del__ = abandon


def name_of(module: dict[str, Any]) -> str:
    """Return the name that a module can be imported under, even if it was started as a script."""
    spec = module.get("__spec__")
    return spec.name if spec else os.path.splitext(os.path.basename(module["__file__"]))[0]


def _start(modules: list[dict[str, Any]], target: str) -> object:
    import json

    from pysat_dmm._system.detached import Detached

    order = {
        "folder": folders.writable_cache(),
        "target": target,
        "modules": [name_of(module) for module in modules],
        "roots": dict(map(_root, modules)),
    }
    if order["folder"] is None:
        raise CompileError(f"none of {', '.join(folders.caches())} is private and can be written")
    # The user's settings for Python must not change the code that is made.
    names = {name for name in os.environ if name.startswith("PYTHON")}
    unset = dict.fromkeys(names - {"PYTHONHOME", "PYTHONUTF8"}, "")
    return Detached(f"{__package__}.compiler.process", json.dumps(order), **unset)


def _root(module: dict[str, Any]) -> tuple[str, str]:
    """Return the name and file of its top package, so that no search path leads to another copy."""
    top = name_of(module).partition(".")[0]
    file = sys.modules[top].__file__ if top != name_of(module) else module["__file__"]
    return top, os.path.abspath(file or "")
