"""The program that `jobs.Job` starts. It compiles modules into a cache, one process at a time."""

import contextlib
import importlib
import json
import os
import sys
import time
from importlib.util import module_from_spec, spec_from_file_location
from typing import Any

from pysat_dmm import _system
from pysat_dmm._native import folders, jobs, targets
from pysat_dmm._native.kernels import Unit
from pysat_dmm._system.detached import settle_in


def main(text: str) -> None:
    caller, order = settle_in(), json.loads(text)
    _system.leave_session()
    turn = os.open(os.path.join(order["folder"], "lock"), os.O_RDWR | os.O_CREAT, 0o600)
    while not _system.lock(turn):
        time.sleep(0.05)
    for name in order["modules"]:
        try:
            _compile(name, order)
        except Exception as error:
            with contextlib.suppress(OSError):  # the caller may be gone
                caller.sendall(f"{name}: {type(error).__name__}: {error}\n".encode())


def install(name: str, wanted: list[targets.Target]) -> bool:
    """Compile a module into the package."""
    try:
        from pysat_dmm._native.compiler.emit import object_files

        importlib.import_module(name)
        unit = Unit.of[name]
        for target, code in zip(wanted, object_files(unit, wanted), strict=True):
            folders.write(folders.INSTALLED, unit.file_name(target), code)
    except Exception as error:
        print(f"cannot compile the kernels of {name}: {error}", file=sys.stderr)
        return False
    return True


def _import_root(name: str, roots: dict[str, str]) -> None:
    if name not in sys.modules:
        spec: Any = spec_from_file_location(name, roots[name])
        sys.modules[name] = module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])


def _compile(name: str, order: dict[str, Any]) -> None:
    jobs.reset_numba()
    Unit.may_compile = False
    _import_root(name.partition(".")[0], order["roots"])
    importlib.import_module(name)
    unit, folder = Unit.of[name], order["folder"]
    target = next(each for each in targets.every() if each.name == order["target"])
    if not folders.read(folder, unit.file_name(target)):  # or the lock's last holder made it
        from pysat_dmm._native.compiler.emit import object_files

        (code,) = object_files(unit, [target])
        folders.write(folder, unit.file_name(target), code)
        folders.forget_old(folder, name)
