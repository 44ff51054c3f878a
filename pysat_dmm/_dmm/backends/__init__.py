"""The integrators: a plain one that runs `equations.py`, two in SIMD lanes, and one on a GPU."""

from collections.abc import Callable, Sequence

import numpy as np

from pysat_dmm._dmm.backend import Backend
from pysat_dmm._dmm.backends.fixed import FixedLanes, fits_fixed_point
from pysat_dmm._dmm.backends.floating import FloatLanes
from pysat_dmm._dmm.backends.lockstep import Lockstep
from pysat_dmm._dmm.backends.reference import Reference
from pysat_dmm._dmm.equations import Equations
from pysat_dmm._dmm.parameters import Parameters
from pysat_dmm._formula.clauses import Clauses
from pysat_dmm._native.lanes import WIDTH

__all__ = ["fits_fixed_point", "fixed_point", "floating_point", "on_card", "plain_numpy"]


def plain_numpy(
    clauses: Clauses,
    parameters: Sequence[Parameters],
    forward: bool,
    equations: Equations,
    rng: np.random.Generator,
) -> Backend:
    """Return a replica for each set of parameters, which runs these equations in plain numpy."""
    return Lockstep([Reference(clauses, each, forward, equations, rng) for each in parameters])


def floating_point(
    clauses: Clauses, parameters: Sequence[Parameters], forward: bool, threads: int = 1
) -> Backend:
    """Return a replica for each set of parameters, in float32.

    With `forward`, the steps are forward Euler as in the paper. Without it, the memories see the
    new voltages, which is semi-implicit Euler.
    """
    return _in_lanes(parameters, lambda some: FloatLanes(clauses, some, forward, threads))


def fixed_point(clauses: Clauses, parameters: Sequence[Parameters], threads: int = 1) -> Backend:
    """Return a replica for each set of parameters, in 16 bits. Ask `fits_fixed_point` first."""
    return _in_lanes(parameters, lambda some: FixedLanes(clauses, some, threads))


def on_card(clauses: Clauses, parameters: Sequence[Parameters], forward: bool) -> Backend:
    """Do as `floating_point`, on a GPU. Raise an error if that is missing or too small."""
    from pysat_dmm._dmm.backends.cuda import card, compiling

    count = len(parameters)  # Several keep a copy of their state, to go back to.
    card.check_fits(clauses.variables, clauses.size, len(clauses.literals), count, count > 1)
    compiling.await_kernels()
    from pysat_dmm._dmm.backends.cuda.backend import CudaBackend

    return CudaBackend(clauses, parameters, forward)


def _in_lanes(
    parameters: Sequence[Parameters], create: Callable[[Sequence[Parameters]], Backend]
) -> Backend:
    """Split the replicas into sixteens and single ones, which is what the kernels take."""
    whole = len(parameters) - len(parameters) % WIDTH
    members = [create(parameters[first : first + WIDTH]) for first in range(0, whole, WIDTH)]
    members += [create([single]) for single in parameters[whole:]]
    return members[0] if len(members) == 1 else Lockstep(members)
