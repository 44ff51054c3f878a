"""A fleet as a `Backend`: replicas on one formula, which take their steps together."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm.backend import NOT_COUNTED, Backend, Best, Quantity
from pysat_dmm._dmm.backends.cuda import tables
from pysat_dmm._dmm.backends.cuda.fleet import Fleet
from pysat_dmm._dmm.parameters import Parameters
from pysat_dmm._formula.clauses import Clauses, concatenated

_COUNTS = {"unsatisfied": tables.UNSATISFIED, "fewest": tables.FEWEST, "improved": tables.IMPROVED}
_CLOCKS = {"time": tables.TIME, "dt": tables.DT, "due": tables.DUE}


class CudaBackend(Backend):
    """Any number of replicas in float32. With `forward`, the steps are forward Euler."""

    def __init__(self, clauses: Clauses, parameters: Sequence[Parameters], forward: bool) -> None:
        self.parameters, self._forward = list(parameters), forward
        self._held = np.zeros(0, np.int32)
        self._build(clauses)

    @property
    def steps(self) -> int:
        return int(self._fleet.counts[0, tables.STEPS])

    @steps.setter
    def steps(self, steps: int) -> None:
        self._fleet.counts[:, tables.STEPS] = steps

    @property
    def adaptations(self) -> int:  # type: ignore[override]
        return int(self._fleet.counts[:, tables.ADAPTATIONS].sum())

    def start(self, replica: int, voltages: NDArray, remember: bool = False) -> None:
        fleet, parameters = self._fleet, self.parameters[replica]
        fleet.write("voltages", self._with_held(voltages), replica)
        fleet.write("short", tables.UNSET, replica)
        if not remember:
            fleet.write("long", 1, replica)
            fleet.write("alpha", parameters.alpha, replica)
        fleet.clocks[replica, tables.DUE] = fleet.clocks[replica, tables.TIME] + parameters.period
        fleet.counts[replica, tables.FEWEST] = NOT_COUNTED
        self._is_stale = True

    def set_parameters(self, replica: int, parameters: Parameters) -> None:
        self.parameters[replica] = parameters
        self._fleet.set_parameters(self.parameters)

    def advance(self, steps: int) -> None:
        """Blocks cannot stop each other. So if one ends early, all go back and stop there."""
        fleet = self._fleet
        saved = fleet.save() if self.count > 1 and steps > 1 else None
        fleet.launch(self.steps + steps, rests=False)
        taken = fleet.counts[:, tables.STEPS]
        if saved and taken.min() < taken.max():
            fleet.restore(saved)
            fleet.launch(int(taken.min()), rests=False)
        self._is_stale = False

    def read(self, name: Quantity) -> NDArray:
        self._refresh()
        if name in _COUNTS:
            return self._fleet.counts[:, _COUNTS[name]].copy()
        if name in _CLOCKS:
            return self._fleet.clocks[:, _CLOCKS[name]].copy()
        flat = self._fleet.read(name)
        return flat.reshape(self.count, len(flat) // self.count)

    def write(self, name: Quantity, values: NDArray) -> None:
        if name in _CLOCKS:
            self._fleet.clocks[:, _CLOCKS[name]] = values
        else:
            self._fleet.write(name, self._with_held(values) if name == "voltages" else values)
        self._is_stale = True

    def best(self) -> Best:
        self._refresh()
        return best_of(self._fleet)

    def clamp(self, literals: NDArray[np.int32]) -> None:
        self._held = literals
        self._fleet.hold(np.abs(literals))
        self.write("voltages", self._fleet.read("voltages").reshape(self.count, self.variables))
        self._fleet.counts[:, [tables.FEWEST, tables.CLOSEST]] = NOT_COUNTED

    def extend(self, clauses: Clauses, voltages: NDArray) -> None:
        old, known = self._fleet, self._clauses.size
        all_voltages = np.hstack((self.read("voltages"), voltages))
        self._build(concatenated(self._clauses, clauses))
        fleet = self._fleet
        for name in ("short", "long", "alpha"):
            memories = fleet.read(name).reshape(self.count, self._clauses.size)
            memories[:, :known] = old.read(name).reshape(self.count, known)
            fleet.write(name, memories)
        fleet.counts, fleet.clocks = old.counts, old.clocks
        self.write("voltages", all_voltages)
        self.clamp(self._held)

    def _build(self, clauses: Clauses) -> None:
        self._clauses, self.variables = clauses, clauses.variables
        self._fleet = Fleet([clauses] * self.count, self.parameters, self._forward)
        self.ticks_per_step = self._fleet.ticks_per_step
        self._is_stale = True  # the counts do not follow from the voltages

    def _with_held(self, voltages: NDArray) -> NDArray[np.float32]:
        result = np.array(voltages, np.float32)
        result[..., np.abs(self._held) - 1] = np.sign(self._held)
        return result

    def _refresh(self) -> None:
        if self._is_stale:
            self._fleet.launch(self.steps)
            self._is_stale = False


def best_of(fleet: Fleet) -> Best:
    """Return the closest assignment of any replica. Of several models, it is the earliest."""
    closest = fleet.counts[:, tables.CLOSEST]
    replica = int(np.lexsort((fleet.counts[:, tables.STEPS], closest))[0])
    return Best(int(closest[replica]), replica, np.append(False, fleet.read("best", replica) != 0))
