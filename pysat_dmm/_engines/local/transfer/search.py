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

from pysat_dmm._engines.local.transfer.rules import NOBODY, Rule, walk
from pysat_dmm._engines.local.transfer.state import FIRST_WEIGHT, new_index, new_state, recount
from pysat_dmm._engines.local.walks import WORK, WalkSearch, slowdown


class Setting(NamedTuple):
    """The constants of a `Rule`, for a formula of any size."""

    amount: float  # in first weights
    fraction: float = 0
    strangers: float = 0
    tokens: float = 0  # for each variable
    share: float = 1  # of the work, among settings that get equally close

    def rule(self, variables: int) -> Rule:
        tokens = int(self.tokens * variables) + 8 if self.tokens else 0
        parts = (int(FIRST_WEIGHT * x) for x in (self.amount, self.fraction, self.strangers))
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
_SEVERITY, _SLACK, _MIN_SHARE = 4, 6, 1 / 30


@dataclass
class _Run:
    """One setting's own walk, which waits while the others have their turns."""

    setting: Setting
    saved: tuple[Rule, np.ndarray, np.ndarray] | None = None  # with its values and its weights
    spent: int = 0
    low: float = math.inf  # a moving mean of the fewest unsatisfied clauses in a turn

    def due(self, lowest: float) -> float:
        """Return its work so far, over its share. The run with the smallest has the next turn."""
        closeness = ((lowest + _SLACK) / (self.low + _SLACK)) ** _SEVERITY
        return self.spent / self.setting.share / max(closeness, _MIN_SHARE)


class Transfer(WalkSearch):
    def __init__(self, rng: np.random.Generator, settings: Sequence[Setting] = SETTINGS) -> None:
        super().__init__(rng)
        self._settings = settings
        self._turn_low = math.inf  # the fewest unsatisfied clauses in this turn

    def _arrange(self) -> None:
        self._index = new_index(self._clauses)
        self._state = new_state(self._index, self._values, self._totals, self._random)
        self._variables = int(np.count_nonzero(np.diff(self._index.ranges[::4])))
        self._slower = int(16 * slowdown(self._clauses))
        self._began = int(self._totals[WORK])
        self._runs = [_Run(setting) for setting in self._settings]
        self._enter(self._runs[0])

    def _count(self) -> None:
        recount(self._index, self._state)

    def _advance(self, end: int, last_flip: int) -> None:
        if self._totals[WORK] >= self._turn_end:
            self._change_turns()
        end, rule = min(end, self._turn_end), self._rule
        lowest = walk(self._index, self._state, rule, self._record, self._slower, end, last_flip)
        self._turn_low = min(self._turn_low, lowest)

    def _change_turns(self) -> None:
        run = self._run
        run.spent += int(self._totals[WORK]) - self._turn_start
        run.low = (run.low + self._turn_low) / 2 if run.low < math.inf else self._turn_low
        lowest = min(each.low for each in self._runs)
        following = min(self._runs, key=lambda each: each.due(lowest))
        if following is run:
            self._begin_turn()
        else:
            run.saved = self._rule, self._values.copy(), self._state.weights.copy()
            self._enter(following)
            self._restart()

    def _enter(self, run: _Run) -> None:
        if run.saved:
            self._rule, self._values[:], self._state.weights[:] = run.saved
            run.saved = None
        else:  # its first turn begins where the last one ended, with equal weights
            self._rule = run.setting.rule(self._variables)
            self._state.weights[:] = FIRST_WEIGHT
        self._run = run
        self._begin_turn()

    def _begin_turn(self) -> None:
        now, literals = int(self._totals[WORK]), len(self._clauses.literals)
        length = _TURN + _TURN_PER_VARIABLE * self._variables + _TURN_PER_LITERAL * literals
        self._turn_start = now
        self._turn_end = now + length * self._slower // 16 + int(_TURN_GROWTH * (now - self._began))
        self._turn_low = math.inf
