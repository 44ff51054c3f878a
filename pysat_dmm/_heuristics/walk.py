"""Focused local search after probSAT (Balint and Schöning 2012).

It picks an unsatisfied clause, and flips one of its variables: the fewer clauses a flip would
break, the likelier.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dynamics.layout import Clauses
from pysat_dmm._dynamics.mixes import is_random_like, usual_work
from pysat_dmm._heuristics.simplify import cleaned
from pysat_dmm._heuristics.walk_bits import BitWalker
from pysat_dmm._heuristics.walk_lists import ListWalker
from pysat_dmm._heuristics.walk_steps import BREAKS, FEWEST, FLIPS

Ints = NDArray[np.int32]

_BASES = {4: 2.85, 5: 3.7, 6: 5.1}  # the published ones, by clause length; 5.4 from 7 up
_FAVOUR = 24
_OTHER_BASES, _FIRST_TURN = (14.0, 3.0, 24.0, 7.0), 10**7  # and the ticks that the first one gets


class Walk:
    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._values = np.zeros(0, np.bool_)
        self._totals = np.zeros(3, np.int64)
        self._length, self._uniform = 0.0, False
        self._stale = True

    @property
    def fewest(self) -> int:
        return int(self._totals[FEWEST])

    @property
    def best(self) -> NDArray[np.bool_]:
        """Meaningful only once `fewest` is 0: the walk keeps no earlier assignment."""
        return self._values

    @property
    def steps(self) -> int:
        """In units that take about as long as a step of the DMM."""
        return int(self._totals[FLIPS]) // 1000

    @property
    def promise(self) -> float:
        """On random formulas it fades as the DMM's does."""
        if not self._uniform:
            return 1.0
        fading = min(self._usual_work / max(self._work, 1), 1)
        return max(_FAVOUR * fading, 1) if self._favoured else max(fading, 1 / 4)

    def update(self, clauses: Clauses, added: Clauses, held: Ints) -> None:
        self._fixed = np.zeros(clauses.variables + 1, np.int8)
        self._fixed[np.abs(held)] = np.sign(held)
        new = self._rng.random(clauses.variables + 1 - len(self._values)) < 0.5
        self._values = np.concatenate((self._values, new))
        self._clauses = cleaned(clauses, self._fixed)
        self._stale, self._work = True, 0
        if not self._clauses:
            return
        lengths = np.diff(self._clauses.starts)
        self._length = float(lengths.mean()) if len(lengths) else 0.0
        self._uniform = is_random_like(self._clauses)
        self._usual_work = usual_work(self._clauses)
        # It beats the DMM on long clauses, and on three literals up to the threshold's window.
        variables = max(clauses.variables, 1)
        below = self._clauses.size / variables < 4.2 + 2 / math.sqrt(variables)
        self._favoured = self._length > 3.5 or below
        bits, lists = (kind.ticks_per_flip(self._clauses) for kind in (BitWalker, ListWalker))
        self._walker = BitWalker(self._clauses) if bits < lists else ListWalker(self._clauses)
        self._ticks_per_flip = int(min(bits, lists))

    def prefer(self, phases: Ints) -> None:
        self._values[np.abs(phases)] = phases > 0
        self._stale = True

    def run(self, work: int, steps: int) -> int:
        if not self._clauses:  # the held literals falsify a clause
            self._totals[FEWEST] = 1
            self._totals[FLIPS] += 1000 * steps
            return 0
        if self._stale:
            self._start()
        before = int(self._totals[FLIPS])
        flips = min(work // self._ticks_per_flip + 1, 1000 * steps)
        self._walker.run(self._odds(before * self._ticks_per_flip), flips)
        done = (int(self._totals[FLIPS]) - before) * self._ticks_per_flip
        self._work += done
        return done

    def report(self) -> dict[str, Any]:
        return {"flips": int(self._totals[FLIPS])}

    def _odds(self, work: int) -> NDArray[np.float64]:
        """Of flipping a variable, by the clauses that it breaks."""
        breaks = np.arange(BREAKS + 1.0)
        if not self._uniform:  # each formula has its own best base: try all, ever longer
            turn = math.isqrt(work // _FIRST_TURN)
            return _OTHER_BASES[turn % len(_OTHER_BASES)] ** -breaks
        if self._length <= 3.5:
            return (0.9 + breaks) ** -2.06
        return _BASES.get(round(self._length), 5.4) ** -breaks

    def _start(self) -> None:
        self._stale = False
        np.copyto(self._values, self._fixed > 0, where=self._fixed != 0)
        self._walker.start(self._values, self._totals, self._rng.integers(1, 2**64, 1, np.uint64))
