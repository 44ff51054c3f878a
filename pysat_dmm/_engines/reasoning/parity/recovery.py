"""Finds XORs by truth table: all that the clauses within a few variables imply.

That covers the usual encoding, one in which shorter clauses stand for missing ones, and XORs that
are made of other gates.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.reasoning.engine import LOOKS_A_STEP, Steps
from pysat_dmm._engines.reasoning.hashing import mixed
from pysat_dmm._engines.reasoning.parity.gates import gates
from pysat_dmm._engines.reasoning.propagation import Flags, Indexed, Ints, Offsets, at
from pysat_dmm._engines.reasoning.residual import Residual
from pysat_dmm._formula.certificates import Xor
from pysat_dmm._formula.certificates.parity import MOST_VARIABLES
from pysat_dmm._native import compiled, inlined
from pysat_dmm._native.bits import ones_in

_NEIGHBOURS = 7  # variables, for a group that is all the clauses of one variable
_LEAST_PART = 8  # clauses on the same variables must be at least 1 in so many of an XOR's
_MOST_LOOKS = 50 * LOOKS_A_STEP
_TICKS_PER_GROUP, _TICKS_PER_XOR, _TICKS_PER_LITERAL = 500, 12_000, 60


class _Scratch(NamedTuple):
    """The clauses under their rarest variable, and what `_implied` has found."""

    heads: Offsets
    rare: Ints
    held: NDArray[np.int8]  # of each variable: 1 or -1 if it is the second of a gate
    places: NDArray[np.int8]  # of each variable in the group, from 1
    table: Flags  # the assignments that a clause rules out
    basis: Ints
    variables: Ints
    clauses: Ints
    masks: Ints  # of the variables of each XOR, doubled, plus 1 if it is odd
    sizes: Offsets  # of the three above; then 1 if the XORs say all that the clauses do
    looks: Offsets  # its one entry counts those of this step, at literals and rows of the table


class Recovered(NamedTuple):
    xors: list[Xor]
    absorbed: Flags  # the clauses that say no more than those do
    gates: list[tuple[int, int]]  # all their clauses are absorbed


def recover(residual: Residual) -> Steps[Recovered]:
    clauses, count = residual.clauses, residual.count
    keys, rarest = np.empty(count, np.uint64), np.empty(count, np.int32)
    _describe(clauses, keys, rarest)
    _, firsts, sizes = np.unique(keys, return_index=True, return_counts=True)
    lengths = residual.lengths[firsts]
    enough = (sizes > 1) & (sizes * _LEAST_PART >= 2.0 ** (np.minimum(lengths, 64) - 1))
    seeds = np.sort(firsts[enough & (lengths <= MOST_VARIABLES)])
    held, places = np.zeros((2, residual.variables + 1), np.int8)
    basis, variables, masks = np.zeros((3, MOST_VARIABLES), np.int32)
    scratch = _Scratch(
        np.append(0, np.cumsum(np.bincount(rarest, minlength=residual.variables + 1))),
        np.argsort(rarest, kind="stable").astype(np.int32),
        held,
        places,
        np.zeros(2**MOST_VARIABLES, np.bool_),
        basis,
        variables,
        np.zeros(count, np.int32),
        masks,
        np.zeros(4, np.int64),
        np.zeros(1, np.int64),
    )
    yield _TICKS_PER_LITERAL * len(clauses.literals)
    for pairs in ((yield from gates(residual, keys)), []):
        xors: dict[tuple[tuple[int, ...], bool], Xor] = {}
        absorbed, seconds = np.zeros(count, np.bool_), np.array([x for _, x in pairs], np.int32)
        scratch.held[:], scratch.held[np.abs(seconds)] = 0, np.sign(seconds)
        yield from _search(clauses, scratch, seeds, xors, absorbed)
        others = np.unique(np.abs(clauses.literals[~absorbed[residual.owners]]))
        if not scratch.held[others].any():
            break
    if not pairs:
        yield from _search(clauses, scratch, -others.astype(np.int64), xors, absorbed)
    return Recovered(list(xors.values()), absorbed, pairs)


def _search(
    clauses: Indexed,
    scratch: _Scratch,
    seeds: Offsets,
    xors: dict[tuple[tuple[int, ...], bool], Xor],
    absorbed: Flags,
) -> Steps[None]:
    done = 0
    while done < len(seeds):
        last = _next_group(clauses, scratch, seeds, done)
        width, size, count, is_exact = scratch.sizes.tolist()
        variables, support = scratch.variables[:width].tolist(), scratch.clauses[:size].tolist()
        for mask in scratch.masks[:count].tolist():
            members = tuple(sorted(x for i, x in enumerate(variables, 1) if mask >> i & 1))
            if len(members) != 1 or not scratch.held[members[0]]:
                xors.setdefault((members, bool(mask & 1)), Xor(members, bool(mask & 1), support))
        if count and is_exact:
            absorbed[scratch.clauses[:size]] = True
        yield _TICKS_PER_XOR + _TICKS_PER_GROUP * (last - done) + int(scratch.looks[0])
        done = last + 1


@compiled
def _describe(clauses: Indexed, keys: NDArray[np.uint64], rarest: Ints) -> None:
    """For each clause, a hash of its variables, and the one that occurs least."""
    for clause in range(len(keys)):
        key, fewest = np.uint64(0), len(keys) + 1
        for i in range(clauses.starts[clause], clauses.starts[clause + 1]):
            variable = abs(clauses.literals[i])
            key += mixed(variable)
            occurrences = clauses.heads[2 * variable + 2] - clauses.heads[2 * variable]
            if occurrences < fewest:
                fewest, rarest[clause] = occurrences, variable
        keys[clause] = key


@compiled
def _next_group(clauses: Indexed, scratch: _Scratch, seeds: Offsets, first: int) -> int:
    """The first seed from here on whose group implies an XOR, or else the last of this step.

    A clause's group is its variables. A negative seed is a variable, with all its neighbours.
    """
    scratch.looks[0] = 0
    for number in range(first, len(seeds)):
        seed = seeds[number]
        scratch.sizes[0] = scratch.sizes[2] = 0
        fits = seed < 0 or _gather(clauses, scratch, seed, MOST_VARIABLES)
        if seed < 0:
            for place in range(clauses.heads[-2 * seed], clauses.heads[-2 * seed + 2]):
                fits = _gather(clauses, scratch, clauses.holders[place], _NEIGHBOURS)
                if not fits:
                    break
        if fits:
            _tabulate(clauses, scratch)
            _implied(scratch)
        for i in range(scratch.sizes[0]):
            scratch.places[scratch.variables[i]] = 0
        if scratch.sizes[2] or scratch.looks[0] > LOOKS_A_STEP:
            return number
    return len(seeds) - 1


@inlined
def _gather(clauses: Indexed, scratch: _Scratch, clause: int, most: int) -> bool:
    for i in range(clauses.starts[clause], clauses.starts[clause + 1]):
        variable = abs(clauses.literals[i])
        if not scratch.places[variable]:
            if scratch.sizes[0] == most:
                return False
            scratch.variables[scratch.sizes[0]] = variable
            scratch.sizes[0] += 1
            scratch.places[variable] = scratch.sizes[0]
    return True


@inlined
def _tabulate(clauses: Indexed, scratch: _Scratch) -> None:
    width, count = scratch.sizes[0], 0
    held = values = 0
    for i in range(width):
        held |= (scratch.held[scratch.variables[i]] != 0) << i
        values |= (scratch.held[scratch.variables[i]] > 0) << i
    for row in range(1 << width):
        scratch.table[row] = row & held != values
    scratch.looks[0] += width << width
    for variable in scratch.variables[:width]:
        for clause in scratch.rare[at(scratch.heads, variable)]:
            scratch.looks[0] += 1
            if scratch.looks[0] > _MOST_LOOKS:  # any of the clauses will do
                break
            free, falsifying, inside = (1 << width) - 1, 0, True
            for literal in clauses.literals[at(clauses.starts, clause)]:
                inside = scratch.places[abs(literal)] > 0
                if not inside:
                    break
                bit = 1 << (scratch.places[abs(literal)] - 1)
                free, falsifying = free ^ bit, falsifying | (bit if literal < 0 else 0)
            if inside:
                scratch.clauses[count] = clause
                count += 1
                rest = free
                scratch.looks[0] += 1 << ones_in(free)
                while rest:
                    scratch.table[falsifying | rest] = True
                    rest = (rest - 1) & free
                scratch.table[falsifying] = True
    scratch.sizes[1] = count


@inlined
def _implied(scratch: _Scratch) -> None:
    """An XOR holds in all models if it is orthogonal to their differences from the first."""
    width, basis = scratch.sizes[0], scratch.basis
    for i in range(width):
        basis[i] = 0
    first, models, rank = -1, 0, 0
    for row in range(1 << width):
        if not scratch.table[row]:
            first, models = row if first < 0 else first, models + 1
            rank += _extend(basis[:width], row ^ first)
            if rank == width:
                return
    count = 0
    for j in range(width):
        if not basis[j]:
            mask = 1 << j
            for i in range(width):
                mask |= (basis[i] >> j & 1) << i
            scratch.masks[count] = 2 * mask + (ones_in(mask & first) & 1)
            count += 1
    if not models:
        scratch.masks[0] = count = 1
    scratch.sizes[2], scratch.sizes[3] = count, models == 1 << rank


@inlined
def _extend(basis: Ints, vector: int) -> bool:
    """Entry i is 0, or the only one that has bit i. False if the vector is in their span."""
    for i in range(len(basis)):
        vector ^= basis[i] * (vector >> i & 1)
    for i in range(len(basis)):
        if vector >> i & 1:
            for j in range(len(basis)):
                basis[j] ^= vector * (basis[j] >> i & 1)
            basis[i] = vector
            return True
    return False
