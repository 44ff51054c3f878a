import pytest
from hypothesis import settings

import portfolio
from pysat_dmm import DMMSolver
from pysat_dmm._solver.watches import Watches
from pysat_dmm.generators import cdc

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Fill numba's cache once, so that no test's worker process has to."""
    for formula in (cdc(500, 4.3)[0], cdc(8000, 4.3)[0], [[1, 2], [1, 3]]):
        with DMMSolver(formula, fallback=None) as solver:
            assert solver.solve()
    for variables in (50, 5000):
        assert portfolio.solve(cdc(variables, 3)[0], solvers="walk", jobs=1).status == "SAT"
    while not Watches.if_ready(None):
        Watches._compiling.wait(1)
