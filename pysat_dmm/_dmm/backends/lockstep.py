"""Any number of replicas, from back ends that each take only a fixed number."""

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm.backend import Backend, Best, Quantity
from pysat_dmm._dmm.parameters import Parameters
from pysat_dmm._formula.clauses import Clauses


class Lockstep(Backend):
    """The replicas of all its members, in their order. The members take turns, step by step."""

    def __init__(self, members: list[Backend]) -> None:
        self._members = members
        self._places = [(member, lane) for member in members for lane in range(member.count)]
        self._firsts = np.cumsum([0, *(member.count for member in members[:-1])])
        self.parameters = [each for member in members for each in member.parameters]
        self._take_totals()

    @property
    def steps(self) -> int:
        return self._members[-1].steps

    @steps.setter
    def steps(self, steps: int) -> None:
        for member in self._members:
            member.steps = steps

    def start(self, replica: int, voltages: NDArray, remember: bool = False) -> None:
        member, lane = self._places[replica]
        member.start(lane, voltages, remember)

    def set_parameters(self, replica: int, parameters: Parameters) -> None:
        member, lane = self._places[replica]
        member.set_parameters(lane, parameters)
        self.parameters[replica] = parameters

    def advance(self, steps: int) -> None:
        for step in range(self.steps, self.steps + steps):
            for member in self._members:
                if member.steps == step:  # Ctrl-C may have left the first members a step ahead
                    member.advance(1)
            if not self.read("unsatisfied").all():
                break
        self._take_totals()

    def read(self, name: Quantity) -> NDArray:
        return np.concatenate([member.read(name) for member in self._members])

    def write(self, name: Quantity, values: NDArray) -> None:
        for member, rows in zip(self._members, np.split(values, self._firsts[1:]), strict=True):
            member.write(name, rows)

    def best(self) -> Best:
        bests = [member.best() for member in self._members]
        index = int(np.argmin([best.unsatisfied for best in bests]))
        return bests[index]._replace(replica=bests[index].replica + int(self._firsts[index]))

    def clamp(self, literals: NDArray[np.int32]) -> None:
        for member in self._members:
            member.clamp(literals)

    def extend(self, clauses: Clauses, voltages: NDArray) -> None:
        for member, rows in zip(self._members, np.split(voltages, self._firsts[1:]), strict=True):
            member.extend(clauses, rows)
        self._take_totals()

    def _take_totals(self) -> None:
        self.variables = self._members[0].variables
        self.adaptations = sum(member.adaptations for member in self._members)
        self.ticks_per_step = sum(member.ticks_per_step for member in self._members)
