"""The constants of the equations and of the step rule."""

import math
from dataclasses import dataclass, fields


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """One replica's constants. The defaults are the paper's, with the ζ of ratio 4.3.

    >>> Parameters(zeta=0.1).alpha
    5.0
    """

    beta: float = 20.0
    gamma: float = 0.25
    delta: float = 0.05
    epsilon: float = 1e-3
    zeta: float = 1e-3
    rigidity: float = 1.0  # the 1 in 1 + ζ xl
    stride: float = 2.0  # h in Δt = h / max|dv/dt|
    min_dt: float = 2.0**-7
    max_dt: float = 1.0
    alpha: float = 5.0  # each clause's α at the start
    period: float = 1e4  # time between adaptations of α; infinity for none

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, int | float):
                raise TypeError(f"{name} must be a number, not {value!r}")
            if not (0 <= value <= 1e9 or (name == "period" and value > 0)):
                raise ValueError(f"{name} must lie between 0 and 1e9, not {value!r}")
        if not 0 < self.min_dt <= self.max_dt:
            raise ValueError(f"need 0 < min_dt <= max_dt, not {self.min_dt} and {self.max_dt}")
        if not self.stride or not self.period:
            raise ValueError("stride and period must be above 0")


# The rows of a kernel's table of constants.
KERNEL_ORDER = [field.name for field in fields(Parameters)]
BETA, GAMMA, DELTA, EPSILON, ZETA, RIGIDITY, STRIDE, MIN_DT, MAX_DT, ALPHA, PERIOD = range(11)


def paper_parameters(ratio: float) -> Parameters:
    """The published constants, with the ζ of the nearest published clause-to-variable ratio."""
    published = {3.8: 0.1, 4.25: 0.01, 4.3: 0.001, 5.0: 0.01, 6.0: 0.1}
    return Parameters(zeta=published[min(published, key=lambda known: math.fabs(known - ratio))])
