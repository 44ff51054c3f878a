"""The machine as an optimiser of weighted clauses, in plain numpy. This file defines it.

C, G and R are those of `equations.py`. The rest differs from the paper in these ways:

- A clause's forces are multiplied by its weight, and a variable's flow is scaled down by the
  weights of its clauses.
- The long memory leaks and has a cap, since some clauses must stay false.
- Hard and soft clauses have constants of their own.
- A term p·v is added. It starts negative and rises, which cools the machine, as in simulated
  bifurcation (Goto et al. 2019). Voltages have momentum and noise too.
- Steps have one size, and a run has a length. Its phase goes from 0 to 1, and some constants move
  in a straight line with it.
"""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm.equations import Equations, Instant, Reals
from pysat_dmm._formula.clauses import Clauses

Ramp = Any  # a number, or a pair of them for the first and the last step of a run
Constants = TypeVar("Constants", "Memory", "Motion")

FIRST_SHORT = 0.5  # xs at the start of a run; xl starts at 1


class Memory(NamedTuple):
    """The constants of one kind of clauses. The rates are for one step."""

    beta: Ramp
    gamma: Ramp
    delta: Ramp
    epsilon: Ramp
    zeta: Ramp
    rigidity: Ramp
    alpha: Ramp
    leak: Ramp  # λ
    cap: Ramp  # on xl
    strength: Ramp = 1.0  # times each weight


class Motion(NamedTuple):
    """The constants of the voltages."""

    dt: Ramp
    gain: Ramp  # p
    noise: Ramp
    momentum: Ramp  # the part of the last move that a voltage repeats
    stride: Ramp  # the longest move


class Schedule(NamedTuple):
    """All that a run needs besides the clauses."""

    motion: Motion
    soft: Memory
    hard: Memory = Memory(1, 0.25, 0.05, 0.1, 0.1, 1, 1, 0.01, 10**4)
    balance: float = 1.0  # at 1, flows are alike however heavy a variable's clauses; at 0, unscaled
    hard_mass: float = 1.0  # what a hard clause counts for in that, beside a squared weight


class WeightedClauses(NamedTuple):
    """Hard and soft clauses over the same variables."""

    hard: Clauses
    soft: Clauses
    weights: Reals  # of the soft ones. Their mean is 1, and a hard clause's weight is 1 too.


def at(constants: Constants, phase: float | NDArray) -> Constants:
    """Return the constants as they are at this phase of a run, or at each of these."""
    ramps = (each if isinstance(each, tuple) else (each, each) for each in constants)
    return type(constants)(*(first + phase * (last - first) for first, last in ramps))


def masses_of(problem: WeightedClauses) -> Reals:
    """Return two rows: for each variable its hard clauses, and Σw² over its soft ones."""
    hard, soft, weights = problem
    squares, size = np.repeat(weights**2, np.diff(soft.starts)), hard.variables + 1
    counts = np.bincount(np.abs(hard.literals), minlength=size)
    return np.array([counts, np.bincount(np.abs(soft.literals), squares, size)], float)[:, 1:]


def flow_scales(masses: Reals, schedule: Schedule) -> Reals:
    """Return the factor on each variable's flow: about 1/√Σw², summed over its clauses."""
    norms = np.sqrt(schedule.hard_mass * masses[0] + masses[1])
    is_used = norms > 0
    mean = norms[is_used].mean() if is_used.any() else 1.0
    norms = np.where(is_used, np.maximum(norms, mean / 1000), mean)
    return (mean / norms) ** schedule.balance / mean


def remember(x: Instant, k: Memory) -> None:
    """Advance the memories by one step: Δxs = β(xs + ε)(C − γ) and Δxl = α(C − δ) − λ(xl − 1)."""
    C = Equations().clause_values(x)
    x.xs = np.clip(x.xs + k.beta * (x.xs + k.epsilon) * (C - k.gamma), 0, 1)
    x.xl = np.clip(x.xl + k.alpha * (C - k.delta) - k.leak * (x.xl - 1), 1, k.cap)


def flow(x: Instant, k: Memory, weights: Reals) -> Reals:
    """Return Σ w (xl xs G + (rigidity + ζ xl)(1 − xs) R), summed over each variable's clauses."""
    G, R = Equations().gradient(x), Equations().rigidity(x)
    xs, xl, w = x.xs[:, None], x.xl[:, None], k.strength * weights[:, None]
    forces = w * (xl * xs * G + (k.rigidity + k.zeta * xl) * (1 - xs) * R)
    return np.bincount(x.n[x.q != 0], forces[x.q != 0], len(x.v)).astype(float)


def move(v: Reals, last_move: Reals, scaled_flow: Reals, noise: Reals, k: Motion) -> Reals:
    """Return the next move of the voltages, which are then clipped to between −1 and 1."""
    step = k.momentum * last_move + k.dt * scaled_flow + k.gain * v + k.noise * noise
    return np.clip(step, -k.stride, k.stride)
