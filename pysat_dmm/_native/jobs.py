"""Starts the process that compiles. It is nobody's child, so it outlives a caller that is killed.

All that ties it to the caller is one pipe, on which it says what went wrong.
"""

import os
import sys
from typing import Any

import numpy as np

from pysat_dmm._native import folders

_PROGRAM = os.path.join(os.path.dirname(os.path.abspath(__file__)), "compiler", "process.py")


class CompileError(RuntimeError):
    """The kernels could not be compiled."""


class Job:
    def __init__(self, modules: list[dict[str, Any]], target: str) -> None:
        """Compile these modules, given by their globals, in this order."""
        self.output = ""
        self._pipe: Any = None
        folder = folders.writable_cache()
        if folder is None:
            self.output = f"none of {', '.join(folders.caches())} is private and can be written"
            return
        try:
            self._start({"folder": folder, "target": target}, modules)
        except OSError as error:
            self.output = f"cannot start Python ({sys.executable!r}): {error}"

    def is_running(self) -> bool:
        while self._pipe:
            data = self._pipe.read(2**16)
            if data is None:
                return True
            self.output += data.decode(errors="replace")
            if not data:
                self.abandon()
        return False

    def abandon(self) -> None:
        if self._pipe:
            self._pipe.close()
            self._pipe = None

    def __del__(self) -> None:
        self.abandon()

    def _start(self, order: dict[str, Any], modules: list[dict[str, Any]]) -> None:
        import json
        import subprocess

        order["path"] = _import_path()
        order["modules"] = [name_of(module) for module in modules]
        order["roots"] = dict(map(_root, [globals(), *modules]))
        ours, theirs = os.pipe()
        os.set_blocking(ours, False)
        pipe = open(ours, "rb", buffering=0)  # noqa: SIM115
        try:
            subprocess.run(  # it forks and returns at once
                [sys.executable, "-S", "-P", _PROGRAM, json.dumps(order)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=theirs,
                cwd="/",
                env=environment(),
                start_new_session=True,
            )
        except BaseException:
            pipe.close()
            raise
        finally:
            os.close(theirs)
        self._pipe = pipe


def environment() -> dict[str, str]:
    """The user's settings for numba and Python must not change the code that is made."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "PYTHON"))}
    return kept | {k: v for k, v in os.environ.items() if k in ("PYTHONHOME", "PYTHONUTF8")}


def name_of(module: dict[str, Any]) -> str:
    """The name that it can be imported under, even if it was started as a script."""
    spec = module.get("__spec__")
    return spec.name if spec else os.path.splitext(os.path.basename(module["__file__"]))[0]


def _root(module: dict[str, Any]) -> tuple[str, str]:
    """The name and file of its top package. No search path could then lead to another copy."""
    top = name_of(module).partition(".")[0]
    file = sys.modules[top].__file__ if top != name_of(module) else module["__file__"]
    return top, os.path.abspath(file or "")


def _import_path() -> list[str]:
    """Without the current folder and the script's, unless the packages are installed there."""
    script = getattr(sys.modules.get("__main__"), "__file__", None) or ""
    unsafe = {os.path.dirname(os.path.realpath(script))} if script else set()
    if os.path.exists("."):
        unsafe.add(os.path.realpath("."))
    unsafe.discard(os.path.realpath(os.path.dirname(np.__path__[0])))
    entries = [os.path.realpath(entry) for entry in sys.path if isinstance(entry, str)]
    return [entry for entry in entries if entry not in unsafe]
