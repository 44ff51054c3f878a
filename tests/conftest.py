import os
import sys

import pytest
from hypothesis import settings

from pysat_dmm._dmm.backends.cuda import card

if isinstance(card._ask_the_driver(), str):
    os.environ.setdefault("NUMBA_ENABLE_CUDASIM", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def quick_threads():
    """The CUDA simulator's threads wait for each other by polling."""
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


def pytest_make_parametrize_id(val, argname):
    """Packed bytes hold the time, and all of pytest's workers must give a test the same name."""
    return argname if isinstance(val, bytes) else None
