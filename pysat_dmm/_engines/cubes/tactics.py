"""Decides whether CDCL or the lookahead refutes the leaves, and how deep they lie.

Either is twice as fast as the other on some formulas, so trials give both the same leaves.
"""

import math

from pysat_dmm._engines.protocol import MILLISECOND

NO_LEAVES = -1

# CDCL's total on van der Waerden's formulas is flat from a third of this to three times as much.
_LEAF_WORK = 2 * MILLISECOND
_NODES_PER_LEAF = 10  # a leaf is worth at least so many, so that splitting costs a tenth
_STEERING = 0.02  # a leaf that costs twice its aim makes the next ones so much deeper
_WORST_LEAF = 8  # times the aim; a dearer one counts no more
_FIRST_TRIAL = 10 * MILLISECOND  # by then most formulas are known to be hopeless, and pay for none
_TRIAL_GAP, _LONGEST_TRIAL_GAP = 3, 64  # times the work of all trials; the gap grows with each
_MEMORY = 0.95  # what a pair of costs still counts for at the next


class Tactics:
    def __init__(self) -> None:
        self.leaf_work: float = _LEAF_WORK
        self._assigned = math.inf  # variables, from which on a cube is a leaf
        self._logs = self._pairs = 0.0  # fading sums: log(CDCL's cost / ours), and the weights
        self._trials = self._trial_work = 0

    @property
    def knows_depth(self) -> bool:
        return self._assigned < math.inf

    def leaf_size(self, variables: int, insist: bool) -> int:
        """Return the most free variables in a cube that goes to CDCL, or NO_LEAVES."""
        cdcl_is_faster = self._pairs > 0 and self._logs <= 0
        if not (cdcl_is_faster or insist):
            return NO_LEAVES
        return int(max(variables - self._assigned + 1, NO_LEAVES))

    def wants_trial(self, work: int) -> bool:
        gap = min(_TRIAL_GAP * self._trials**2, _LONGEST_TRIAL_GAP)
        return work >= max(gap * self._trial_work, _FIRST_TRIAL)

    def note_nodes(self, work_each: float) -> None:
        self.leaf_work = max(_LEAF_WORK, _NODES_PER_LEAF * work_each)

    def note_leaf(self, work: float) -> None:
        """Steer the mean cost towards the aim: a dear leaf counts for more than a cheap one."""
        excess = min(work / self.leaf_work, _WORST_LEAF) - 1
        self._assigned = max(self._assigned * (1 + _STEERING * excess), 1)

    def note_depth(self, assigned: int) -> None:
        self._assigned = assigned

    def note_pair(self, own: float, cdcl: float) -> None:
        """Note what each took for one leaf. A plain mean would follow one wild estimate."""
        weight = min(cdcl / self.leaf_work, 1)  # the work is in the larger ones
        self._logs = _MEMORY * self._logs + weight * math.log(cdcl / max(own, 1))
        self._pairs = _MEMORY * self._pairs + weight

    def end_trial(self, work: int) -> None:
        self._trials += 1
        self._trial_work += work
