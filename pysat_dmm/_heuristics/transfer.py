"""A walk that weighs clauses, and moves weight from satisfied to unsatisfied ones.

It flips the variable that lowers the unsatisfied weight most. Where none does, each unsatisfied
clause takes weight: from its heaviest neighbour, as in DDFW (Ishtaiwi et al. 2005) with the linear
rule of TaSSAT (Chowdhury, Codel and Heule 2024), or as one of a fixed number of tokens. Each rule
is ten times as fast as the other on some formulas, so they take turns.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pysat_dmm._dynamics.layout import Clauses
from pysat_dmm._heuristics.transfer_rules import NOBODY, Rule, walk
from pysat_dmm._heuristics.transfer_state import BASE, count, new_index, new_state
from pysat_dmm._heuristics.walk_search import WalkSearch
from pysat_dmm._heuristics.walk_steps import WORK


class Setting(NamedTuple):
    amount: float  # in first weights
    fraction: float = 0
    strangers: float = 0
    tokens: float = 0  # for each variable

    def rule(self, variables: int) -> Rule:
        tokens = int(self.tokens * variables) + 8 if self.tokens else 0
        parts = (int(BASE * x) for x in (self.amount, self.fraction, self.strangers))
        return Rule(np.full(tokens, NOBODY, np.uint32), *parts)


NEIGHBOURS = Setting(0.2, fraction=0.12, strangers=0.12)
MANY_TOKENS, FEW_TOKENS = Setting(0.3, tokens=1.5), Setting(0.3, tokens=0.35)

_TURNS = (MANY_TOKENS, NEIGHBOURS, FEW_TOKENS, NEIGHBOURS)
_FIRST_TURN, _TICKS_PER_VARIABLE = 5 * 10**6, 10**4  # weights need some flips of each to settle
_TURN_GROWTH = 0.25  # of the work so far


class Transfer(WalkSearch):
    def __init__(self, rng: np.random.Generator, settings: Sequence[Setting] = ()) -> None:
        super().__init__(rng)
        self._settings = settings or _TURNS

    def _arrange(self, clauses: Clauses) -> None:
        self._index = new_index(clauses)
        self._state = new_state(self._index, self._values, self._totals, self._random)
        self._variables = int(np.count_nonzero(np.diff(self._index.ranges[::4])))
        self._turns = 0
        self._next_turn()

    def _start(self) -> None:
        count(self._index, self._state)
        self._rising = -1

    def _advance(self, end: int, last_flip: int) -> None:
        if self._totals[WORK] >= self._turn_end:
            self._next_turn()
            self._restart()
        ticks = min(end, self._turn_end) - int(self._totals[WORK])
        self._rising = walk(
            self._index, self._state, self._rule, self._record, self._rising, ticks, last_flip
        )

    def _next_turn(self) -> None:
        """The assignment stays, and the weights start afresh."""
        self._rule = self._settings[self._turns % len(self._settings)].rule(self._variables)
        self._turns += 1
        self._state.weights[:] = BASE
        work = int(self._totals[WORK])
        least = _FIRST_TURN + _TICKS_PER_VARIABLE * self._variables + 200 * self._literals
        self._turn_end = work + int(least + _TURN_GROWTH * (work - self._began))
