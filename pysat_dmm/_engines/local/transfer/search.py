"""A walk that weighs clauses, and moves weight from satisfied to unsatisfied ones.

It flips the variable that lowers the unsatisfied weight most. Where none does, each unsatisfied
clause takes weight: from its heaviest neighbour, as in DDFW (Ishtaiwi et al. 2005) with the linear
rule of TaSSAT (Chowdhury, Codel and Heule 2024), or as one of a fixed number of tokens. Each rule
is ten times as fast as the other on some formulas, and so is each number of tokens. So five
settings take turns, and those that get closest to a model get the most.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.local.transfer.rules import NOBODY, Rule, walk
from pysat_dmm._engines.local.transfer.state import BASE, count, new_index, new_state
from pysat_dmm._engines.local.walk_search import WalkSearch
from pysat_dmm._engines.local.walk_steps import WORK, slowdown
from pysat_dmm._formula.clauses import Clauses


class Setting(NamedTuple):
    amount: float  # in first weights
    fraction: float = 0
    strangers: float = 0
    tokens: float = 0  # for each variable
    share: float = 1  # of the work, among settings that get equally close

    def rule(self, variables: int) -> Rule:
        tokens = int(self.tokens * variables) + 8 if self.tokens else 0
        parts = (int(BASE * x) for x in (self.amount, self.fraction, self.strangers))
        return Rule(np.full(tokens, NOBODY, np.uint32), *parts)


NEIGHBOURS = Setting(0.2, fraction=0.12, strangers=0.12, share=2)
TOKENS = Setting(0.3, tokens=1.5, share=4)
SETTINGS = (
    TOKENS,
    NEIGHBOURS,
    Setting(0.3, tokens=0.4),
    Setting(0.3, tokens=5),
    Setting(0.3, tokens=0.1, share=0.5),
)

# A turn, in ticks: at least so many, and more for each variable and each literal.
_TURN, _TURN_PER_VARIABLE, _TURN_PER_LITERAL = 3 * 10**6, 2000, 100
_TURN_GROWTH = 0.03  # of the work so far
# A setting's share falls with a power of its unsatisfied clauses over those of the closest. The
# slack is added to both, since a calm setting may sit in a trap with only one left.
_SEVERITY, _SLACK, _LEAST_SHARE = 4, 6, 1 / 30


@dataclass
class _Run:
    """One setting's own walk, which waits while the others have their turns."""

    setting: Setting
    saved: tuple[Rule, NDArray[np.bool_], NDArray[np.int32]] | None = None  # values and weights
    spent: int = 0
    low: float = math.inf  # a moving mean of the fewest unsatisfied clauses in a turn


class Transfer(WalkSearch):
    def __init__(self, rng: np.random.Generator, settings: Sequence[Setting] = SETTINGS) -> None:
        super().__init__(rng)
        self._settings = settings
        self._lowest = math.inf  # the fewest unsatisfied clauses in this turn

    def _arrange(self, clauses: Clauses) -> None:
        self._index = new_index(clauses)
        self._state = new_state(self._index, self._values, self._totals, self._random)
        self._variables = int(np.count_nonzero(np.diff(self._index.ranges[::4])))
        self._slower = int(16 * slowdown(clauses))
        self._runs = [_Run(setting) for setting in self._settings]
        self._enter(self._runs[0])

    def _start(self) -> None:
        count(self._index, self._state)

    def _advance(self, end: int, last_flip: int) -> None:
        if self._totals[WORK] >= self._turn_end:
            self._change_turns()
        end = min(end, self._turn_end)
        arguments = self._rule, self._record, self._slower, end, last_flip
        self._lowest = min(self._lowest, walk(self._index, self._state, *arguments))

    def _change_turns(self) -> None:
        run, runs = self._run, self._runs
        run.spent += int(self._totals[WORK]) - self._turn_start
        run.low = (run.low + self._lowest) / 2 if run.low < math.inf else self._lowest
        least = min(each.low for each in runs)

        def debt(each: _Run) -> float:
            closeness = ((least + _SLACK) / (each.low + _SLACK)) ** _SEVERITY
            return each.spent / each.setting.share / max(closeness, _LEAST_SHARE)

        following = min(runs, key=debt)
        if following is run:
            self._begin_turn()
        else:
            run.saved = self._rule, self._values.copy(), self._state.weights.copy()
            self._enter(following)
            self._restart()

    def _enter(self, run: _Run) -> None:
        """A run's first turn begins where the last one ended, with equal weights."""
        if run.saved:
            self._rule, self._values[:], self._state.weights[:] = run.saved
        else:
            self._rule, self._state.weights[:] = run.setting.rule(self._variables), BASE
        self._run, run.saved = run, None
        self._begin_turn()

    def _begin_turn(self) -> None:
        work = self._turn_start = int(self._totals[WORK])
        least = _TURN + _TURN_PER_VARIABLE * self._variables + _TURN_PER_LITERAL * self._literals
        self._turn_end = (
            work + least * self._slower // 16 + int(_TURN_GROWTH * (work - self._began))
        )
        self._lowest = math.inf
