"""Compiles modules into a folder, for an installation or as the program that a `Job` starts."""

import importlib
import json
import os
import sys
from importlib.util import module_from_spec, spec_from_file_location
from typing import Any

from pysat_dmm import _system
from pysat_dmm._native import folders, targets
from pysat_dmm._native.kernels import Unit
from pysat_dmm._system.detached import settle_in
from pysat_dmm._system.handlers import suppress


def main(text: str) -> None:
    """Carry out a job's order, when no other process is at work on the same cache."""
    caller, order = settle_in(), json.loads(text)
    if _system.POSIX:
        os.setsid()  # so that no signal to the caller's group or terminal reaches this process
    from filelock import lock_descriptor  # late: the caller waits until here, and a build lacks it

    turn = os.open(os.path.join(order["folder"], "lock"), os.O_RDWR | os.O_CREAT, 0o600)
    with suppress(OSError):  # on a file system without locks, some work may be done twice
        lock_descriptor(turn)
    reset_numba()
    Unit.may_compile = False
    wanted = [target for target in targets.every() if target.name == order["target"]]
    for name in order["modules"]:
        try:
            _import_root(name.partition(".")[0], order["roots"])
            _compile(name, wanted, order["folder"])
            folders.forget_old(order["folder"], name)
        except Exception as error:
            with suppress(OSError):  # the caller may be gone
                caller.sendall(f"{name}: {type(error).__name__}: {error}\n".encode())


def install(name: str, wanted: list[targets.Target]) -> bool:
    """Compile a module into the package, and return whether that worked."""
    try:
        _compile(name, wanted, folders.INSTALLED)
    except Exception as error:
        print(f"cannot compile the kernels of {name}: {error}", file=sys.stderr)
        return False
    return True


def reset_numba() -> None:
    """Drop the user's settings for numba, and turn its optimiser off: `emit` does that work."""
    for name in [name for name in os.environ if name.startswith("NUMBA_")]:
        del os.environ[name]
    os.environ["NUMBA_OPT"] = "0"


def _import_root(name: str, roots: dict[str, str]) -> None:
    if name not in sys.modules:
        spec: Any = spec_from_file_location(name, roots[name])
        sys.modules[name] = module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])


def _compile(name: str, wanted: list[targets.Target], folder: str) -> None:
    importlib.import_module(name)
    unit = Unit.of[name]
    missing = [target for target in wanted if not folders.read(folder, unit.file_name(target))]
    if missing:  # or else the lock's last holder has made it
        from pysat_dmm._native.compiler.emit import object_files

        for target, code in zip(missing, object_files(unit, missing), strict=True):
            folders.write(folder, unit.file_name(target), code)
