"""Who refutes the leaves, and how deep they lie, from what each way has cost."""

import math

from pysat_dmm._engines.protocol import MILLISECOND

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
        self._logs = self._pairs = 0.0  # fading sums: the logarithms of the edges, and their count
        self._trials = self._trial_work = 0

    @property
    def edge(self) -> float:
        """How many times as fast as CDCL the lookahead is on leaves; infinite before any trial."""
        return math.exp(self._logs / self._pairs) if self._pairs else math.inf

    @property
    def knows_depth(self) -> bool:
        return self._assigned < math.inf

    def leaf(self, variables: int, insist: bool) -> int:
        """The most free variables in a cube that goes to CDCL, or -1 if none does."""
        if self.edge > 1 and not insist:
            return -1
        return int(max(variables - self._assigned + 1, -1))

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
        """What the lookahead and CDCL took for one leaf. A mean would follow one wild estimate."""
        weight = min(cdcl / self.leaf_work, 1)  # the work is in the larger ones
        self._logs = _MEMORY * self._logs + weight * math.log(cdcl / max(own, 1))
        self._pairs = _MEMORY * self._pairs + weight

    def end_trial(self, work: int) -> None:
        self._trials, self._trial_work = self._trials + 1, self._trial_work + work
