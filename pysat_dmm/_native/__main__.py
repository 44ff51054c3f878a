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

from pysat_dmm._native import folders, jobs, targets
from pysat_dmm._native.compiler.process import install
from pysat_dmm._native.kernels import Unit
from pysat_dmm._native.source import size_of

_MOST_PROCESSES = 8  # each takes 300 MB


def units() -> list[Unit]:
    """Those with the most source first, so that the processes end together."""
    package = Path(__file__).parents[1]
    for path in sorted(package.rglob("*.py")):
        if re.search(rb"^\s*@compiled\b", path.read_bytes(), re.MULTILINE):
            parts = path.relative_to(package.parent).with_suffix("").parts
            importlib.import_module(".".join(parts).removesuffix(".__init__"))
    return sorted(Unit.of.values(), key=lambda unit: -size_of(unit.kernels))


def main() -> int:
    parser = argparse.ArgumentParser("python -m pysat_dmm._native", description=__doc__)
    parser.add_argument("--release", action="store_true", help="for every kind of processor")
    parser.add_argument("--jobs", type=int, default=min(os.cpu_count() or 1, _MOST_PROCESSES))
    options = parser.parse_args()
    wanted = list(targets.every()) if options.release else targets.runnable()[:1]
    jobs.reset_numba()

    found = units()
    os.makedirs(folders.INSTALLED, 0o755, exist_ok=True)
    current = {unit.file_name(target) for unit in found for target in targets.every()}
    keys = {unit.key_file: unit.key.encode() for unit in found}
    for file in set(os.listdir(folders.INSTALLED)) - current - keys.keys():
        os.unlink(os.path.join(folders.INSTALLED, file))
    for file, key in keys.items():
        folders.write(folders.INSTALLED, file, key)
    stale = [unit.name for unit in found if not all(_is_there(unit, each) for each in wanted)]
    if len(stale) < 2 or options.jobs < 2:
        return not all([install(name, wanted) for name in stale])  # noqa: C419
    fresh = multiprocessing.get_context("spawn")  # macOS cannot fork safely, and Windows not at all
    with ProcessPoolExecutor(min(options.jobs, len(stale)), fresh) as pool:
        return not all(list(pool.map(partial(install, wanted=wanted), stale)))


def _is_there(unit: Unit, target: targets.Target) -> bool:
    """Code that a run has left in the user's cache is taken over."""
    name = unit.file_name(target)
    if folders.read(folders.INSTALLED, name):
        return True
    for folder in folders.caches():
        if code := folders.read(folder, name):
            folders.write(folders.INSTALLED, name, code)
            return True
    return False


if __name__ == "__main__":
    sys.exit(int(main()))
