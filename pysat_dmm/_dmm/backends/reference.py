"""The reference back end: Euler steps of `equations.py` as it stands, or of a user's variant."""

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm.backend import NOT_COUNTED, Backend, Best, Quantity
from pysat_dmm._dmm.equations import Equations, Instant
from pysat_dmm._dmm.parameters import Parameters
from pysat_dmm._formula.clauses import Clauses, concatenated

_FIELDS = {"voltages": "v", "short": "xs", "long": "xl", "alpha": "alpha", "time": "t"}
_MOST_ENTRIES = 10**8  # in the table of clauses, of which a step makes several copies
_TICKS_PER_ENTRY, _TICKS_PER_STEP = 150, 200_000
_NO_BEST = Best(NOT_COUNTED, 0, np.zeros(0, np.bool_))


class Reference(Backend):
    """One replica in float64. With `forward` its steps are forward Euler, or else semi-implicit."""

    def __init__(
        self,
        clauses: Clauses,
        parameters: Parameters,
        forward: bool,
        equations: Equations,
        rng: np.random.Generator,
    ) -> None:
        self.parameters = [parameters]
        self.steps = self.adaptations = 0
        self._forward, self._equations = forward, equations
        q, n = self._take_clauses(clauses)
        xs, xl, alpha = np.ones((3, clauses.size))
        self._x = Instant(q, n, np.zeros(clauses.variables), xs, xl, alpha, parameters, rng)
        self._numbers = {"dt": 0.0, "due": 0.0, "unsatisfied": 0, "fewest": 0, "improved": 0}
        self._held = np.zeros(0, np.int32)
        self._best = _NO_BEST

    def start(self, replica: int, voltages: NDArray, remember: bool = False) -> None:
        x = self._x
        if not remember:
            x.xl[:], x.alpha[:] = 1, x.parameters.alpha
        self._numbers |= {"due": x.t + x.parameters.period, "fewest": NOT_COUNTED}
        self.write("voltages", voltages[None])
        x.xs[:] = self._equations.clause_values(x)

    def set_parameters(self, replica: int, parameters: Parameters) -> None:
        self.parameters[0] = self._x.parameters = parameters

    def advance(self, steps: int) -> None:
        for _ in range(steps):
            self._step()
            self.steps += 1
            self._count()
            if self._x.t >= self._numbers["due"]:
                self._equations.adapt(self._x)
                self._numbers["due"] += self._x.parameters.period
                self.adaptations += 1
            if not self._numbers["unsatisfied"]:
                return

    def read(self, name: Quantity) -> NDArray:
        if name in _FIELDS:
            return np.array([getattr(self._x, _FIELDS[name])])
        return np.array([self._numbers[name]])

    def write(self, name: Quantity, values: NDArray) -> None:
        if name in _FIELDS:
            setattr(self._x, _FIELDS[name], values.astype(float)[0])
        else:
            self._numbers[name] = float(values[0])
        self._x.v[np.abs(self._held) - 1] = np.sign(self._held)
        self._count()

    def best(self) -> Best:
        return self._best

    def clamp(self, literals: NDArray[np.int32]) -> None:
        self._held = literals
        self._best = _NO_BEST
        self._numbers["fewest"] = NOT_COUNTED
        self.write("voltages", self._x.v[None])

    def extend(self, clauses: Clauses, voltages: NDArray) -> None:
        x, known = self._x, self._clauses.size
        x.q, x.n = self._take_clauses(concatenated(self._clauses, clauses))
        x.v = np.append(x.v, voltages)
        x.xs = np.append(x.xs, self._equations.clause_values(x)[known:])
        x.xl = np.append(x.xl, np.ones(clauses.size))
        x.alpha = np.append(x.alpha, np.full(clauses.size, x.parameters.alpha))
        self.clamp(self._held)

    def _step(self) -> None:
        x, equations, held = self._x, self._equations, np.abs(self._held) - 1
        flow = np.array(equations.voltage_flow(x), float)
        flow[held] = 0
        dt = equations.step_size(x, flow)
        moved = np.clip(x.v + dt * flow + equations.noise(x, dt), -1, 1)
        moved[held] = x.v[held]
        if not self._forward:
            x.v = moved
        short = np.clip(x.xs + dt * equations.short_flow(x), 0, 1)
        long = np.clip(x.xl + dt * equations.long_flow(x), 1, x.long_bound())
        for name, values in ("voltages", moved), ("short memories", short), ("long memories", long):
            if np.isnan(values).any():
                raise FloatingPointError(f"step {self.steps + 1} gave {name} that are NaN")
        x.v, x.xs, x.xl = moved, short, long
        x.t += dt
        self._numbers["dt"] = dt

    def _count(self) -> None:
        """Count the unsatisfied clauses by the voltages' signs, whatever a variant makes of C."""
        x = self._x
        unsatisfied = int(np.count_nonzero(~(x.q * x.v[x.n] > 0).any(axis=1)))
        self._numbers["unsatisfied"] = unsatisfied
        if unsatisfied < self._numbers["fewest"]:
            self._numbers |= {"fewest": unsatisfied, "improved": self.steps}
        if unsatisfied < self._best.unsatisfied:
            self._best = Best(unsatisfied, 0, np.append(False, x.v > 0))

    def _take_clauses(self, clauses: Clauses) -> tuple[NDArray[np.int8], NDArray[np.intp]]:
        """Keep the formula, and return its q and n."""
        q, n = signs_and_indices(clauses)
        self._clauses, self.variables = clauses, clauses.variables
        self.ticks_per_step = _TICKS_PER_ENTRY * q.size + _TICKS_PER_STEP
        return q, n


def signs_and_indices(clauses: Clauses) -> tuple[NDArray[np.int8], NDArray[np.intp]]:
    """Return the q and n of an `Instant`: tables with a row for each clause."""
    lengths = np.diff(clauses.starts)
    longest = int(lengths.max(initial=1))
    if clauses.size * longest > _MOST_ENTRIES:
        raise ValueError(
            f"{clauses.size} clauses of up to {longest} literals are too many for the "
            "reference back end, which pads each to the longest"
        )
    table = np.zeros((clauses.size, longest), np.intp)
    table[np.arange(longest) < lengths[:, None]] = clauses.literals
    return np.sign(table).astype(np.int8), np.maximum(np.abs(table) - 1, 0)
