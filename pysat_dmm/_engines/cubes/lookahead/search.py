"""The search of a lookahead tree, depth first. All its state is in the tree, so it can pause."""

from pysat_dmm._engines.cubes.lookahead import levels, probes
from pysat_dmm._engines.cubes.lookahead.levels import BASE, BRANCH, FRAME, LITERALS, Frame, Tree
from pysat_dmm._engines.cubes.lookahead.probes import DEPTH, TICKS, has_bit, log_step
from pysat_dmm._native import compiled, inlined

# Why the search stops.
PAUSED = 0  # the ticks have reached `until`, or the log is full
BACK = 1  # the depth is below `min_depth`
SATISFIED = 2  # the branch in hand leaves no clause
LEAF = 3  # it leaves at most `leaf_size` variables
DEAD_END = 4  # it is refuted, and the caller stops `at_dead_ends`
FULL = 5  # there is no room for another level

_STALE = 5  # weights are made anew once more than one variable in so many has been forced
_SKEW = 0.75  # the odds of two branches differ so much less than their scores


@compiled
def search(tree: Tree, until: int, min_depth: int, leaf_size: int, at_dead_ends: bool) -> int:
    """Go on with the search, and return why it stopped."""
    counters = tree.counters
    while True:
        level = counters[DEPTH]
        if level < min_depth:
            return BACK
        log_is_full = 0 < len(tree.log) < counters[probes.LOGGED] + 2 * probes.PROBES
        if counters[TICKS] >= until or log_is_full:
            return PAUSED
        if not levels.has_room(tree, level):
            return FULL
        if levels.rename(tree, level) <= leaf_size:
            return LEAF
        size = levels.descend(tree, level)
        counters[probes.NODES] += 1
        counters[TICKS] += 1000 + 10 * tree.frames[level * FRAME + LITERALS] + 4 * size
        if size == 0:
            return SATISFIED
        if size < 0 or not _visit(tree, level + 1, size):
            if at_dead_ends:
                return DEAD_END
            _backtrack(tree)


@compiled
def backtrack(tree: Tree) -> None:
    """Leave the branch in hand, which the caller has refuted."""
    _backtrack(tree)


@inlined
def _visit(tree: Tree, level: int, size: int) -> bool:
    """Branch on a new level, or find enough to make it again. Return False if it is refuted."""
    frame = tree.frames[level * FRAME :]
    for _ in range(3 if level == 1 else 1):  # the first inherits no weights
        levels.weigh(tree, level)
    count = probes.choose_probes(tree, frame)
    if not probes.propagate(tree, frame, size):
        return False
    forced = 0
    for literal in range(frame[LITERALS]):
        forced += has_bit(tree.false, literal, 0)
    is_stale = 2 * _STALE * forced > frame[LITERALS]
    probe = 0 if is_stale else probes.best_probe(tree, frame, count)
    if probe:
        _branch(tree, level, probe)
    else:
        _pass_up(tree, tree.frames[(level - 1) * FRAME :], frame)
    return True


@inlined
def _pass_up(tree: Tree, parent: Frame, frame: Frame) -> None:
    """Add what a level found to be true to its parent's branch."""
    for literal in range(parent[LITERALS]):
        renamed = tree.renamed[literal]
        if renamed < frame[LITERALS] and has_bit(tree.false, renamed ^ 1, 0):
            tree.implied[parent[BASE] + literal] |= parent[BRANCH]


@inlined
def _branch(tree: Tree, level: int, probe: int) -> None:
    """Take a branch first as often as it is the larger, so that a first dive is a fair sample."""
    frame, counters = tree.frames[level * FRAME :], tree.counters
    scores = tree.scores[probe] + tree.scores[probe + 1]
    odds = 0.5 + _SKEW * (tree.scores[probe + 1] / scores - 0.5)
    counters[probes.RANDOM] = counters[probes.RANDOM] * 48271 % (2**31 - 1)  # MINSTD
    if counters[probes.RANDOM] > odds * 2**31:
        probe, odds = probe + 1, 1 - odds
    implied = tree.implied[frame[BASE] :]
    for literal in range(frame[LITERALS]):
        first, second = has_bit(tree.false, literal, probe), has_bit(tree.false, literal, probe ^ 1)
        implied[levels.unsigned(literal ^ 1)] = levels.FIRST * first + levels.SECOND * second
    frame[levels.DECISION] = tree.names[frame[BASE] + tree.probes[probe]]
    frame[BRANCH], frame[levels.ENTERED] = levels.FIRST, counters[TICKS]
    tree.odds[level], counters[DEPTH] = odds, level
    log_step(tree, probes.OPEN, frame[levels.DECISION])


@inlined
def _backtrack(tree: Tree) -> None:
    """Go to the next open branch. If there is none, the depth becomes -1."""
    tree.counters[probes.DEAD_ENDS] += 1
    level = tree.counters[DEPTH]
    while level >= 0 and tree.frames[level * FRAME + BRANCH] == levels.SECOND:
        level -= 1
    tree.counters[DEPTH] = level
    if level >= 0:
        tree.frames[level * FRAME + BRANCH] = levels.SECOND
        log_step(tree, probes.CLOSE, 0)
