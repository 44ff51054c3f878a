"""What an integrator of the equations offers. The search and `Machine` use nothing else of one."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm.parameters import Parameters
from pysat_dmm._formula.clauses import Clauses

if TYPE_CHECKING:
    from pysat_dmm._dmm.weighted import Schedule, WeightedClauses

# Each has a row for each replica. Clauses are in the order in which they were given.
Quantity = Literal[
    "voltages",  # of the variables from 1 up
    "short",  # the memories and α, by clause
    "long",
    "alpha",
    "time",  # the sum of all Δt. This and the rest are one number for each replica.
    "dt",  # of the last step
    "due",  # the time at which α is next adapted
    "unsatisfied",  # the clauses whose C is ½ or more. This and the rest cannot be written.
    "fewest",  # the least `unsatisfied` since the replica's start
    "improved",  # the step at which `fewest` last fell
]
NOT_COUNTED = 2**62  # more unsatisfied clauses than any formula has


class Best(NamedTuple):
    """The assignment that left the fewest clauses unsatisfied, since the last `clamp`."""

    unsatisfied: int
    replica: int
    values: NDArray[np.bool_]  # by variable; entry 0 is unused


class Backend(ABC):
    """Replicas of the machine on one formula, which take their steps together.

    Each has its own parameters and Δt. `start` each before the first `advance`.
    """

    parameters: list[Parameters]  # by replica, each with a number for ζ
    variables: int
    steps: int
    adaptations: int  # of α, in all replicas
    ticks_per_step: int  # the work of a step, where a tick is about a nanosecond

    @property
    def count(self) -> int:
        """The number of replicas."""
        return len(self.parameters)

    @abstractmethod
    def start(self, replica: int, voltages: NDArray, remember: bool = False) -> None:
        """Begin a trajectory from these voltages. With `remember`, xl and α stay as they are."""

    @abstractmethod
    def set_parameters(self, replica: int, parameters: Parameters) -> None:
        """Use these from the next step on. Their α and period count from the next `start`."""

    @abstractmethod
    def advance(self, steps: int) -> None:
        """Take this many steps, or stop after one that leaves a replica solved."""

    @abstractmethod
    def read(self, name: Quantity) -> NDArray:
        """Return a copy of a quantity."""

    @abstractmethod
    def write(self, name: Quantity, values: NDArray) -> None:
        """Set a quantity, from an array like the one that `read` returns. Held literals stay."""

    @abstractmethod
    def best(self) -> Best:
        """Return the best assignment. Its array may change with the next step."""

    @abstractmethod
    def clamp(self, literals: NDArray[np.int32]) -> None:
        """Hold these literals true, free all others, and forget the best assignment."""

    @abstractmethod
    def extend(self, clauses: Clauses, voltages: NDArray) -> None:
        """Add clauses, and new variables with these voltages, and forget the best assignment."""


class Optimiser(ABC):
    """One replica of the machine of `weighted.py`, which makes one run after another."""

    _NOISE_ROWS = 4096  # of sixteen numbers, at any of which a step's noise may begin

    def __init__(self, problem: "WeightedClauses", rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        rows = problem.soft.variables // 16 + 1 + self._NOISE_ROWS
        self._noise = rng.standard_normal(16 * rows, np.float32)

    @abstractmethod
    def start(self, schedule: "Schedule", voltages: NDArray) -> None:
        """Begin a run from these voltages, with fresh memories."""

    @abstractmethod
    def advance(self, phases: NDArray[np.float64]) -> None:
        """Take a step at each of these phases."""

    @abstractmethod
    def voltages(self) -> NDArray:
        """Return a copy of the voltages of the variables from 1 up."""

    @abstractmethod
    def best(self) -> NDArray[np.bool_]:
        """Return the run's best assignment: the fewest false hard clauses, then the least cost."""

    def _noise_rows(self, steps: int) -> NDArray[np.int64]:
        """Return for each step the row of the table at which the noise of variable 0 lies."""
        return self._rng.integers(self._NOISE_ROWS, size=steps)
