"""The formulas along a path of the lookahead's tree: how one is made from the last, and weighed.

Each level holds what is left of the formula, over its own dense variables: the literals of
variable v are 2v and 2v + 1. Going back up the tree thus undoes nothing, and the deep levels,
where the time goes, fit the fastest cache. The loops over clauses choose by arithmetic, since no
processor could predict their jumps.

The weights are those of Mijnders, de Wilde and Heule (2010), for clauses of any length.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._native import inlined

LONG = 5  # shorter clauses are grouped by length; each of the others follows its length

# A level's row in `Tree.frames`. Group g lies from `STARTS + g` to `ENDS + g`.
STARTS, ENDS = 0, 6
LITERALS = 12  # how many it has
BASE = 13  # where they begin in the arrays that go by literal
DECISION = 14  # its first branch, as a literal of level 0
BRANCH = 15  # FIRST or SECOND: the one that is being searched
ENTERED = 16  # the ticks when it branched
FRAME = 17

FIRST, SECOND = 1, 2  # bits of `Tree.implied`
_TRUE = 2**31  # in `Tree.fates`; also in `Tree.renamed`, for either value

# A clause of three literals weighs 1. These gave the fewest nodes on small uniform and van der
# Waerden formulas, and halving or doubling one adds up to a third.
_PAIR = np.float32(5)
_DECAY = np.float32(0.17)  # for each further literal
_LIGHTEST, _HEAVIEST = np.float32(0.3), np.float32(6)  # a literal, where the mean is 1

Frame = NDArray[np.int64]
Floats = NDArray[np.float32]
Words = NDArray[np.uint64]
unsigned = np.uint64  # an index that cannot be negative spares a test at every use


class Tree(NamedTuple):
    clauses: NDArray[np.uint32]
    frames: NDArray[np.int64]
    odds: Floats  # by level: the part of its work that the first branch should take
    counters: NDArray[np.int64]
    log: NDArray[np.int32]  # steps of a proof
    # By literal, level after level.
    names: NDArray[np.uint32]  # at level 0
    implied: NDArray[np.uint8]  # the branches in which it is true
    weights: Floats  # how much making it true shortens the formula
    # By literal, for the newest level only.
    renamed: NDArray[np.uint32]  # what each literal of the level before became
    fates: NDArray[np.int64]  # what those add to a clause's length
    gains: Floats  # the weight of the long clauses that lose it when it is false
    ranks: Floats
    false: Words  # a mask each: the probes in which it is false
    spare: Words
    # By probe.
    probes: NDArray[np.uint32]  # the literal that it makes true
    scores: Floats


@inlined
def has_room(tree: Tree, level: int) -> bool:
    """Return whether the arrays can hold the level after this one."""
    frame = tree.frames[level * FRAME :]
    size = 0
    for group in range(1, LONG + 1):
        size += frame[ENDS + group] - frame[STARTS + group]
    return bool(
        level + 1 < len(tree.odds)
        and frame[BASE] + 2 * frame[LITERALS] <= len(tree.names)
        and frame[ENDS + LONG] + (LONG + 1) * (size + 2 * LONG) <= len(tree.clauses)
    )


@inlined
def descend(tree: Tree, level: int) -> int:
    """Make the next level's clauses, after `rename`. Return their size, or -1 if one is empty."""
    frame, child = tree.frames[level * FRAME :], tree.frames[(level + 1) * FRAME :]
    # Group 0 takes the satisfied clauses, and never grows. The others get room for the worst.
    place = frame[ENDS + LONG]
    for group in range(LONG + 1):
        child[STARTS + group] = child[ENDS + group] = place
        place += LONG + 1
        for longer in range(group if group else LONG + 1, LONG + 1):
            place += frame[ENDS + longer] - frame[STARTS + longer]
    ends = child[ENDS:]
    shortest = min(
        _copy_group(tree, frame, ends, 1),
        _copy_group(tree, frame, ends, 2),
        _copy_group(tree, frame, ends, 3),
        _copy_group(tree, frame, ends, 4),
        _copy_long(tree, frame, ends),
    )
    size = 0
    for group in range(1, LONG + 1):
        size += child[ENDS + group] - child[STARTS + group]
    return size if shortest else -1


@inlined
def rename(tree: Tree, level: int) -> int:
    """Number the variables that this level's branch leaves free, and return how many they are."""
    frame, child = tree.frames[level * FRAME :], tree.frames[(level + 1) * FRAME :]
    base, branch = frame[BASE], frame[BRANCH]
    child[BASE] = new_base = base + frame[LITERALS]
    count = 0
    for variable in range(frame[LITERALS] // 2):
        old, new = base + 2 * variable, new_base + count
        free = (tree.implied[unsigned(old)] | tree.implied[unsigned(old + 1)]) & branch == 0
        for sign in range(2):
            true = tree.implied[unsigned(old + sign)] & branch != 0
            tree.renamed[unsigned(2 * variable + sign)] = count + sign if free else _TRUE
            tree.fates[unsigned(2 * variable + sign)] = free + true * _TRUE
            tree.names[unsigned(new + sign)] = tree.names[unsigned(old + sign)]
            tree.weights[unsigned(new + sign)] = tree.weights[unsigned(old + sign)]
        count += 2 * free
    child[LITERALS] = count
    return count // 2


@inlined
def _copy_group(tree: Tree, frame: Frame, ends: Frame, length: int) -> int:
    """Copy what is left of the clauses of one length, and return 0 if one is empty."""
    shortest = 1
    at, end = frame[STARTS + length], frame[ENDS + length]
    while at < end:
        left = _length(tree, at, length)
        shortest = min(shortest, left)
        group = unsigned(left * (left < _TRUE))
        place = ends[group]
        ends[group] = place + np.int64(group)
        _copy(tree, at, length, place)
        at += length
    return shortest


@inlined
def _copy_long(tree: Tree, frame: Frame, ends: Frame) -> int:
    shortest = 1
    at, end = frame[STARTS + LONG], frame[ENDS + LONG]
    while at < end:
        length: Any = np.int64(tree.clauses[unsigned(at)])
        left = _length(tree, at + 1, length)
        shortest = min(shortest, left)
        if left < _TRUE:
            group = unsigned(min(left, LONG))
            tree.clauses[unsigned(ends[group])] = left
            place = ends[group] + (left >= LONG)
            ends[group] = place + left
            _copy(tree, at + 1, length, place)
        at += length + 1
    return shortest


@inlined
def _length(tree: Tree, at: int, length: int) -> int:
    """Return the length that a clause has left, or at least `_TRUE` if it is satisfied."""
    left = 0
    for i in range(length):
        left += tree.fates[tree.clauses[unsigned(at + i)]]
    return left


@inlined
def _copy(tree: Tree, at: int, length: int, place: int) -> None:
    for i in range(length):
        literal = tree.clauses[unsigned(at + i)]
        tree.clauses[unsigned(place)] = tree.renamed[literal]
        place += tree.fates[literal] & 1


@inlined
def weigh(tree: Tree, level: int) -> None:
    """Do one round of the weights' recursion, from the weights that the level inherited."""
    frame = tree.frames[level * FRAME :]
    count = frame[LITERALS]
    weights, gains, ranks = tree.weights[frame[BASE] :], tree.gains, tree.ranks
    for literal in range(count):
        gains[literal] = ranks[literal] = 0
    _weigh_group(tree, frame, 2, _PAIR, ranks)
    _weigh_group(tree, frame, 3, np.float32(1), gains)
    _weigh_group(tree, frame, 4, _DECAY, gains)
    at, end = frame[STARTS + LONG], frame[ENDS + LONG]
    while at < end:
        length: Any = np.int64(tree.clauses[unsigned(at)])
        weight = np.float32(1)
        for _ in range(min(length, 20) - 3):
            weight *= _DECAY
        _weigh_clause(tree, weights, at + 1, length, weight, gains)
        at += length + 1
    for literal in range(count):  # a literal's own weight is no part of what its clauses leave
        gains[literal] /= weights[literal]
        ranks[literal] = ranks[literal] / weights[literal] + gains[literal]
    total = np.float32(1e-9)
    for literal in range(0, count, 2):
        total += ranks[literal] + ranks[literal + 1]
    scale = np.float32(count) / total * (np.float32(1) - _LIGHTEST)
    for literal in range(0, count, 2):
        weights[literal] = min(_LIGHTEST + scale * ranks[literal + 1], _HEAVIEST)
        weights[literal + 1] = min(_LIGHTEST + scale * ranks[literal], _HEAVIEST)


@inlined
def _weigh_group(tree: Tree, frame: Frame, length: int, weight: np.float32, sums: Floats) -> None:
    weights = tree.weights[frame[BASE] :]
    at, end = frame[STARTS + length], frame[ENDS + length]
    while at < end:
        _weigh_clause(tree, weights, at, length, weight, sums)
        at += length


@inlined
def _weigh_clause(
    tree: Tree, weights: Floats, at: int, length: int, weight: np.float32, sums: Floats
) -> None:
    for i in range(length):
        weight *= weights[tree.clauses[unsigned(at + i)]]
    weight = min(weight, np.float32(1e9))
    for i in range(length):
        sums[tree.clauses[unsigned(at + i)]] += weight
