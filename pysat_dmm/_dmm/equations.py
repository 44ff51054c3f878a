"""The equations of Bearden, Pei and Di Ventra (2020) in plain numpy, with the paper's symbols.

This file defines the machine. The reference back end runs it as it stands, and a test holds the
fast back ends to it.

Each variable has a voltage v, whose sign is its value. Each clause has a short memory xs, which
switches between pushing all its literals and holding its best one, and a long memory xl, which
gives weight to a clause that keeps failing.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm import adaptation
from pysat_dmm._dmm.parameters import LEAST_PEAK, LONG_BOUND, Parameters

Reals = NDArray[np.float64]

_FALSE = 2.0  # 1 − qv of a literal that is wholly false


@dataclass
class Instant:
    """One replica at one moment, as the methods of `Equations` get it.

    Attributes:
        q: The signs of the literals, ±1, with a row for each clause. Zeros pad a short clause.
        n: The index in `v` of each literal's variable, in the same shape.
        v: The voltages, from −1 to 1.
        xs: The clauses' short memories, from 0 to 1.
        xl: The clauses' long memories, from 1 up.
        alpha: The clauses' α.
        parameters: The replica's `Parameters`.
        rng: A seeded `numpy.random.Generator`, for noise.
        t: The sum of all Δt so far.
    """

    q: NDArray[np.int8]
    n: NDArray[np.intp]
    v: Reals
    xs: Reals
    xl: Reals
    alpha: Reals
    parameters: Parameters
    rng: np.random.Generator
    t: float = 0.0

    def terms(self) -> Reals:
        """Return 1 − qv for each literal: 0 if it is wholly true, and 2 if it is wholly false."""
        return np.where(self.q, 1 - self.q * self.v[self.n], _FALSE)

    def long_bound(self) -> float:
        """Return the largest value that a long memory may take."""
        return LONG_BOUND * max(len(self.xl), 1)


class Equations:
    """The published equations. For a variant, override a method and give it to a `Machine`.

    Each method takes an `Instant`, x.

    >>> class Noisy(Equations):
    ...     def noise(self, x, dt):
    ...         return 0.1 * np.sqrt(dt) * x.rng.standard_normal(len(x.v))
    """

    def clause_values(self, x: Instant) -> Reals:
        """Return C = ½ min(1 − qv) for each clause. The clause is true when C is below ½."""
        return x.terms().min(axis=1) / 2

    def gradient(self, x: Instant) -> Reals:
        """Return G = ½ q min(1 − qv) for each literal, the minimum being over the other ones."""
        terms = x.terms()
        ranked = np.sort(np.pad(terms, [(0, 0), (0, 1)], constant_values=_FALSE), axis=1)
        lowest, second = ranked[:, [0]], ranked[:, [1]]
        return x.q * np.where(terms == lowest, second, lowest) / 2

    def rigidity(self, x: Instant) -> Reals:
        """Return R = ½ (q − v) for each literal that attains its clause's C, and 0 for the rest."""
        terms = x.terms()
        attains = (terms == terms.min(axis=1, keepdims=True)) & (x.q != 0)
        return np.where(attains, (x.q - x.v[x.n]) / 2, 0)

    def voltage_flow(self, x: Instant) -> Reals:
        """Return dv/dt = Σ xl xs G + (1 + ζ xl)(1 − xs) R, summed over each variable's clauses."""
        p, xs, xl = x.parameters, x.xs[:, None], x.xl[:, None]
        G, R = self.gradient(x), self.rigidity(x)
        forces = xl * xs * G + (p.rigidity + p.zeta * xl) * (1 - xs) * R  # type: ignore[operator]
        flow = np.zeros(len(x.v))
        np.add.at(flow, x.n[x.q != 0], forces[x.q != 0])
        return flow

    def short_flow(self, x: Instant) -> Reals:
        """Return dxs/dt = β (xs + ε)(C − γ) for each clause."""
        p = x.parameters
        return p.beta * (x.xs + p.epsilon) * (self.clause_values(x) - p.gamma)

    def long_flow(self, x: Instant) -> Reals:
        """Return dxl/dt = α (C − δ) for each clause."""
        return x.alpha * (self.clause_values(x) - x.parameters.delta)

    def step_size(self, x: Instant, flow: Reals) -> float:
        """Return Δt = h / max|dv/dt| within its bounds, given dv/dt. The paper gives no rule."""
        p = x.parameters
        peak = np.abs(flow).max(initial=LEAST_PEAK)
        return float(np.clip(p.stride / peak, p.min_dt, p.max_dt))

    def noise(self, x: Instant, dt: float) -> Reals | float:
        """Return what is added to the voltages in a step of this length, beside their flow."""
        return 0.0

    def adapt(self, x: Instant) -> None:
        """Change `x.alpha` and `x.xl` in place, as the paper's supplement does once a period."""
        adaptation.adapt(x.alpha, x.xl, x.long_bound())


Instant.__module__ = Equations.__module__ = "pysat_dmm.machine"
