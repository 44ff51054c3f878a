"""Refutes by flow: each variable can serve either the row that wants it true, or the one that wants
it false. Rows that reach no spare variable along alternating paths ask for more than there is
(Hall 1935). The relaxation would find them too, but on a long thin structure far later."""

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.reasoning.engine import LOOKS_A_STEP, Steps
from pysat_dmm._engines.reasoning.hashing import mixed
from pysat_dmm._engines.reasoning.propagation import (
    Flags,
    Ints,
    Offsets,
    Rows,
    at,
    from_codes,
    indexed,
)
from pysat_dmm._native import compiled, inlined

_MOST_LOOKS = 100  # at each entry
_MOST_LOOKS_TO_CHOOSE = 5 * 10**7  # the rows that it has by then will do
_TICKS_PER_ENTRY, _TICKS_PER_LOOK = 100, 5
_PLACE, _STAMP, _LOOKS = range(3)  # what `counts` holds
_NONE = -1


def shortage(rows: Rows, variables: int) -> Steps[NDArray[np.int64] | None]:
    """A weight of 1 for each row of such a set. It tries two choices of rows: on a chessboard,
    either colour may be the one that is left over."""
    literals = from_codes(rows.codes)
    _, _, heads, holders = indexed(literals, rows.starts, variables)
    taken, keys = np.zeros(len(rows.bounds), np.bool_), np.zeros(len(rows.bounds), np.uint64)
    # Capacities come first, so that it is a demand that fails, as a person would see it.
    order = np.argsort(-rows.bounds / np.diff(rows.starts), kind="stable").astype(np.int32)
    for _ in range(2):
        owners = np.full(2 * variables + 2, _NONE, np.int32)
        queue, through, stamps = np.zeros((3, len(taken)), np.int32)
        _choose(rows, heads, holders, keys, taken, owners, queue)
        needs = np.where(np.isin(np.arange(len(taken)), owners), rows.bounds, 0).astype(np.int32)
        true = np.zeros(len(owners), np.bool_)
        yield _TICKS_PER_ENTRY * len(literals)
        counts, looks = np.zeros(3, np.int64), 0
        while counts[_PLACE] < len(order) and looks < _MOST_LOOKS * len(literals):
            short = _serve(rows, order, owners, needs, true, queue, through, stamps, counts)
            looks += int(counts[_LOOKS])
            yield _TICKS_PER_LOOK * int(counts[_LOOKS])
            if short:
                return np.bincount(queue[:short], minlength=len(taken))
    return None


@inlined
def _claim(rows: Rows, row: int, taken: Flags, owners: Ints) -> bool:
    if taken[row]:
        return False
    for literal in rows.codes[at(rows.starts, row)]:
        if owners[literal] != _NONE:
            return False
    for literal in rows.codes[at(rows.starts, row)]:
        owners[literal] = row
    taken[row] = True
    return True


@compiled
def _choose(
    rows: Rows,
    heads: NDArray[np.int64],
    holders: Ints,
    keys: NDArray[np.uint64],
    taken: Flags,
    owners: Ints,
    queue: Ints,
) -> None:
    """Rows that share no literal, each opposed to one before it, and not on the same variables."""
    for row in range(len(keys)):
        keys[row] = 0
        for literal in rows.codes[at(rows.starts, row)]:
            keys[row] += mixed(literal >> 1)
    looks = 0
    for first in range(len(keys)):
        queue[0], done, size = first, 0, int(_claim(rows, first, taken, owners))
        while done < size:
            row, done = queue[done], done + 1
            for literal in rows.codes[at(rows.starts, row)]:
                for other in holders[at(heads, literal ^ 1)]:
                    if owners[literal ^ 1] != _NONE:
                        break
                    looks += 1 if taken[other] else rows.starts[other + 1] - rows.starts[other]
                    if looks > _MOST_LOOKS_TO_CHOOSE:
                        return
                    if keys[other] != keys[row] and _claim(rows, other, taken, owners):
                        queue[size] = other
                        size += 1


@compiled
def _serve(
    rows: Rows,
    order: Ints,
    owners: Ints,
    needs: Ints,
    true: Flags,
    queue: Ints,
    through: Ints,
    stamps: Ints,
    counts: Offsets,
) -> int:
    """Goes on for one step to make literals true, until each row has its bound. If one cannot, it
    counts the rows that its search has left in the queue. `through` has the literal by which each
    was reached."""
    counts[_LOOKS] = 0
    while counts[_PLACE] < len(order) and counts[_LOOKS] < LOOKS_A_STEP:
        first = order[counts[_PLACE]]
        if not needs[first]:
            counts[_PLACE] += 1
            continue
        needs[first] -= 1
        counts[_STAMP] += 1
        queue[0], stamps[first], done, size, spare = first, counts[_STAMP], 0, 1, 0
        while done < size and not spare:
            for literal in rows.codes[at(rows.starts, queue[done])]:
                counts[_LOOKS] += 1
                if true[literal]:
                    continue
                if not true[literal ^ 1]:
                    spare = literal
                    break
                other = owners[literal ^ 1]
                if stamps[other] != counts[_STAMP]:
                    queue[size], stamps[other], through[other] = other, counts[_STAMP], literal
                    size += 1
            done += 1
        if not spare:
            return size
        true[spare] = True
        while owners[spare] != first:
            spare = through[owners[spare]]
            true[spare], true[spare ^ 1] = True, False
    return 0
