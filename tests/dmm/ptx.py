"""Prints the PTX of each GPU kernel, as JSON. It must not run in the simulator."""

import json
from types import SimpleNamespace
from unittest import mock

import numpy as np

from pysat_dmm._dmm import schedules
from pysat_dmm._dmm.backends.cuda.tables import Order
from pysat_dmm._dmm.parameters import Parameters
from pysat_dmm._dmm.weighted import WeightedClauses
from tests.dmm.common import prepared


def arguments():
    """What the host gives each kernel, by the kernel's name."""
    from pysat_dmm._dmm.backends.cuda import fleet, optimiser

    clauses, totals = prepared([[1, 2]]), np.zeros(3, np.int32)
    machine = *fleet.host_arrays([clauses], [Parameters(zeta=0)]), Order(1, True, True, 0)
    weighted = optimiser.host_arrays(WeightedClauses(clauses, clauses, np.ones(1)), np.ones(9, "f"))
    schedule = next(iter(schedules.WITH_HARD.values()))
    tables = optimiser.step_tables(schedule, np.zeros(2), np.zeros(2, np.int64))
    return {
        "side_by_side": machine,
        "one_large": (*machine, totals),
        "optimise": (weighted, 1, *tables, totals),
    }


def main():
    from numba import cuda

    from pysat_dmm._dmm.backends.cuda import kernels

    # For the functions that a kernel calls, numba asks a card what to compile for.
    card = SimpleNamespace(compute_capability=(9, 0))
    mock.patch("numba.cuda.dispatcher.get_current_device", lambda: card).start()
    code = {}
    for name, given in arguments().items():
        kernel = getattr(kernels, name)
        types = tuple(map(kernel.typeof_pyval, given))
        code[name] = cuda.compile_ptx(kernel.py_func, types, cc=(9, 0))[0]
    print(json.dumps(code))
