"""Refutes by flow, as in bipartite matching.

Take rows that have no literal in common. Each variable can then serve either the row that wants it
true, or the one that wants it false. Rows that reach no spare variable along alternating paths ask
for more than there is (Hall 1935). The relaxation would find them too, but on a long thin structure
far later. The kernels know a literal by its code.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.reasoning import indexed
from pysat_dmm._engines.reasoning.indexed import Cell, Flags, Indexed, Ints, Rows, span, span_length
from pysat_dmm._engines.reasoning.inquiry import LOOKS_PER_STEP, Steps
from pysat_dmm._native import compiled, inlined

_MOST_LOOKS_PER_ENTRY = 100
_MOST_LOOKS_TO_CHOOSE = 5 * 10**7  # The rows that it has by then will do.
_TICKS_PER_ENTRY, _TICKS_PER_LOOK = 100, 5
_NO_ROW = -1


class _Flow(NamedTuple):
    owners: Ints  # of each literal: the chosen row that holds it
    is_true: Flags  # of each literal
    needs: Ints  # of each row: how many more true literals
    queue: Ints  # of rows
    reached_by: Ints  # of each row: the literal by which the last search reached it
    stamps: Ints  # of each row: the last search that reached it
    searches: Cell
    served: Cell  # how many rows of the order
    looks: Cell  # in this step


def refute(rows: Rows, variables: int) -> Steps[NDArray[np.int64] | None]:
    """Return a weight of 1 for each row of a set that cannot be served, if it finds one."""
    count, entries = len(rows.bounds), len(rows.codes)
    index = indexed.index_clauses(indexed.from_codes(rows.codes), rows.starts, variables)
    is_taken, keys = np.zeros(count, np.bool_), np.zeros(count, np.uint64)
    # Capacities come first, so that it is a demand that fails, as a person would see it.
    order = np.argsort(-rows.bounds / np.diff(rows.starts), kind="stable").astype(np.int32)
    for _ in range(2):  # On a chessboard, either colour may be the one that is left over.
        flow = _Flow(
            np.full(2 * variables + 2, _NO_ROW, np.int32),
            np.zeros(2 * variables + 2, np.bool_),
            *np.zeros((4, count), np.int32),
            *np.zeros((3, 1), np.int64),
        )
        _choose_rows(rows, index, keys, is_taken, flow)
        yield _TICKS_PER_ENTRY * entries
        looks = 0
        while flow.served[0] < count and looks < _MOST_LOOKS_PER_ENTRY * entries:
            stuck = _serve_rows(rows, order, flow)
            looks += int(flow.looks[0])
            yield _TICKS_PER_LOOK * int(flow.looks[0])
            if stuck:
                return np.bincount(flow.queue[:stuck], minlength=count)
    return None


@compiled
def _choose_rows(
    rows: Rows, index: Indexed, keys: indexed.Hashes, is_taken: Flags, flow: _Flow
) -> None:
    """Choose rows with no literal in common, breadth first, among those not taken before.

    A row leads to those that want one of its variables the other way. The other half of its own
    equation is passed over, since the two would only serve each other.
    """
    for row in range(len(keys)):
        keys[row] = indexed.hash_variables(index.literals[span(rows.starts, row)])
    looks = 0
    for first in range(len(keys)):
        if not _take(rows, first, is_taken, flow):
            continue
        flow.queue[0] = first
        done, queued = 0, 1
        while done < queued:
            row = flow.queue[done]
            done += 1
            for literal in rows.codes[span(rows.starts, row)]:
                for other in index.holders[span(index.heads, literal ^ 1)]:
                    if flow.owners[literal ^ 1] != _NO_ROW:
                        break
                    looks += 1 if is_taken[other] else span_length(rows.starts, other)
                    if looks > _MOST_LOOKS_TO_CHOOSE:
                        return
                    if keys[other] != keys[row] and _take(rows, other, is_taken, flow):
                        flow.queue[queued] = other
                        queued += 1


@inlined
def _take(rows: Rows, row: int, is_taken: Flags, flow: _Flow) -> bool:
    """Choose this row unless it or one of its literals is taken, and return whether it did."""
    if is_taken[row]:
        return False
    literals = rows.codes[span(rows.starts, row)]
    for literal in literals:
        if flow.owners[literal] != _NO_ROW:
            return False
    for literal in literals:
        flow.owners[literal] = row
    flow.needs[row] = rows.bounds[row]
    is_taken[row] = True
    return True


@compiled
def _serve_rows(rows: Rows, order: Ints, flow: _Flow) -> int:
    """Give the rows their true literals, for one step. Return 0, or the result of `_augment`."""
    flow.looks[0] = 0
    while flow.served[0] < len(order) and flow.looks[0] < LOOKS_PER_STEP:
        row = order[flow.served[0]]
        if flow.needs[row]:
            flow.needs[row] -= 1
            stuck = _augment(rows, flow, row)
            if stuck:
                return stuck
        else:
            flow.served[0] += 1
    return 0


@inlined
def _augment(rows: Rows, flow: _Flow, first: int) -> int:
    """Give a row one more true literal, along an alternating path, and return 0.

    If there is no path, return how many rows the search has left in the queue.
    """
    flow.searches[0] += 1
    stamp = flow.stamps[first] = flow.searches[0]
    flow.queue[0] = first
    done, queued = 0, 1
    while done < queued:
        for literal in rows.codes[span(rows.starts, flow.queue[done])]:
            flow.looks[0] += 1
            if flow.is_true[literal]:
                continue
            if not flow.is_true[literal ^ 1]:  # A spare variable: shift each one along the path.
                flow.is_true[literal] = True
                while flow.owners[literal] != first:
                    literal = flow.reached_by[flow.owners[literal]]
                    flow.is_true[literal] = True
                    flow.is_true[literal ^ 1] = False
                return 0
            other = flow.owners[literal ^ 1]
            if flow.stamps[other] != stamp:
                flow.stamps[other] = stamp
                flow.reached_by[other] = literal
                flow.queue[queued] = other
                queued += 1
        done += 1
    return queued
