"""Compiles the package's kernels into the package, on all cores. Fresh code is left as it is."""

import argparse
import importlib
import multiprocessing
import os
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from pysat_dmm._native import folders, targets
from pysat_dmm._native.compiler.process import install, reset_numba
from pysat_dmm._native.kernels import Unit
from pysat_dmm._native.source import description

_MOST_PROCESSES = 8  # each takes 300 MB


def units() -> list[Unit]:
    """Return the package's units, the largest first, so that the processes end together."""
    package = Path(__file__).parents[1]
    for path in sorted(package.rglob("*.py")):
        if re.search(rb"^\s*@compiled\b", path.read_bytes(), re.MULTILINE):
            parts = path.relative_to(package.parent).with_suffix("").parts
            importlib.import_module(".".join(parts).removesuffix(".__init__"))
    return sorted(Unit.of.values(), key=lambda unit: -len(description(unit.kernels)))


def main() -> int:
    parser = argparse.ArgumentParser("python -m pysat_dmm._native", description=__doc__)
    parser.add_argument("--release", action="store_true", help="for every kind of processor")
    parser.add_argument("--jobs", type=int, default=min(os.cpu_count() or 1, _MOST_PROCESSES))
    options = parser.parse_args()
    wanted = targets.every() if options.release else targets.runnable()[:1]
    reset_numba()

    found = units()
    os.makedirs(folders.INSTALLED, 0o755, exist_ok=True)
    current = {unit.file_name(target) for unit in found for target in targets.every()}
    keys = {unit.key_file: unit.key.encode() for unit in found}
    for file in set(os.listdir(folders.INSTALLED)) - current - keys.keys():
        os.unlink(os.path.join(folders.INSTALLED, file))
    for file, key in keys.items():
        folders.write(folders.INSTALLED, file, key)

    stale = [unit.name for unit in found if not all(_adopt(unit.file_name(x)) for x in wanted)]
    if len(stale) < 2 or options.jobs < 2:
        installed = [install(name, wanted) for name in stale]
    else:
        spawn = multiprocessing.get_context("spawn")  # macOS cannot fork safely, Windows not at all
        with ProcessPoolExecutor(min(options.jobs, len(stale)), spawn) as pool:
            installed = list(pool.map(partial(install, wanted=wanted), stale))
    return 0 if all(installed) else 1


def _adopt(name: str) -> bool:
    """Install the code if a run has left it in a cache. Return whether the package has it."""
    code = folders.find(name)
    if code and not folders.read(folders.INSTALLED, name):
        folders.write(folders.INSTALLED, name, code)
    return code is not None


if __name__ == "__main__":
    sys.exit(main())
