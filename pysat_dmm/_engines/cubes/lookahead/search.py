"""The search of a lookahead tree, depth first. All its state is in the tree, so it can pause."""

from pysat_dmm._engines.cubes.lookahead.levels import (
    BASE,
    BRANCH,
    DECISION,
    ENTERED,
    FIRST,
    FRAME,
    LITERALS,
    SECOND,
    Frame,
    Tree,
    descend,
    has_room,
    index,
    rename,
    weigh,
)
from pysat_dmm._engines.cubes.lookahead.probes import (
    CLOSE,
    DEAD_ENDS,
    DEPTH,
    LOGGED,
    NODES,
    OPEN,
    PROBES,
    RANDOM,
    TICKS,
    best_probe,
    choose_probes,
    has,
    look,
    note,
)
from pysat_dmm._native import compiled, inlined

PAUSED = 0  # the ticks have reached `until`, or the log is full
BACK = 1  # the depth is below `floor`
SATISFIED = 2  # the branch in hand leaves no clause
LEAF = 3  # it leaves at most `leaf` variables
DEAD_END = 4  # it is refuted, and the caller is `curious`
FULL = 5  # there is no room for another level

_STALE = 5  # weights are made anew once more than one variable in so many has been forced
_SKEW = 0.75  # the odds of two branches differ so much less than their scores


@compiled
def search(tree: Tree, until: int, floor: int, leaf: int, curious: bool) -> int:
    """Go on until one of the above."""
    counters = tree.counters
    while True:
        level = counters[DEPTH]
        if level < floor:
            return BACK
        if counters[TICKS] >= until or 0 < len(tree.log) < counters[LOGGED] + 2 * PROBES:
            return PAUSED
        if not has_room(tree, level):
            return FULL
        if rename(tree, level) <= leaf:
            return LEAF
        size = descend(tree, level)
        counters[NODES] += 1
        counters[TICKS] += 1000 + 10 * tree.frames[level * FRAME + LITERALS] + 4 * size
        if size == 0:
            return SATISFIED
        if size < 0 or not _visit(tree, level + 1, size):
            if curious:
                return DEAD_END
            _backtrack(tree)


@compiled
def backtrack(tree: Tree) -> None:
    """The caller has refuted the branch in hand."""
    _backtrack(tree)


@inlined
def _visit(tree: Tree, level: int, size: int) -> bool:
    """Refute a new level, or branch on it, or find enough that it is worth making again."""
    frame = tree.frames[level * FRAME :]
    for _ in range(3 if level == 1 else 1):  # the first inherits no weights
        weigh(tree, level)
    probes = choose_probes(tree, frame)
    if not look(tree, frame, probes, size):
        return False
    forced = 0
    for literal in range(frame[LITERALS]):
        forced += has(tree.false, literal, 0)
    probe = best_probe(tree, frame, probes) if 2 * _STALE * forced <= frame[LITERALS] else 0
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
        if renamed < frame[LITERALS] and has(tree.false, renamed ^ 1, 0):
            tree.implied[parent[BASE] + literal] |= parent[BRANCH]


@inlined
def _branch(tree: Tree, level: int, probe: int) -> None:
    """Take a branch first as often as it is the larger, so that a first dive is a fair sample."""
    frame, counters = tree.frames[level * FRAME :], tree.counters
    scores = tree.scores[probe] + tree.scores[probe + 1]
    odds = 0.5 + _SKEW * (tree.scores[probe + 1] / scores - 0.5)
    counters[RANDOM] = counters[RANDOM] * 48271 % (2**31 - 1)
    if counters[RANDOM] > odds * 2**31:
        probe, odds = probe + 1, 1 - odds
    implied = tree.implied[frame[BASE] :]
    for literal in range(frame[LITERALS]):
        first, second = has(tree.false, literal, probe), has(tree.false, literal, probe ^ 1)
        implied[index(literal ^ 1)] = FIRST * first + SECOND * second
    frame[DECISION] = tree.names[frame[BASE] + tree.probes[probe]]
    frame[BRANCH], frame[ENTERED] = FIRST, counters[TICKS]
    tree.odds[level], counters[DEPTH] = odds, level
    note(tree, OPEN, frame[DECISION])


@inlined
def _backtrack(tree: Tree) -> None:
    """The branch in hand is refuted. Level 0 has only one, and then the depth becomes -1."""
    tree.counters[DEAD_ENDS] += 1
    level = tree.counters[DEPTH]
    while level >= 0 and tree.frames[level * FRAME + BRANCH] == SECOND:
        level -= 1
    tree.counters[DEPTH] = level
    if level >= 0:
        tree.frames[level * FRAME + BRANCH] = SECOND
        note(tree, CLOSE, 0)
