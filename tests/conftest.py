import importlib.util
import os
import sys
import threading

import pytest
from hypothesis import settings

from pysat_dmm._dmm.backends.cuda import card

if isinstance(card._ask_the_driver(), str):
    os.environ.setdefault("NUMBA_ENABLE_CUDASIM", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


class OneAtATime(dict):
    """A table in which a thread that misses a key holds the others back until it has set it."""

    def __init__(self):
        self._lock = threading.Lock()

    def get(self, key):
        self._lock.acquire()
        if key in self:
            self._lock.release()
        return super().get(key)

    def __setitem__(self, key, value):
        super().__setitem__(key, value)
        self._lock.release()


@pytest.fixture
def quick_threads(monkeypatch):
    """The CUDA simulator's threads wait for each other by polling, so they must switch often.

    Two of them could then each make a block's shared array, which the simulator does not guard.
    """
    if os.environ.get("NUMBA_ENABLE_CUDASIM") == "1" and importlib.util.find_spec("numba_cuda"):
        from numba.cuda.simulator.kernelapi import FakeCUDAShared

        def guarded(shared, size, make=FakeCUDAShared.__init__):
            make(shared, size)
            shared._allocations = OneAtATime()

        monkeypatch.setattr(FakeCUDAShared, "__init__", guarded)
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


def pytest_make_parametrize_id(val, argname):
    """Packed bytes hold the time, and all of pytest's workers must give a test the same name."""
    return argname if isinstance(val, bytes) else None
