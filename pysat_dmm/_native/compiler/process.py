"""The program that `jobs.Job` starts. It compiles modules into a cache, one process at a time."""

import contextlib
import fcntl
import importlib
import json
import os
import sys
from importlib.util import module_from_spec, spec_from_file_location
from typing import Any


def main(order: dict[str, Any]) -> None:
    if os.fork():
        os._exit(0)
    sys.path[:] = order["path"]
    os.environ["NUMBA_OPT"] = "0"
    with open(
        os.open(os.path.join(order["folder"], "lock"), os.O_RDWR | os.O_CREAT, 0o600)
    ) as lock:
        with contextlib.suppress(OSError):  # without locks, work is only done twice
            fcntl.flock(lock, fcntl.LOCK_EX)
        _import_root("pysat_dmm", order["roots"])
        for name in order["modules"]:
            try:
                _compile(name, order)
            except Exception as error:
                with contextlib.suppress(OSError):  # the caller may be gone
                    print(f"{name}: {type(error).__name__}: {error}", file=sys.stderr)


def _import_root(name: str, roots: dict[str, str]) -> None:
    if name not in sys.modules:
        spec: Any = spec_from_file_location(name, roots[name])
        sys.modules[name] = module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])


def _compile(name: str, order: dict[str, Any]) -> None:
    from pysat_dmm._native import folders, targets
    from pysat_dmm._native.kernels import Unit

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


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
