"""The constants of the equations and of the step rule, and the checks on a user's values."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from pysat_dmm._stored import version_of

Changes = dict[str, Any]  # new values for some parameters, by name

LONG_BOUND = 1e4  # xl stays below this times the number of clauses
LEAST_PEAK = 1e-9  # the step rule divides by no smaller flow
LARGEST = 1e9  # of any parameter, so that products stay finite in float32
_PUBLISHED_ZETA = {3.8: 0.1, 4.25: 0.01, 4.3: 0.001, 5.0: 0.01, 6.0: 0.1}  # by ratio


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """The constants of one trajectory. The defaults are the paper's.

    Attributes:
        beta: The rate of the short memories.
        gamma: The value of a clause's C above which its short memory grows.
        delta: The value of C above which its long memory grows.
        epsilon: What lets a short memory leave 0.
        zeta: The weight of the long memory in the rigidity term. With `None`, it is the paper's
            value for the formula's ratio of clauses to variables.
        rigidity: The 1 in 1 + ζ xl.
        stride: The h of the step rule, Δt = h / max|dv/dt|.
        min_dt: The shortest step.
        max_dt: The longest step.
        alpha: The rate of each clause's long memory at the start.
        period: The time between two adaptations of α, or `math.inf` for none.

    A value that is no number raises `TypeError`, and one out of range `ValueError`.

    >>> Parameters(alpha=7).for_ratio(6).zeta
    0.1
    """

    beta: float = 20.0
    gamma: float = 0.25
    delta: float = 0.05
    epsilon: float = 1e-3
    zeta: float | None = None
    rigidity: float = 1.0
    stride: float = 2.0
    min_dt: float = 2.0**-7
    max_dt: float = 1.0
    alpha: float = 5.0
    period: float = 1e4

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, _checked_value(name, value))
        if self.min_dt > self.max_dt:
            raise ValueError(f"min_dt ({self.min_dt}) must not be above max_dt ({self.max_dt})")

    def __getstate__(self) -> dict[str, Any]:
        return {"version": 1} | vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        version_of(state, latest=1, what="Parameters")
        vars(self).update({name: value for name, value in state.items() if name != "version"})

    def for_ratio(self, ratio: float) -> "Parameters":
        """Return these parameters with a number for ζ, given the formula's clauses per variable."""
        if self.zeta is not None:
            return self
        nearest = min(_PUBLISHED_ZETA, key=lambda published: abs(published - ratio))
        return replace(self, zeta=_PUBLISHED_ZETA[nearest])


Parameters.__module__ = "pysat_dmm.machine"
NAMES = [field.name for field in fields(Parameters)]
# Their rows in a kernel's table of constants, which has a column for each lane.
BETA, GAMMA, DELTA, EPSILON, ZETA, RIGIDITY, STRIDE, MIN_DT, MAX_DT, ALPHA, PERIOD = range(11)


def checked_changes(given: object) -> Changes:
    """Return the values that a user's `Parameters` or mapping sets. An error names a bad one."""
    if isinstance(given, Parameters):
        return dict(vars(given))
    if not isinstance(given, Mapping):
        raise TypeError(f"parameters must be a Parameters or a dict, not {given!r}")
    changes = {name: _checked_value(name, value) for name, value in given.items()}
    changed(Parameters(), changes)
    return changes


def changed(parameters: Parameters, changes: Changes) -> Parameters:
    """Return the parameters with these changes. A bound on Δt gives way to a new other bound."""
    bounds = {
        "min_dt": min(parameters.min_dt, changes.get("max_dt", math.inf)),
        "max_dt": max(parameters.max_dt, changes.get("min_dt", 0)),
    }
    return replace(parameters, **(bounds | changes))


def parsed_setting(text: str) -> tuple[str, float]:
    """Return the name and value in a command line's "name=value", or raise `ValueError`."""
    name, _, number = text.partition("=")
    try:
        value = float(number)
    except ValueError:
        raise ValueError(f"{text!r} must be NAME=NUMBER, such as alpha=5") from None
    _checked_value(name, value)
    return name, value


def _checked_value(name: str, value: object) -> float | None:
    if name not in NAMES:
        raise ValueError(f"{name!r} is no parameter; those are {', '.join(NAMES)}")
    if name == "zeta" and value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, float | int | numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if name in ("stride", "min_dt", "max_dt", "period") and not number > 0:
        raise ValueError(f"{name} must be above 0, not {value!r}")
    if name != "period" and not 0 <= number <= LARGEST:
        raise ValueError(f"{name} must lie between 0 and {LARGEST:g}, not {value!r}")
    return number
