"""Arranges clauses for the kernel: grouped by length, in cache order, and cut into blocks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._formula.clauses import Clauses
from pysat_dmm._native import Matrix, compiled
from pysat_dmm._native.bits import prefetch
from pysat_dmm._native.lanes import NEGATED, WIDTH, aligned

# The voltages and flows of two tiles of variables take 256 KiB of the second-level cache.
_TILE_BITS, _STRIP_BITS = 14, 10
_AHEAD = 16  # clauses; packing reads them in no order that the processor could foresee


class Blocks(NamedTuple):
    """What the kernel walks. Block b is `literals[starts[b]:starts[b + 1]]`, packed.

    With sixteen replicas, a block is one clause and `literals` is flat. With one replica, a block
    is sixteen clauses, one in each column. Variable 0 is always false: it pads the shorter ones.
    """

    literals: NDArray[np.int32]
    starts: NDArray[np.int64]
    runs: NDArray[np.int64]  # the blocks from `runs[r]` up to `runs[r + 1]` have one length


def arrange(
    clauses: Clauses, replicas: int, by_literal: bool = False
) -> tuple[Blocks, NDArray[np.int64]]:
    """Return the blocks, and which of the given clauses sits in each place.

    A literal is packed as for `lanes`, or `by_literal` as twice its variable, plus 1 if negated.
    """
    keys = np.empty(clauses.size, np.int64)
    _sort_keys(clauses.literals, clauses.starts, keys)
    order = _stable_order(keys)
    columns = WIDTH // replicas
    starts = np.zeros(-(-clauses.size // columns) + 1, np.int64)
    last = order[np.minimum(np.arange(1, len(starts)) * columns, clauses.size) - 1]
    np.cumsum(clauses.starts[last + 1] - clauses.starts[last], out=starts[1:])
    literals = aligned(int(starts[-1]), columns, dtype=np.int32)
    spare = -clauses.size % columns
    if spare:
        literals[starts[-2], -spare:] = 1 if by_literal else NEGATED  # clauses that are always true
    _pack(clauses.literals, clauses.starts, order, literals, starts, by_literal)
    return _blocks(literals if replicas == 1 else literals.ravel(), starts), order


def joined(first: Blocks, second: Blocks) -> Blocks:
    """Return the blocks of both, in their order."""
    return _blocks(
        stacked(first.literals, second.literals),
        np.concatenate((first.starts, second.starts[1:] + first.starts[-1])),
    )


def stacked(first: NDArray, second: NDArray) -> NDArray:
    """Return the two arrays as one that starts on a cache line."""
    result = aligned(len(first) + len(second), *first.shape[1:], dtype=first.dtype)
    return np.concatenate((first, second), out=result)


def _blocks(literals: NDArray[np.int32], starts: NDArray[np.int64]) -> Blocks:
    changes = np.flatnonzero(np.diff(starts, 2)) + 1
    return Blocks(literals, starts, np.concatenate(([0], changes, [len(starts) - 1])))


def _stable_order(keys: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return a stable argsort. Sorting the keys with their places in the low bits is quicker."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        return np.argsort(keys, kind="stable")
    keys <<= bits
    keys |= np.arange(len(keys))
    keys.sort()
    keys &= (1 << bits) - 1
    return keys


@compiled
def _sort_keys(
    literals: NDArray[np.int32], starts: NDArray[np.int64], keys: NDArray[np.int64]
) -> None:
    """Fill `keys` so that they sort the clauses by length, and then by their variables.

    With one length, branches repeat. Two of the variables then stay in their tiles, while the
    highest moves up strip by strip, which the processor's prefetcher follows.
    """
    for clause in range(len(keys)):
        first, last = starts[clause], starts[clause + 1] - 1
        a, b, c = abs(literals[first]), abs(literals[(first + last) // 2]), abs(literals[last])
        low, high = min(a, b, c), max(a, b, c)
        middle = a + b + c - low - high
        tiles = (low >> _TILE_BITS & 1023) << 10 | middle >> _TILE_BITS & 1023
        keys[clause] = (last - first) << 33 | tiles << 13 | high >> _STRIP_BITS & 8191


@compiled
def _pack(
    literals: NDArray[np.int32],
    starts: NDArray[np.int64],
    order: NDArray[np.int64],
    packed: Matrix[np.int32],
    block_starts: NDArray[np.int64],
    by_literal: bool,
) -> None:
    """Copy the literals of the clauses, in this order, into their blocks."""
    columns, final = packed.shape[1], len(order) - 1
    shift = 4 if columns == WIDTH else 0
    for place in range(len(order)):
        prefetch(starts, order[min(place + 2 * _AHEAD, final)])
        prefetch(literals, starts[order[min(place + _AHEAD, final)]])
        first, column = starts[order[place]], place & (columns - 1)
        row = block_starts[place >> shift]
        for i in range(first, starts[order[place] + 1]):
            literal = literals[i]
            variable, negated = abs(literal), literal < 0
            code = 2 * variable + negated if by_literal else variable | NEGATED * negated
            packed[row + i - first, column] = code
