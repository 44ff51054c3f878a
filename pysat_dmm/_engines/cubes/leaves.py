"""The incremental CDCL solver that refutes small cubes."""

import os
import re
from array import array
from collections.abc import Sequence
from typing import Any

from pysat_dmm._engines.cdcl import CDCLEngine, backends
from pysat_dmm._engines.protocol import Options
from pysat_dmm._formula import Store

# MiniSat refutes cubes twice as fast as any other, but writes no proof. Unlike CaDiCaL, Glucose
# deletes no clause of the formula that another worker's lemmas could need.
_SOLVER, _PROVING_SOLVER = "minisat22", "glucose4"
PROVING_COST = 2
_TICKS_PER_CALL, _TICKS_PER_CONFLICT = 30_000, 2500
_EMPTY_CLAUSE = re.compile(rb"^0\n", re.MULTILINE)


class Leaves(CDCLEngine):
    def __init__(self, store: Store, proof: bool) -> None:
        name = _PROVING_SOLVER if proof else _SOLVER
        if not proof and not backends.suits_minisat(store.starts[: store.count + 1]):
            name = backends.DEFAULT
        super().__init__(name, store, Options(proof=proof))
        self._conflict_cost = 10_000.0

    def load(self) -> bool:
        """Load a batch of new clauses, and return True once there are no more."""
        return self._load()

    def refute(self, cube: Sequence[int], work: float, limit: float) -> tuple[bool | None, Any]:
        """Return the status and the model or core, within about this work and `limit` conflicts."""
        budget = int(min(work / self._conflict_cost, limit)) + 1
        status, found = self.attempt(array("i", cube), budget)
        before, self.statistics = self.statistics, self._counts()
        conflicts = self.statistics["conflicts"] - before["conflicts"]
        propagations = self.statistics["propagations"] - before["propagations"]
        variables = max(min(self._store.top, self._store.size), 1)
        ticks_per_propagation = 70 + min(2 * self._store.size // variables, 1000)
        ticks = _TICKS_PER_CONFLICT * conflicts + ticks_per_propagation * propagations
        ticks *= PROVING_COST if self._options.proof else 1
        if conflicts > 8:
            self._conflict_cost += (ticks / conflicts - self._conflict_cost) / 4
        self.work += _TICKS_PER_CALL + ticks
        return status, found

    def take_proof(self) -> bytes:
        """Return what it has learnt since the last time.

        It writes the empty clause for a refuted cube, too, and that would end the whole proof.
        """
        text, descriptor = self.proof(), self._solver.prfile.fileno()
        os.ftruncate(descriptor, 0)
        os.lseek(descriptor, 0, os.SEEK_SET)
        return _EMPTY_CLAUSE.sub(b"", text)
