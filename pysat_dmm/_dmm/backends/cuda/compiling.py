"""Has the kernels compiled into numba's cache, by a process that outlives its caller.

Compiling holds the GIL for seconds and cannot be stopped. And a race that the CPU wins sooner must
still leave the code for the next.
"""

import functools
import os
from collections.abc import Callable

import numpy as np

from pysat_dmm import _system
from pysat_dmm._dmm.backends.cuda.card import SIMULATOR, the_card
from pysat_dmm._native import folders
from pysat_dmm._native.source import digest
from pysat_dmm._system.detached import Detached, settle_in
from pysat_dmm._system.handlers import pass_on
from pysat_dmm._system.stopping import leave_if_abandoned

_POLL = 0.02  # seconds


class _Job:
    """The compiler's process, and what it has said of a failure."""

    def __init__(self) -> None:
        self._process: Detached | None = Detached(__name__)
        self._said = b""

    def has_ended(self) -> bool:
        try:
            while self._process and (data := self._process.receive()):
                self._said += data
        except EOFError as error:
            pass_on(error)
            if self._process:
                self._process.close()
            self._process = None
        if self._said and not self._process:
            raise RuntimeError(f"cannot compile for the GPU: {self._said.decode(errors='replace')}")
        return not self._process


@functools.cache
def _job_of(process: int) -> _Job | None:
    """Start this process's only job, unless the cache is full."""
    return None if the_card() is SIMULATOR or folders.find(_receipt()) else _Job()


def are_ready() -> bool:
    """Return whether the kernels are in the cache. It never waits: they start to compile."""
    job = _job_of(os.getpid())
    return job is None or job.has_ended()


def await_kernels(between: Callable[[], None] = leave_if_abandoned) -> None:
    """Return once they are ready. `between` is called meanwhile, and may raise."""
    while not are_ready():
        between()
        _system.sleep(_POLL)


def main() -> None:
    """Run each kernel once, which caches it, and leave a receipt or say what went wrong."""
    caller = settle_in()
    try:
        run_each_kernel()
        if folder := folders.writable_cache():
            folders.write(folder, _receipt(), b"compiled")
    except Exception as error:
        caller.sendall(f"{type(error).__name__}: {' '.join(str(error).split())[:500]}".encode())


def run_each_kernel() -> None:
    from pysat_dmm._dmm import schedules
    from pysat_dmm._dmm.backends.cuda.fleet import Fleet
    from pysat_dmm._dmm.backends.cuda.optimiser import CudaOptimiser
    from pysat_dmm._dmm.parameters import Parameters
    from pysat_dmm._dmm.weighted import WeightedClauses
    from pysat_dmm._formula.clauses import Clauses

    clauses = Clauses(np.array([1, 2], np.int32), np.array([0, 2]), 2)
    for whole_grid in (False, True):
        Fleet([clauses], [Parameters(zeta=0)], True, whole_grid=whole_grid).launch(1)
    optimiser = CudaOptimiser(
        WeightedClauses(clauses, clauses, np.ones(1)), np.random.default_rng()
    )
    optimiser.start(next(iter(schedules.WITH_HARD.values())), np.zeros(2))
    optimiser.advance(np.zeros(2))


@functools.cache
def _receipt() -> str:
    """Return a file's name, made of what numba's cache depends on. A stale one only costs time."""
    from importlib.metadata import version

    source = os.path.join(os.path.dirname(__file__), "kernels.py")
    facts = source, os.stat(source).st_mtime, the_card().capability, version("numba-cuda")
    return f"cuda-{digest(repr((facts, version('numba'))).encode())}"
