"""A lookahead solver (Heule and van Maaren 2009) that can pause, and hand over any branch.

It concludes only what unit propagation and failed literals show: no pure literals, no autarkies.
So the formula implies the negation of each cube that it refutes, whatever clauses come later, and
every step is one that a DRAT checker repeats by unit propagation.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pysat_dmm._engines.cubes.lookahead import levels, probes
from pysat_dmm._engines.cubes.lookahead import search as kernel
from pysat_dmm._engines.cubes.lookahead.levels import BASE, BRANCH, LITERALS, SECOND
from pysat_dmm._engines.cubes.lookahead.probes import DEPTH, LOGGED, TICKS
from pysat_dmm._formula import Formula, arrays
from pysat_dmm._native.lanes import aligned

_DEEPEST = 256  # levels; a search that needs more starts again from a longer cube
_ROOM = 2**23  # entries of an array that holds all levels, unless a few levels need more
_LOG = 2**14  # steps


class Branch(NamedTuple):
    """One level of the path."""

    literal: int
    first: bool  # its opposite is still to be searched; otherwise that is refuted
    odds: float  # the part of the level's work that it should take
    entered: int  # the ticks when the level branched
    variables: int  # that were free at the level


class Lookahead:
    """A formula's tree, and a path in it. All literals are in the caller's numbering."""

    def __init__(self, formula: Formula, seed: int, logged: bool) -> None:
        literals, starts = arrays(formula)
        variables, dense = np.unique(np.abs(literals), return_inverse=True)
        self.variables = len(variables)
        self.names: list[int] = np.stack((variables, -variables), 1).ravel().tolist()
        self._codes = {name: code for code, name in enumerate(self.names)}
        clauses = np.insert(2 * dense + (literals < 0), starts[:-1], np.diff(starts))
        self._tree = tree = _new_tree(len(self.names), len(clauses), logged)
        tree.clauses[: len(clauses)] = clauses
        tree.names[: len(self.names)] = range(len(self.names))
        tree.weights[: len(self.names)] = 1
        tree.counters[probes.RANDOM] = pow(7, seed + 99, 2**31 - 1)
        self._frames = tree.frames.reshape(-1, levels.FRAME)
        self._frames[0, [levels.ENDS + levels.LONG, LITERALS]] = len(clauses), len(self.names)
        self._frames[0, BRANCH] = SECOND
        self._counters = tree.counters.data  # it gives plain ints, and quickly

    @property
    def ticks(self) -> int:
        return self._counters[TICKS]

    @property
    def nodes(self) -> int:
        return self._counters[probes.NODES]

    @property
    def dead_ends(self) -> int:
        return self._counters[probes.DEAD_ENDS]

    @property
    def depth(self) -> int:
        """The length of the path, or -1 once the cube is refuted."""
        return self._counters[DEPTH]

    def charge(self, ticks: int) -> None:
        """Count work on the branch in hand that was done elsewhere."""
        self._counters[TICKS] += ticks

    def start(self, cube: Sequence[int]) -> None:
        """Search where these literals hold. None may be the opposite of another."""
        self._cube = cube
        implied = self._tree.implied
        implied[: len(self.names)] = 0
        implied[[self._codes[literal] for literal in cube if literal in self._codes]] = SECOND
        self._counters[DEPTH] = self._counters[LOGGED] = 0

    def run(self, until: int, min_depth: int, leaf_size: int, at_dead_ends: bool) -> int:
        """Search on, and return one of the reasons to stop that the module `search` lists."""
        return kernel.search(self._tree, until, min_depth, leaf_size, at_dead_ends)

    def backtrack(self) -> None:
        kernel.backtrack(self._tree)

    def literals(self) -> list[int]:
        """Return the decisions on the path."""
        rows = self._frames[1 : self.depth + 1, levels.DECISION : BRANCH + 1].tolist()
        return [self.names[decision ^ (branch == SECOND)] for decision, branch in rows]

    def path(self) -> list[Branch]:
        path = []
        for level, literal in enumerate(self.literals(), 1):
            frame, odds = self._frames[level].tolist(), self._tree.odds.item(level)
            first = frame[BRANCH] == levels.FIRST
            entered, variables = frame[levels.ENTERED], frame[LITERALS] // 2
            path.append(Branch(literal, first, odds if first else 1 - odds, entered, variables))
        return path

    def model(self) -> list[int]:
        """Return the model after SATISFIED. Variables that it leaves out may take any value."""
        true = dict.fromkeys(self._cube)
        for frame in self._frames[: self.depth + 1].tolist():
            span = slice(frame[BASE], frame[BASE] + frame[LITERALS])
            codes = self._tree.names[span][self._tree.implied[span] & frame[BRANCH] != 0]
            true |= dict.fromkeys(self.names[code] for code in codes.tolist())
        return list(true)

    def take_steps(self) -> list[int]:
        """Empty the log. A step is 4 times an index of `names`, plus OPEN, LEARN or CLOSE."""
        steps: list[int] = self._tree.log[: self._counters[LOGGED]].tolist()
        self._counters[LOGGED] = 0
        return steps


def _new_tree(literals: int, size: int, logged: bool) -> levels.Tree:
    """Return a tree with room for the worst case. Pages that stay untouched cost nothing."""

    def stacked(each: int, dtype: type) -> np.ndarray:
        return np.empty(min(_DEEPEST * each, max(_ROOM, 4 * each)) + 2, dtype)

    return levels.Tree(
        clauses=stacked((levels.LONG + 1) * (size + 2 * levels.LONG), np.uint32),
        frames=np.zeros(_DEEPEST * levels.FRAME, np.int64),
        odds=np.zeros(_DEEPEST, np.float32),
        counters=np.zeros(probes.RANDOM + 1, np.int64),
        log=np.empty(_LOG if logged else 0, np.int32),
        names=stacked(literals, np.uint32),
        implied=stacked(literals, np.uint8),
        weights=stacked(literals, np.float32),
        renamed=np.empty(literals, np.uint32),
        fates=np.empty(literals, np.int64),
        gains=np.empty(literals, np.float32),
        ranks=np.empty(literals, np.float32),
        false=aligned(4 * literals, dtype=np.uint64),
        spare=aligned(probes.WAITING + 8 * literals + 2, dtype=np.uint64),
        probes=np.empty(probes.PROBES + 2, np.uint32),
        scores=np.empty(probes.PROBES, np.float32),
    )
