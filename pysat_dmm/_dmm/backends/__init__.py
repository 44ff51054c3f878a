"""The integrators: a plain one that runs `equations.py`, and two that run in SIMD lanes."""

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

__all__ = ["fits_fixed_point", "fixed_point", "floating_point", "plain_numpy"]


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


def _in_lanes(
    parameters: Sequence[Parameters], create: Callable[[Sequence[Parameters]], Backend]
) -> Backend:
    """Split the replicas into sixteens and single ones, which is what the kernels take."""
    whole = len(parameters) - len(parameters) % WIDTH
    members = [create(parameters[first : first + WIDTH]) for first in range(0, whole, WIDTH)]
    members += [create([single]) for single in parameters[whole:]]
    return members[0] if len(members) == 1 else Lockstep(members)
