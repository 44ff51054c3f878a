"""Clauses and constraints as the flat arrays that this folder's kernels take, and their hashes.

A literal indexes an array by its code, which is 2v for the variable v and 2v + 1 for its negation.
So `code ^ 1` is the opposite literal, and `code >> 1` the variable.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._native import compiled, inlined

Ints = NDArray[np.int32]
Offsets = NDArray[np.int64]
Flags = NDArray[np.bool_]
Reals = NDArray[np.float64]
Hashes = NDArray[np.uint64]  # The hash of a set is the sum of its members' hashes.
Cell = NDArray[np.int64]  # one number, in an array so that a kernel can change it


class Indexed(NamedTuple):
    """Clauses, with a list of occurrences for each literal."""

    literals: Ints  # Clause i is `literals[span(starts, i)]`.
    starts: Offsets
    holders: Ints  # The clauses that hold the literal with code c are `holders[span(heads, c)]`.
    heads: Offsets


class Rows(NamedTuple):
    """Constraints. In row i, at least `bounds[i]` of `codes[span(starts, i)]` are true."""

    codes: Ints
    starts: Offsets
    bounds: NDArray[np.int64]


def index_clauses(literals: Ints, starts: Offsets, variables: int) -> Indexed:
    heads = np.zeros(2 * variables + 3, np.int64)
    clauses = Indexed(literals, starts, np.empty_like(literals), heads)
    _list_occurrences(clauses)
    return clauses


def to_codes(literals: NDArray[np.integer]) -> Ints:
    return (2 * np.abs(literals) | (literals < 0)).astype(np.int32, copy=False)


def from_codes(codes: NDArray[np.integer]) -> Ints:
    return ((codes >> 1) * (1 - 2 * (codes & 1))).astype(np.int32, copy=False)


@inlined
def code_of(literal: int) -> int:
    return 2 * literal if literal > 0 else 1 - 2 * literal


@inlined
def span(starts: Offsets, index: int) -> slice:
    return slice(starts[index], starts[index + 1])


@inlined
def span_length(starts: Offsets, index: int) -> int:
    return starts[index + 1] - starts[index]


@inlined
def variable_span(heads: Offsets, variable: int) -> slice:
    """Return the spans of the variable's two literals, as one."""
    return slice(heads[2 * variable], heads[2 * variable + 2])


@compiled
def _list_occurrences(clauses: Indexed) -> None:
    """Fill `holders` and `heads`, by a counting sort."""
    heads = clauses.heads
    for literal in clauses.literals:
        heads[code_of(literal)] += 1
    for i in range(1, len(heads)):
        heads[i] += heads[i - 1]
    for clause in range(len(clauses.starts) - 2, -1, -1):
        for literal in clauses.literals[span(clauses.starts, clause)]:
            heads[code_of(literal)] -= 1
            clauses.holders[heads[code_of(literal)]] = clause


@inlined
def mix(value: int | np.integer) -> np.uint64:
    """Return the hash of a number, by SplitMix64 (Steele, Lea and Flood 2014)."""
    bits = np.uint64(value) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled
def mix_in_place(values: Hashes) -> None:
    for i in range(len(values)):
        values[i] = mix(values[i])


@inlined
def hash_variables(literals: Ints) -> np.uint64:
    """Return the hash of the set of these literals' variables."""
    total = np.uint64(0)
    for literal in literals:
        total += mix(abs(literal))
    return total
