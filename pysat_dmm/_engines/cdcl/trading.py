"""A CDCL solver that trades lemmas with others.

As in HordeSat (Balyo, Sanders and Sinz 2015), each round passes a fixed volume of the shortest
lemmas, and no repeats. A lemma must follow from the clauses alone. So assumptions are never units
here, and only solvers whose proofs pass the checkers, with no new variables, give any.
"""

import math
from array import array
from typing import Any

import numpy as np

from pysat_dmm._engines.cdcl import backends, search, sieve
from pysat_dmm._engines.cdcl.engine import CDCLEngine
from pysat_dmm._engines.cdcl.trace import ProofFile
from pysat_dmm._engines.protocol import MILLISECOND, SECOND, Answer, Call, Options, Report
from pysat_dmm._formula import Literals, Store
from pysat_dmm._native import CompileError, ready
from pysat_dmm._system.handlers import suppress

VOLUME = 20_000  # literals for each second of work, at first.
_FULL_VOLUME_FOR = 8 * SECOND  # Then ever fewer, since a solver never forgets what it is given.
_TAKEN = 2  # times that volume, from all others together
_SHORTEST_ROUND, _ROUNDS = 50 * MILLISECOND, 6  # a round adds a sixth to the call's work
_MOST_WAITING = 64  # batches, for a solver that seldom has a turn
_HASHES = 2**16
# A proof does not tell learnt clauses from the short ones that these two make by the thousand.
_FLOODS = {"ternary": 0, "probehbr": 0}


class TradingEngine(CDCLEngine):
    """Reads its lemmas from its proof after each slice, and takes others' before the next."""

    def __init__(self, name: str, store: Store, options: Options) -> None:
        super().__init__(name, store, options)
        self._trace: ProofFile | None = None
        if name in backends.WITH_PROOFS:
            with suppress(OSError):  # with no place for a file, it only takes
                self._trace = ProofFile(self._solver, name)
                self._tune(_FLOODS)
        self._seen = np.zeros(_HASHES, np.int64)
        self._room = np.zeros(sieve.LONGEST + 1, np.int64)
        self._waiting: list[Literals] = []
        self._given = self._taken = 0
        self._volume = _volume_by(_SHORTEST_ROUND)

    def begin(self, call: Call) -> None:
        super().begin(call)
        self._began = self.work

    def take(self, lemmas: Literals) -> None:
        self._waiting = [*self._waiting[-_MOST_WAITING:], lemmas]

    def run(self, work: int) -> Answer | None:
        spent = self.work - self._began
        try:
            answer = super().run(min(work, max(_SHORTEST_ROUND, spent // _ROUNDS)))
            self._volume = _volume_by(self.work - self._began) - _volume_by(spent)
            if self._trace and self.active and not self.unloaded and self._can_trade():
                text = np.frombuffer(self._trace.read(), np.uint8)
                lemmas = np.empty(len(text) // 2 + 1, np.int32)
                size = sieve.parse(text, self._top, lemmas)
                self.learnt = self._sifted(lemmas[:size], self._volume)
                self._given += int(np.count_nonzero(self.learnt == 0))
            return answer
        finally:
            if self._trace:
                self._trace.clear()

    def attempt(self, assumptions: "array[int]", conflicts: int) -> tuple[bool | None, Any]:
        if self._waiting and self._can_trade():
            waiting, self._waiting = np.concatenate(self._waiting), []
            lemmas = self._sifted(waiting, _TAKEN * max(self._volume, _volume_by(_SHORTEST_ROUND)))
            ends = np.flatnonzero(lemmas == 0)
            self._add(lemmas.tolist(), np.append(0, ends[:-1] + 1), ends)
            self._taken += len(ends)
        if self._trace:  # all that it has is what the others can simplify for themselves
            self._trace.clear()
        return super().attempt(assumptions, conflicts)

    def report(self) -> Report:
        return super().report() | {"lemmas_given": self._given, "lemmas_taken": self._taken}

    def close(self) -> None:
        if self._trace:
            self._trace.clear()
        super().close()

    def _sifted(self, lemmas: Literals, volume: int) -> Literals:
        return lemmas[: sieve.sift(lemmas, self._seen, volume, self._room)].copy()

    def _can_trade(self) -> bool:
        """Return whether it has the caller's numbering, and need wait for no kernel or search."""
        with suppress(CompileError):
            return not self._numbering and self._solver not in search.running and ready(sieve)
        return False


def _volume_by(work: int) -> int:
    """Return how many literals a solver may have given after this much work in a call."""
    return int(VOLUME * _FULL_VOLUME_FOR / SECOND * math.log1p(work / _FULL_VOLUME_FOR))
